//! A lookahead that the model has not promised, and the sample of sends from which one is learnt.

use warpline_core::LpId;

/// A guess at how soon workers can affect each other. Time Warp then logs as little as if the model had declared
/// that lookahead. No result depends on the guess: if an event does come before one that was not logged, the run
/// goes back to a copy.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Bet {
    /// The least delay of a send between workers, unless it goes to one of the LPs below.
    pub lookahead: f64,
    /// The LPs that quicker sends may reach, directly or through each other. All their events are logged.
    pub logged: Vec<LpId>,
    /// LPs that quicker sends may reach, but that send to no other LP. Their events wait until all other LPs have
    /// passed them.
    pub lagging: Vec<LpId>,
    /// The LPs that can affect another worker, or be affected by one, within the `lead`. A worker waits at an event of
    /// theirs until the others' promises show it to be safe. If there are any, no LP lags.
    pub border: Vec<LpId>,
    /// How much further than those the events of all other LPs may run.
    pub lead: f64,
}

impl Bet {
    /// See the fields.
    pub fn new(lookahead: f64, logged: Vec<LpId>, lagging: Vec<LpId>) -> Bet {
        Bet { lookahead, logged, lagging, ..Bet::default() }
    }

    /// The same bet, with a `border` and a `lead`.
    pub fn with_border(self, border: Vec<LpId>, lead: f64) -> Bet {
        Bet { border, lead, ..self }
    }

    /// Whether it logs no LP and has no border.
    pub fn is_plain(&self) -> bool {
        self.logged.is_empty() && self.border.is_empty()
    }
}

/// An event, or its anti-message, that came after its LP had run a later event unlogged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Break {
    pub from: LpId,
    pub to: LpId,
}

/// Which events the workers sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sampling {
    /// A worker asks for a cut once it has sampled this number of sends in an epoch.
    pub sends: usize,
    /// One event in this number is sampled.
    pub stride: u64,
    /// The simulated time from which [`SampledSend::time`] counts.
    pub since: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SampledSend {
    pub from: LpId,
    pub to: LpId,
    pub time: f32,
    pub delay: f32,
    /// Whether the event that made it had come from another LP.
    pub is_onward: bool,
}

/// What some of the events did. A few of those may have been undone since.
#[derive(Debug, Default)]
pub struct SendSample {
    /// All their sends, also those of an LP to itself.
    pub sends: Vec<SampledSend>,
    /// For each run of sampled events, how many its worker ran in a unit of simulated time.
    pub densities: Vec<f64>,
    /// The events that had the time of the one before them, although they were sent with a delay.
    pub ties: usize,
    /// Whether the model has forbidden speculation on any of them.
    pub is_cautious: bool,
}

impl SendSample {
    pub fn append(&mut self, mut other: SendSample) {
        if self.sends.is_empty() {
            self.sends = other.sends;
        } else {
            self.sends.reserve_exact(other.sends.len());
            self.sends.append(&mut other.sends);
        }
        self.densities.append(&mut other.densities);
        self.ties += other.ties;
        self.is_cautious |= other.is_cautious;
    }
}
