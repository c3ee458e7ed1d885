//! Chooses the bet that a sample suggests for a placement.
//!
//! A send is *quick* if the workers run too few events within its delay to wait for each other cheaply. Where none
//! crosses between workers, the bet is the least delay that does. Otherwise the LPs that such sends reach are
//! excepted, provided that they are few and that the testing part of the sample reaches no others. If that fails too,
//! a border may do (`border.rs`).

use std::cell::LazyCell;

use warpline_core::LpId;
use warpline_engine::Bet;

use super::border;
use super::graph::{Edge, Graph, Neighbours};
use super::knowledge::{CAUTION, EXCHANGE_EVENTS, Knowledge, MOST_COST, Odds, SENDS_AT_A_FLOOR, floor};

/// The lookaheads that are tried, by the events that each worker runs within them.
pub(super) const WINDOWS: [f64; 3] = [512.0, 128.0, 8.0];
/// Where some sends are quick, a bet is at most this multiple of the lookahead that was tried. A wider one
/// gains little, and more of the links that the sample has missed would break it.
const WIDEST: f64 = 4.0;
/// The greatest share of the events that may be logged.
const MOST_LOGGED: f64 = 0.12;
/// The most that a bet without a border may cost if states are quick to save, and the share of the events that it may then log.
const MOST_COST_IF_CHEAP: f64 = 0.1;
const MOST_LOGGED_IF_CHEAP: f64 = 0.002;
/// An LP counts as sending to no other if it does so for fewer than one in this number of its events.
const EVENTS_PER_SEND: u32 = 256;
/// Such an LP lags if quick sends reach it from the first number of LPs and one crosses, or from the second.
const SENDERS_TO_LAG: (u32, u32) = (2, 8);
/// In a plane of fewer LPs than this, the border holds too large a share of the events.
const FEWEST_FOR_A_BORDER: usize = 10_000;
/// A sample that lacks some kind of send shows that there is none if it would otherwise have had this number.
const EXPECTED_SENDS: f64 = 5.0;
/// The least delay of a few sends bears out a bet that it exceeds by this factor.
const FAR_LONGER: f64 = 2.0;

/// The cheapest bet for the placement that gives each node the worker in `parts`.
pub(super) fn best(graph: &Graph, parts: &[u32], known: &Knowledge) -> Option<Odds> {
    let received = graph.received(Edge::sends);
    // An LP that the sample has missed may yet be busy.
    let base = graph.sends as f64 / graph.len() as f64 / 2.0;
    let shares =
        Vec::from_iter(received.iter().map(|&own| (f64::from(own) + base) / (1.5 * graph.sends as f64)));
    let mut best: Option<Odds> = None;
    for events in WINDOWS.into_iter().take(if known.saves_slowly { 3 } else { 2 }) {
        let wanted = (events / known.density).min(known.widest);
        let trial = Trial::new(graph, parts, known, &shares, &received, wanted);
        let behind_a_border = || border::odds(graph, parts, known, &shares, wanted);
        let odds =
            trial.along_quick_links().or_else(|| (!trial.lags.contains(&true)).then(behind_a_border)?);
        best = best.into_iter().chain(odds).min_by(|one, other| one.cost.total_cmp(&other.cost));
        if best.as_ref().is_some_and(|odds| odds.bet.is_plain()) {
            break;
        }
    }
    best
}

/// Whether no placement is likely to allow a bet, because any LP may send quickly to any other, or to any of its
/// neighbours with too few LPs for a border.
pub(super) fn is_hopeless(graph: &Graph, density: f64) -> bool {
    let wanted = WINDOWS[1] / density;
    let senders = graph.received(|edge| u32::from(edge.from != edge.to && edge.is_quick(wanted)));
    let quick = graph.between().filter(|edge| edge.is_quick(wanted) && senders[edge.to] < SENDERS_TO_LAG.1);
    graph.is_shapeless(quick)
        || (graph.len() < FEWEST_FOR_A_BORDER && are_quick_by_chance(graph.between(), wanted))
}

