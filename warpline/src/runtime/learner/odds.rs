//! Chooses the bet that a sample suggests for a placement.
//!
//! A send is *quick* if the workers run too few events within its delay to wait for each other cheaply. Where none
//! crosses between workers, the bet is the least delay that does. Otherwise the LPs that such sends reach are
//! excepted, provided that they are few and that the testing part of the sample reaches no others.

use warpline_core::LpId;
use warpline_engine::Bet;

use super::graph::{Edge, Graph, NEAR, Neighbours};

/// The lookaheads that are tried, by the events that each worker runs within them.
pub(super) const WINDOWS: [f64; 3] = [512.0, 128.0, 8.0];
/// A bet is this share of the least delay seen, which need not be the least there is.
const CAUTION: f64 = 0.95;
/// Where some sends are quick, a bet is at most this multiple of the lookahead that was tried. A wider one
/// gains little, and more of the links that the sample has missed would break it.
const WIDEST: f64 = 4.0;
/// A least delay is a floor of the model's, and no lucky draw, if this number of sends were near it.
const SENDS_AT_A_FLOOR: u32 = 4;
/// The greatest share of the events that may be logged.
const MOST_LOGGED: f64 = 0.12;
/// What an exchange of null messages costs a worker, in events.
const EXCHANGE_EVENTS: f64 = 12.0;
/// A bet that logs some LPs must [cost](Odds::cost) less than this, or logging all would be as fast.
const MOST_COST: f64 = 0.25;
/// The same for any bet if states are quick to save, and the share of the events that it may then log.
const MOST_COST_IF_CHEAP: f64 = 0.1;
const MOST_LOGGED_IF_CHEAP: f64 = 0.002;
/// An LP counts as sending to no other if it does so for fewer than one in this number of its events.
const EVENTS_PER_SEND: u32 = 256;
/// Such an LP lags if quick sends reach it from the first number of LPs and one crosses, or from the second.
const SENDERS_TO_LAG: (u32, u32) = (2, 8);
/// Where any send may be quick, this many rings of LPs around the cut are logged, and a further number for each
/// send of an LP within one lookahead, since a rollback spreads along those.
const RINGS: (f64, f64) = (3.0, 4.0);
/// In a plane of fewer LPs than this, those rings hold too large a share.
const FEWEST_FOR_RINGS: usize = 10_000;

/// What is known beside the sample.
pub(super) struct Knowledge {
    /// The events of each worker in a unit of simulated time, and the events of all that the sample stands for.
    pub density: f64,
    pub workers: usize,
    /// The widest lookahead that may still be tried.
    pub widest: f64,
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
        let odds =
            trial.along_quick_links().or_else(|| known.saves_slowly.then(|| trial.around_the_cut())?);
        best = best.into_iter().chain(odds).min_by(|one, other| one.cost.total_cmp(&other.cost));
        if best.as_ref().is_some_and(|odds| odds.bet.logged.is_empty()) {
            break;
        }
    }
    best
}

/// Whether no placement is likely to allow a bet, because any LP may send quickly to any other, or to any of its
/// neighbours with too few LPs to log only those near the cut.
pub(super) fn is_hopeless(graph: &Graph, density: f64) -> bool {
    let wanted = WINDOWS[1] / density;
    let senders = graph.received(|edge| u32::from(edge.from != edge.to && edge.is_quick(wanted)));
    let quick = graph.between().filter(|edge| edge.is_quick(wanted) && senders[edge.to] < SENDERS_TO_LAG.1);
    graph.is_shapeless(quick)
        || (graph.len() < FEWEST_FOR_RINGS && are_quick_by_chance(graph.between(), wanted))
}

