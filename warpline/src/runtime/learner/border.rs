//! A bet for a model whose quick sends cross any cut, but whose LPs take a while to pass on what they get.
//!
//! The LPs at both ends of the sends across the cut are then a *border*. A worker waits only at their events, and runs all
//! others ahead by a *lead*. Where a border LP may pass something on within the lead, its neighbours join the border.

use warpline_engine::{Bet, MOST_PROMISERS};

use super::graph::{Graph, Neighbours};
use super::knowledge::{CAUTION, EXCHANGE_EVENTS, Knowledge, MOST_COST, Odds, SENDS_AT_A_FLOOR, floor};

/// What an event at the border costs a worker, in events.
const WAIT_EVENTS: f64 = 4.0;
/// The breaks that may be expected for each event. A break costs some hundred thousand events.
const TOLERATED_BREAKS: f64 = 3e-7;
/// A node is sure to be slow if its delays have a floor that is this multiple of the lead.
const MARGIN: f64 = 1.5;

/// The bet with this `lead`, if it pays. `parts` has the worker of each node, and `shares` its share of the events.
pub(super) fn odds(
    graph: &Graph,
    parts: &[u32],
    known: &Knowledge,
    shares: &[f64],
    lead: f64,
) -> Option<Odds> {
    let cut = || graph.between().filter(|edge| parts[edge.from] != parts[edge.to]);
    let lookahead = known.declared.max(CAUTION * floor(cut()).unwrap_or(0.0));
    // With no lookahead, two workers with border events at the same time would wait for each other.
    if known.workers > MOST_PROMISERS || lead <= lookahead || (lookahead == 0.0 && known.has_ties) {
        return None;
    }
    let window = lead * known.density;
    let most_share = if known.is_rash { 1.0 } else { (MOST_COST - EXCHANGE_EVENTS / window) / WAIT_EVENTS };
    // For each node that is not yet in the border, how many late events may come for each event of the run.
    let mut late = vec![0.0; graph.len()];
    for edge in cut().filter(|edge| !edge.is_new()) {
        for end in [edge.from, edge.to] {
            late[end] += (f64::from(edge.sends()) + 0.5) / graph.sends as f64;
        }
    }
    known.victims.iter().for_each(|&node| late[node] += TOLERATED_BREAKS);
    let mut ring = Vec::from_iter((0..graph.len()).filter(|&node| late[node] > 0.0));
    if ring.iter().map(|&node| shares[node]).sum::<f64>() > most_share {
        return None;
    }

    let pairs = graph.between().flat_map(|edge| [(edge.from, edge.to), (edge.to, edge.from)]);
    let neighbours = Neighbours::new(graph.len(), pairs);
    let quick_nodes = (0..graph.len()).filter(|&node| graph.onward(node).is_quick(lead)).count();
    let haste = |node: usize| match graph.onward(node) {
        least if least.is_quick(lead) => 1.0,
        least if least.near >= SENDS_AT_A_FLOOR && !least.is_quick(MARGIN * lead) => 0.0,
        _ => (quick_nodes + 1) as f64 / (graph.onward_sends + 1) as f64,
    };
    let (mut is_border, mut share) = (vec![false; graph.len()], 0.0);
    while !ring.is_empty() {
        ring.iter().for_each(|&node| is_border[node] = true);
        share += ring.iter().map(|&node| shares[node]).sum::<f64>();
        if share > most_share {
            return None;
        }
        let (mut next, tolerated) = (Vec::new(), TOLERATED_BREAKS / ring.len() as f64);
        for node in ring {
            for other in neighbours.of(node).filter(|&other| !is_border[other]) {
                late[other] += late[node] * haste(node);
                // A late event does harm only if its LP has run another within the lead.
                if late[other] * (shares[other] * window * known.workers as f64).min(1.0) > tolerated {
                    next.push(other);
                }
            }
        }
        next.sort_unstable();
        next.dedup();
        ring = next;
    }
    let border = Vec::from_iter((0..graph.len()).filter(|&node| is_border[node]).map(|node| graph.lps[node]));
    let holds =
        !border.is_empty() && (cut().all(|edge| is_border[edge.from] && is_border[edge.to]) || known.is_rash);
    let bet = Bet::new(lookahead, Vec::new(), Vec::new()).with_border(border, lead);
    holds.then_some(Odds { bet, cost: WAIT_EVENTS * share + EXCHANGE_EVENTS / window })
}