/// Whether most of the `edges` that are quicker than `wanted` are so by one short draw among long ones. Any other
/// may then draw one too.
fn are_quick_by_chance<'a>(edges: impl Iterator<Item = &'a Edge> + Clone, wanted: f64) -> bool {
    let quick = edges.filter(|edge| edge.is_quick(wanted) && edge.is_repeated);
    let lucky = quick
        .clone()
        .filter(|edge| edge.least.near == 1 && f64::from(edge.longest_delay) >= WIDEST * wanted)
        .count();
    lucky >= SENDS_AT_A_FLOOR as usize && 2 * lucky > quick.count()
}

/// One lookahead that is tried.
struct Trial<'a> {
    graph: &'a Graph,
    parts: &'a [u32],
    known: &'a Knowledge,
    /// Each node's share of the events.
    shares: &'a [f64],
    wanted: f64,
    lags: Vec<bool>,
}

impl<'a> Trial<'a> {
    fn new(
        graph: &'a Graph,
        parts: &'a [u32],
        known: &'a Knowledge,
        shares: &'a [f64],
        received: &[u32],
        wanted: f64,
    ) -> Self {
        let mut trial = Trial { graph, parts, known, shares, wanted, lags: Vec::new() };
        let (mut sent, mut senders, mut crosses) =
            (vec![0; graph.len()], vec![0; graph.len()], vec![false; graph.len()]);
        for edge in graph.between() {
            sent[edge.from] += edge.sends();
            if trial.is_quick(edge) {
                senders[edge.to] += u32::from(edge.sends() > 0);
                crosses[edge.to] |= trial.is_cut(edge);
            }
        }
        known.lagging.iter().for_each(|&node| senders[node] = u32::MAX);
        let lags = |node: usize| {
            sent[node] <= received[node] / EVENTS_PER_SEND
                && senders[node] >= if crosses[node] { SENDERS_TO_LAG.0 } else { SENDERS_TO_LAG.1 }
                && !known.talkers.contains(&graph.lps[node])
        };
        trial.lags = (0..graph.len()).map(lags).collect();
        trial
    }

    fn is_quick(&self, edge: &Edge) -> bool {
        edge.is_quick(self.wanted)
    }

    fn is_cut(&self, edge: &Edge) -> bool {
        self.parts[edge.from] != self.parts[edge.to]
    }

    /// The edges that a bet must cover, which are those between LPs that do not lag.
    fn edges(&self) -> impl Iterator<Item = &Edge> + Clone {
        self.graph.between().filter(|edge| !self.lags[edge.to] && !self.lags[edge.from])
    }

    /// How many sampled sends across the cut would have less than this `delay`, if they were like all others.
    fn expected_below(&self, delay: f64) -> f64 {
        let crossing: u32 = self.edges().filter(|edge| self.is_cut(edge)).map(Edge::sends).sum();
        f64::from(crossing) * self.graph.share_below(delay)
    }

    /// Whether the sample is large enough to show any sends across the cut with less than this `delay`. A brief one in
    /// which none crosses may have ended before the first.
    fn would_show_below(&self, delay: f64) -> bool {
        self.known.is_thorough
            || match self.edges().any(|edge| self.is_cut(edge)) {
                true => self.graph.share_below(delay) == 0.0 || self.expected_below(delay) >= EXPECTED_SENDS,
                false => self.known.is_spread,
            }
    }

    /// Whether the sends across the cut take far longer than `delay`, and longer than others do by more than chance.
    fn is_cut_slower(&self, delay: f64) -> bool {
        let least =
            self.edges().filter(|edge| self.is_cut(edge)).map(|edge| edge.least.delay).reduce(f32::min);
        least
            .map(f64::from)
            .is_some_and(|least| least >= FAR_LONGER * delay && self.expected_below(least) >= EXPECTED_SENDS)
    }