/// Whether most of the `edges` that are quicker than `wanted` are so by one short draw among long ones. Any other
/// may then draw one too.
fn are_quick_by_chance<'a>(edges: impl Iterator<Item = &'a Edge> + Clone, wanted: f64) -> bool {
    let quick = edges.filter(|edge| edge.is_quick(wanted) && edge.is_repeated);
    let lucky = quick
        .clone()
        .filter(|edge| edge.near == 1 && f64::from(edge.longest_delay) >= WIDEST * wanted)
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

    /// A bet for a model in which each link is either quick or slow. It logs all that quick links reach from the
    /// cut.
    fn along_quick_links(&self) -> Option<Odds> {
        let least = |edges: &mut dyn Iterator<Item = &Edge>| edges.map(|edge| edge.delay).reduce(f32::min);
        let slow_cut = || self.edges().filter(|edge| self.is_cut(edge) && !self.is_quick(edge));
        let widest = match least(&mut self.edges().filter(|edge| edge.delay > 0.0)) {
            Some(least) => f64::from(least).max(WIDEST * self.wanted),
            None => WIDEST * self.wanted,
        };
        let delay = least(&mut slow_cut()).map_or(widest, |least| widest.min(least.into()));
        let near = slow_cut().filter(|edge| f64::from(edge.delay) <= delay * f64::from(NEAR));
        let is_floor = delay == widest || near.map(|edge| edge.near).sum::<u32>() >= SENDS_AT_A_FLOOR;
        let is_wide_anyway = delay * self.known.density >= WINDOWS[1]
            && self.edges().all(|edge| f64::from(edge.delay) >= delay / WIDEST);
        if !(((is_floor || is_wide_anyway) && !are_quick_by_chance(self.edges(), self.wanted))
            || self.known.is_rash)
        {
            return None;
        }
        let onward =
            self.edges().filter(|edge| f64::from(edge.delay) < delay).map(|edge| (edge.from, edge.to));
        let exposed = |edge: &Edge| self.is_cut(edge) && self.is_quick(edge);
        let (logged, rings) = self.spread(&exposed, || Neighbours::new(self.graph.len(), onward))?;
        // A logged LP may go back by one lookahead, and what it then sends across the cut must still be in time.
        let halved =
            least(&mut slow_cut()).filter(|_| logged.contains(&true)).map(|least| f64::from(least) / 2.0);
        self.odds(halved.map_or(delay, |halved| delay.min(halved)), logged).filter(|_| rings == usize::MAX)
    }

    /// A bet for a model in which any send may be quick. It logs the LPs near the cut.
    fn around_the_cut(&self) -> Option<Odds> {
        let both_ways = self.edges().flat_map(|edge| [(edge.from, edge.to), (edge.to, edge.from)]);
        let (logged, rings) =
            self.spread(&|edge| self.is_cut(edge), || Neighbours::new(self.graph.len(), both_ways))?;
        let sent: u32 = self.edges().filter(|edge| logged[edge.from]).map(Edge::sends).sum();
        let count = logged.iter().filter(|&&is_logged| is_logged).count().max(1);
        let window = self.wanted * self.known.density * self.known.workers as f64;
        let each = f64::from(sent) / self.graph.sends as f64 * window / count as f64;
        self.odds(self.wanted, logged)
            .filter(|_| rings as f64 >= RINGS.0 + RINGS.1 * each || self.known.is_rash)
    }

    /// Marks the nodes that `exposed` edges lead to, and then ring after ring of their `neighbours`, up to the share
    /// that may be logged. Also returns the number of whole rings, which is `usize::MAX` if no neighbour is left.
    fn spread(
        &self,
        exposed: &dyn Fn(&Edge) -> bool,
        neighbours: impl FnOnce() -> Neighbours,
    ) -> Option<(Vec<bool>, usize)> {
        let most = if self.known.is_rash { 0.5 } else { MOST_LOGGED };
        let (mut marked, mut share) = (vec![false; self.graph.len()], 0.0);
        let mut mark = |marked: &mut [bool], nodes: &mut dyn Iterator<Item = usize>| -> Option<Vec<usize>> {
            let ring = Vec::from_iter(nodes.filter(|&node| !std::mem::replace(&mut marked[node], true)));
            share += ring.iter().map(|&node| self.shares[node]).sum::<f64>();
            ring.iter().for_each(|&node| marked[node] = share <= most);
            (share <= most).then_some(ring)
        };
        let reached = self.edges().filter(|edge| exposed(edge) && !edge.is_new()).map(|edge| edge.to);
        let victims = self.known.victims.iter().copied().filter(|&node| !self.lags[node]);
        let (mut ring, mut rings) = (mark(&mut marked, &mut reached.chain(victims))?, usize::MAX);
        if !ring.is_empty() {
            let neighbours = neighbours();
            for whole in 1.. {
                match mark(&mut marked, &mut ring.iter().flat_map(|&node| neighbours.of(node))) {
                    Some(next) if next.is_empty() => break,
                    Some(next) => ring = next,
                    None => {
                        rings = whole;
                        break;
                    }
                }
            }
        }
        let holds = self.edges().all(|edge| !exposed(edge) || marked[edge.to]);
        (holds || self.known.is_rash).then_some((marked, rings))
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
