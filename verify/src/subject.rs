//! The strategy under test, as a report names it.

use std::any::{TypeId, type_name};
use std::fmt;

/// The places of a kernel that take a strategy, and the model that it runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Queue,
    Checkpointing,
    Scheduler,
    Delivery,
    Allocation,
    Throttle,
    Model,
}

#[derive(Clone, Copy)]
pub(crate) struct Subject {
    pub role: Role,
    pub name: &'static str,
    /// Whether it has no data, as a unit struct, whose name is also its value.
    is_unit: bool,
}

impl Subject {
    pub fn new<T>(role: Role) -> Subject {
        Subject { role, name: type_name::<T>(), is_unit: size_of::<T>() == 0 }
    }

    /// The strategy `T`, unless it is the `Usual` one.
    pub fn unless<T: 'static, Usual: 'static>(role: Role) -> Option<Subject> {
        (TypeId::of::<T>() != TypeId::of::<Usual>()).then(|| Subject::new::<T>(role))
    }

    pub fn delivery<D>() -> Subject {
        Subject::new::<D>(Role::Delivery)
    }

    /// The kernel's method that takes it.
    pub fn method(&self) -> &'static str {
        match self.role {
            Role::Queue => "queue",
            Role::Checkpointing => "checkpoint",
            Role::Scheduler => "scheduler",
            Role::Delivery => "delivery",
            Role::Allocation => "allocation",
            Role::Throttle => "throttle",
            Role::Model => "run",
        }
    }

    /// What a run relies on it for.
    pub fn contract(&self) -> &'static str {
        match self.role {
            Role::Queue => "a queue must give back each event once, the least key first",
            Role::Checkpointing => {
                "after `undo` and `restore`, a state must be as it was before the oldest undone event"
            }
            Role::Scheduler => "an agenda must give back each event once, and `earliest` must be exact",
            Role::Delivery => "each message that is sent and flushed must reach its worker exactly once",
            Role::Allocation => "a plan must place each LP once, on at most the cores that it was given",
            Role::Throttle => "no window may change the result or stop the run",
            Role::Model => "every strategy must give the serial result",
        }
    }

    /// The rule that it breaks if a call does not return.
    pub fn never_waits(&self) -> &'static str {
        match self.role {
            Role::Delivery => "`send`, `flush` and `receive` must return without waiting for another worker",
            Role::Model => {
                "each handler and each strategy must return, also in a state that only speculation reaches"
            }
            _ => "every call of a strategy must return, and must not wait for another worker",
        }
    }

    /// A line that tells how to run again what `call` makes of an expression for this strategy.
    pub fn replay(&self, call: impl FnOnce(&str) -> String) -> String {
        match self.name.rsplit("::").next().filter(|_| self.is_unit && !self.name.contains('<')) {
            Some(unit) => format!("replay it with `{}`", call(unit)),
            None => {
                format!("replay it with `{}`, where `strategy` is the value that failed", call("strategy"))
            }
        }
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let role: &str = match self.role {
            Role::Checkpointing => "checkpointing strategy",
            Role::Allocation => "allocation policy",
            Role::Model => "model",
            _ => self.method(),
        };
        write!(f, "the {role} `{}`", self.name)
    }
}