    /// A bet for a model in which each link is either quick or slow. It logs all that quick links reach from the
    /// cut.
    fn along_quick_links(&self) -> Option<Odds> {
        let least =
            |edges: &mut dyn Iterator<Item = &Edge>| edges.map(|edge| edge.least.delay).reduce(f32::min);
        let slow_cut = || self.edges().filter(|edge| self.is_cut(edge) && !self.is_quick(edge));
        let widest = match least(&mut self.edges().filter(|edge| edge.least.delay > 0.0)) {
            Some(least) => f64::from(least).max(WIDEST * self.wanted),
            None => WIDEST * self.wanted,
        };
        let delay = least(&mut slow_cut()).map_or(widest, |least| widest.min(least.into()));
        let is_wide_anyway = delay * self.known.density >= WINDOWS[1]
            && self.edges().all(|edge| f64::from(edge.least.delay) >= delay / WIDEST);
        let holds = floor(slow_cut()).is_some()
            || ((delay == widest || is_wide_anyway) && self.would_show_below(delay));
        let is_shown = self.known.is_rash
            || (holds && !are_quick_by_chance(self.edges(), self.wanted))
            || self.is_cut_slower(delay);
        let is_unrefuted = |held: &f64| self.edges().all(|edge| !self.is_cut(edge) || !edge.is_quick(*held));
        let delay = if is_shown { delay } else { self.known.held.filter(is_unrefuted)? / CAUTION };
        let onward =
            self.edges().filter(|edge| f64::from(edge.least.delay) < delay).map(|edge| (edge.from, edge.to));
        let logged = self.spread(|| Neighbours::new(self.graph.len(), onward))?;
        // A logged LP may go back by one lookahead, and what it then sends across the cut must still be in time.
        let halved =
            least(&mut slow_cut()).filter(|_| logged.contains(&true)).map(|least| f64::from(least) / 2.0);
        self.odds(halved.map_or(delay, |halved| delay.min(halved)), logged)
    }

    /// Marks the nodes that quick sends reach across the cut, and all that those reach through their `neighbours`.
    /// That fails if they hold more than the share that may be logged, or if the testing sends reach others.
    fn spread(&self, neighbours: impl FnOnce() -> Neighbours) -> Option<Vec<bool>> {
        let most = if self.known.is_rash { 0.5 } else { MOST_LOGGED };
        let exposed = || self.edges().filter(|edge| self.is_cut(edge) && self.is_quick(edge));
        let victims = self.known.victims.iter().copied().filter(|&node| !self.lags[node]);
        let mut open =
            Vec::from_iter(exposed().filter(|edge| !edge.is_new()).map(|edge| edge.to).chain(victims));
        let (mut marked, mut share) = (vec![false; self.graph.len()], 0.0);
        let neighbours = LazyCell::new(neighbours);
        while let Some(node) = open.pop() {
            if !std::mem::replace(&mut marked[node], true) {
                share += self.shares[node];
                open.extend((share <= most).then(|| neighbours.of(node))?);
            }
        }
        (exposed().all(|edge| marked[edge.to]) || self.known.is_rash).then_some(marked)
    }

    fn odds(&self, delay: f64, logged: Vec<bool>) -> Option<Odds> {
        let lps = |marks: &[bool]| -> Vec<LpId> {
            marks.iter().zip(&self.graph.lps).filter(|(is, _)| **is).map(|(_, &lp)| lp).collect()
        };
        let share: f64 = logged.iter().zip(self.shares).filter(|(is, _)| **is).map(|(_, share)| share).sum();
        let bet = Bet::new(CAUTION * delay.min(self.known.widest), lps(&logged), lps(&self.lags));
        let cost = share + EXCHANGE_EVENTS / (bet.lookahead * self.known.density);
        let pays = match self.known.saves_slowly {
            true => bet.logged.is_empty() || cost < MOST_COST,
            false => share < MOST_LOGGED_IF_CHEAP && cost < MOST_COST_IF_CHEAP,
        };
        let pays = pays || self.known.is_rash;
        (bet.lookahead > 0.0 && pays).then_some(Odds { bet, cost })
    }
}
