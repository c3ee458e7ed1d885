//! What any kind of bet is chosen from, and how it is priced.

use warpline_core::LpId;
use warpline_engine::Bet;

use super::graph::{Edge, NEAR};

/// A bet is this share of the least delay seen, which need not be the least there is.
pub(super) const CAUTION: f64 = 0.95;
/// A least delay is a floor of the model's, and no lucky draw, if this number of sends were near it.
pub(super) const SENDS_AT_A_FLOOR: u32 = 4;
/// What an exchange of null messages costs a worker, in events.
pub(super) const EXCHANGE_EVENTS: f64 = 12.0;
/// A bet that logs some LPs, or has a border, must [cost](Odds::cost) less than this, or logging all would be as fast.
pub(super) const MOST_COST: f64 = 0.25;

/// The least delay of these `edges`, if that is a floor of the model's.
pub(super) fn floor<'a>(edges: impl Iterator<Item = &'a Edge> + Clone) -> Option<f64> {
    let least = edges.clone().map(|edge| edge.least.delay).reduce(f32::min)?;
    let near: u32 = edges.filter(|edge| edge.least.delay <= least * NEAR).map(|edge| edge.least.near).sum();
    (near >= SENDS_AT_A_FLOOR).then_some(least.into())
}

/// What is known beside the sample.
pub(super) struct Knowledge {
    /// The events of each worker in a unit of simulated time, and the events of all that the sample stands for.
    pub density: f64,
    pub workers: usize,
    /// The widest lookahead that may still be tried.
    pub widest: f64,
    /// The lookahead of a plain bet that has long held under this placement.
    pub held: Option<f64>,
    /// The lookahead that the model has declared, and whether many of its events have equal times.
    pub declared: f64,
    pub has_ties: bool,
    /// Whether the sample has several sends for each node, and whether it is spread out over time.
    pub is_thorough: bool,
    pub is_spread: bool,
    /// The nodes that late events have reached, and those that lag already.
    pub victims: Vec<usize>,
    pub lagging: Vec<usize>,
    /// The LPs that may not lag, since what they sent has broken bets.
    pub talkers: Vec<LpId>,
    /// Whether states are slow to save. If not, logging is so cheap that only a wide bet that logs few LPs pays.
    pub saves_slowly: bool,
    /// Whether to bet on anything that the teaching part shows, as tests do.
    pub is_rash: bool,
}

pub(super) struct Odds {
    pub bet: Bet,
    /// About what its logging and its exchanges add to the time of the events, as a share.
    pub cost: f64,
}
