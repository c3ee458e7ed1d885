//! What a suite reports when it finds nothing.

use std::fmt;

use crate::Coverage;
use crate::subject::{Role, Subject};

/// How far a suite went with a strategy that conforms. It says nothing of greater sizes, which the
/// environment variable `WARPLINE_SCALE` reaches: with 4, each size here is four times as great.
///
/// `Display` and `Debug` give it as a sentence.
#[derive(Clone)]
#[non_exhaustive]
pub struct Pass {
    subject: Subject,
    /// The generated scripts of direct calls.
    pub scripts: u64,
    /// What the generated cases did, with the strategy in the kernel.
    pub coverage: Coverage,
    /// The greatest size that it met: the events in a queue or an agenda, the messages on their way to one
    /// worker, or the events that one rollback undid. It is 0 for a policy or a throttle.
    pub size: u64,
}

impl Pass {
    pub(super) fn new(subject: Subject, scripts: u64, size: u64, coverage: Coverage) -> Pass {
        Pass { subject, scripts, coverage, size }
    }
}

impl fmt::Display for Pass {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Pass { subject, scripts, coverage: Coverage { cases, totals, .. }, size } = self;
        write!(f, "{subject} conforms in ")?;
        if *scripts > 0 {
            write!(f, "{scripts} scripts of calls and ")?;
        }
        write!(f, "{cases} runs with {} rollbacks", totals.rollbacks)?;
        match subject.role {
            Role::Queue | Role::Scheduler => write!(f, ", and with up to {size} pending events"),
            Role::Delivery => write!(f, ", and in bursts of up to {size} messages"),
            Role::Checkpointing => write!(f, ", and in rollbacks of up to {size} events"),
            Role::Allocation | Role::Throttle | Role::Model => Ok(()),
        }
    }
}

impl fmt::Debug for Pass {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
