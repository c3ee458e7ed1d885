//! What a user may say about learning, and what a run reports of it.

use warpline_engine::Bet;

/// Whether and how a kernel learns a placement and a lookahead from the run.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Learning {
    /// As far as that is expected to pay. With a fixed [`Pace`](crate::advanced::Pace) nothing is learnt.
    #[default]
    Thrifty,
    /// Not at all.
    Off,
    /// For tests: from each sample of this number of sends, however little it shows and whatever it costs.
    Rash(usize),
    /// For tests: nothing is learnt, and the run starts under this bet.
    Scripted(Bet),
}

/// What a run has learnt about its model, and what it took to recover when that was wrong.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Learnt {
    /// The sends that it has learnt from.
    pub sampled_sends: u64,
    /// How often it placed the LPs anew.
    pub placements: u64,
    /// The lookahead of its last bet, if it made one.
    pub lookahead: Option<f64>,
    /// The LPs whose events that bet left in the log.
    pub logged_lps: u64,
    /// The LPs that it let lag behind all others.
    pub lagging_lps: u64,
    /// The LPs at its border, whose events a worker waited for.
    pub border_lps: u64,
    /// How much further than the lookahead the events of all other LPs could run.
    pub lead: f64,
    /// How often an event came too late for a bet, so that the run went back to a copy.
    pub broken_bets: u64,
    /// The copies that it took of all states and pending events.
    pub copies: u64,
    /// The committed events that it ran again after a broken bet, a stop or a first cross-state access.
    pub replayed_events: u64,
}

impl Learnt {
    pub(crate) fn note(&mut self, bet: &Bet) {
        self.lookahead = Some(bet.lookahead);
        (self.logged_lps, self.lagging_lps) = (bet.logged.len() as u64, bet.lagging.len() as u64);
        (self.border_lps, self.lead) = (bet.border.len() as u64, bet.lead);
    }
}
