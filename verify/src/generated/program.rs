//! The data that a generated model is made of.

/// What every LP of a generated model does.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Program {
    /// At most 64.
    pub lps: u32,
    pub lookahead: f64,
    /// The time of the first events. At 2^52, rounding absorbs the delays up to a half.
    pub origin: f64,
    /// How much later the first events of each LP are than those of the LP before it.
    pub stagger: f64,
    /// The events that each `init` sends, and how many events each may lead to, itself included.
    /// This bounds the run in any order of execution.
    pub starts: u8,
    pub fuel: u16,
    /// Where an event sends the fuel that its rules leave.
    pub onward: Post,
    pub rules: Vec<Rule>,
    /// With a size, the LPs form clusters, within which links have this share of the lookahead.
    pub clusters: Option<(u32, f64)>,
    pub manners: Manners,
}

/// In one of how many sends each of the rarer ways to send is used. With 0 it never is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Manners {
    /// To the end of the instant.
    pub last: u8,
    /// To three LPs at once, which share the fuel.
    pub multicast: u8,
    /// With a timer beside it, in place of one that is cancelled.
    pub timer: u8,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rule {
    pub when: When,
    pub action: Action,
}

/// Odds are decided by the state, so that an event out of order decides differently.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum When {
    /// In one of this number of events.
    OneIn(u8),
    /// In one of this number of calls of `init`.
    Init(u8),
    /// In one of this number of events that the serial run does not have, or has with another state.
    Astray(u8),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Action {
    /// Sends an event with a part of the fuel.
    Send(Post),
    Emit,
    /// Draws from the LP's random stream.
    Draw,
    /// Changes the data on the heap.
    Churn,
    /// Uses the state of `first`, and of `hops - 1` more LPs, each named by the state before.
    Access {
        first: Target,
        hops: u8,
        writes: bool,
        suspended: Suspended,
    },
    Halt(Halt),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Post {
    pub to: Target,
    pub delay: Delay,
    /// Whether priorities vary.
    pub ranked: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Target {
    Next,
    Any,
    Own,
    Sender,
    First,
    /// The LP that the state names.
    Friend,
}

/// To another LP, the lookahead comes on top.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Delay {
    One,
    /// From 0 to 2 in quarters, which makes ties.
    Quarters,
    /// From 0 to 2, with no ties.
    Real,
    Zero,
    /// Positive, but lost in rounding at any time but 0.
    Tiny,
    /// Mostly short, and now and then far ahead.
    Bimodal,
}

/// What a handler does when a state is not at hand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Suspended {
    Returns,
    /// Writes, sends, emits, stops and goes on with its rules.
    Ignores,
    Panics,
}

/// The ways to end a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Halt {
    Stop,
    Error,
    Panic,
    SendToNobody,
    NegativeDelay,
    NanDelay,
    /// A send with no delay, which fails if there is a lookahead.
    HastySend,
    AccessNobody,
}

impl Program {
    /// The fuel with which a run has about this number of events and steps of a rendezvous.
    pub fn fuel_for(&self, steps: u32) -> u16 {
        (steps / (self.lps * u32::from(self.starts) * (1 + 3 * u32::from(self.hops())))).max(1) as u16
    }

    /// The most states that one event uses.
    pub fn hops(&self) -> u8 {
        let hops =
            |rule: &Rule| -> u8 { if let Action::Access { hops, .. } = rule.action { hops } else { 0 } };
        self.rules.iter().map(hops).sum()
    }
}
