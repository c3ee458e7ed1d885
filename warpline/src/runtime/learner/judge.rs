//! Weighs placements against each other, and a better one against what it takes to find it.

use super::graph::Graph;
use super::knowledge::{Knowledge, Odds};
use super::odds;
use super::placement;
use super::prices::Prices;

/// A sample can place the LPs that it names if it has the first number of sends for each. A thorough look takes
/// the second for each LP, or the third if that is cheap, and at most `MOST_SENDS` in all.
pub(super) const SENDS_PER_LP: (usize, usize, usize) = (4, 6, 20);
const MOST_SENDS: usize = 1 << 21;
/// Finding a placement may take this share of the time that a perfect one would save. The second holds if the graph
/// seems to have no structure to find.
const PARTITION_SHARE: (f64, f64) = (0.3, 0.02);
/// The larger sample may take this part of that share. The second holds where a bet is missing, since one quick link
/// that the sample misses is enough to prevent it.
const LARGER_SHARE: (f64, f64) = (0.1, 0.6);
/// If less than this share of the sends cross already, another placement allows a bet only with this chance.
const LOCAL: (f64, f64) = (0.05, 0.2);
/// Moving strays is worth while if it leaves less than this share of the crossing sends.
const NEARER: f64 = 0.67;

/// A placement, with the worker of each node, and how it is expected to run.
pub(super) struct Candidate {
    pub parts: Vec<u32>,
    pub odds: Option<Odds>,
    pub imbalance: f64,
    /// The share of the sends that cross between workers.
    crossing: f64,
    overhead: f64,
}

impl Candidate {
    /// Its time, as a multiple of that of equal workers which neither log nor send to each other.
    pub fn time(&self) -> f64 {
        self.imbalance * self.overhead
    }
}

pub(super) struct Judge<'a> {
    pub graph: &'a Graph,
    pub known: Knowledge,
    pub prices: Prices,
    /// Whether a bet may be made, and the lookahead that it must exceed.
    pub bets: bool,
    pub least_bet: f64,
}

impl Judge<'_> {
    pub fn weigh(&self, parts: Vec<u32>) -> Candidate {
        let odds = self.bets.then(|| odds::best(self.graph, &parts, &self.known)).flatten();
        let odds = odds.filter(|odds| odds.bet.lookahead + odds.bet.lead > self.least_bet);
        let (imbalance, crossing) = placement::measure(self.graph, &parts, self.known.workers);
        // Where no bet is made, all placements log alike.
        let logging = odds.as_ref().map_or(f64::from(self.bets), |odds| odds.cost.min(1.0));
        Candidate { parts, odds, imbalance, crossing, overhead: self.prices.overhead(crossing, logging) }
    }

    /// `present` with its [strays](placement::without_strays) moved, if that allows a better bet or far fewer
    /// sends then cross.
    pub fn without_strays(&self, present: &Candidate) -> Option<Candidate> {
        if !self.bets || present.odds.as_ref().is_some_and(|odds| odds.bet.is_plain()) {
            return None;
        }
        let cost = |candidate: &Candidate| candidate.odds.as_ref().map_or(f64::INFINITY, |odds| odds.cost);
        let mended = self.weigh(placement::without_strays(self.graph, &present.parts)?);
        (cost(&mended) < cost(present) || mended.crossing < NEARER * present.crossing).then_some(mended)
    }

    /// The number of sends from which to place this number of `lps` anew, unless that costs too much beside what it
    /// could save on the `present` placement. They are those at hand if the sample is thorough. Unless it is that
    /// or spread over time, its loads count for nothing.
    pub fn sends_to_place(&self, present: &Candidate, lps: u32) -> Option<usize> {
        let Judge { graph, prices, known, .. } = self;
        let Knowledge { is_thorough, is_spread, .. } = *known;
        let logs = present.odds.is_none() && self.bets;
        let hopes = logs && !odds::is_hopeless(graph, known.density);
        let overhead = match hopes {
            true if present.crossing < LOCAL.0 => prices.overhead(present.crossing, LOCAL.1),
            false if logs => prices.overhead(present.crossing, 0.0),
            _ => present.overhead,
        };
        let time = overhead * if is_thorough || is_spread { present.imbalance } else { 1.0 };
        let has_no_shape = graph.is_shapeless(graph.between());
        let share = (1.0 - 1.0 / time) * if has_no_shape { PARTITION_SHARE.1 } else { PARTITION_SHARE.0 };
        if is_thorough {
            return Some(graph.sends).filter(|&sends| prices.partitioning(graph, sends, false) <= share);
        }
        let larger = (SENDS_PER_LP.2, share * if hopes { LARGER_SHARE.1 } else { LARGER_SHARE.0 });
        let samples = [larger, (SENDS_PER_LP.1, share)].map(|(each, share)| (each * lps as usize, share));
        let fits = |&(sends, share): &(usize, f64)| {
            sends <= MOST_SENDS && prices.partitioning(graph, sends, logs) <= share
        };
        samples.into_iter().find(fits).map(|(sends, _)| sends)
    }
}
