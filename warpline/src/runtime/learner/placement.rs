//! Places the LPs of a sample, and measures a placement by the part of the sample that did not teach it.

use warpline_core::Links;
use warpline_core::internal::LinkTable;

use super::graph::Graph;
use crate::partition::partition;

/// An LP is a *hub* if quick sends reach it from at least this number of LPs, and from the square root of all.
const SENDERS_TO_A_HUB: u32 = 16;
/// Nodes count as strays only if there is at most one in this number. More show that the placement is a poor one.
const NODES_PER_STRAY: usize = 64;

/// The worker of each node. Sends with less delay than `quick` stay within a worker where the loads allow it.
pub(super) fn place(graph: &Graph, workers: usize, regions: u32, quick: f64) -> Vec<u32> {
    let senders = graph.received(|edge| u32::from(edge.from != edge.to && edge.is_quick(quick)));
    // The quick links of a hub would tie all LPs together. The bet makes an exception of it instead.
    let most_senders = SENDERS_TO_A_HUB.max((graph.len() as u32).isqrt());
    let describe = |links: &mut Links| {
        links.regions_per_worker(regions);
        for edge in graph.edges.iter().filter(|edge| !edge.is_new()) {
            // The least of a few draws is mostly noise, so the partitioner sees only two delays.
            let delay = if edge.is_quick(quick) && senders[edge.to] < most_senders { 0.5 } else { 1.0 };
            links.add(edge.from as u32, edge.to as u32, edge.teaching.into(), delay);
        }
    };
    match LinkTable::new(graph.len() as u32, 1.0, false, &describe) {
        Ok(Some(links)) => partition(&links, workers, false),
        _ => vec![0; graph.len()],
    }
}

/// `parts` with each *stray* moved, if there are a few. A stray talks mostly to the nodes of another worker, usually
/// because the sample that placed it hardly showed it. One is enough to prevent a bet.
pub(super) fn without_strays(graph: &Graph, parts: &[u32]) -> Option<Vec<u32>> {
    // For each node, its sends to and from its own worker, and the majority among the others, after Boyer and Moore.
    let mut votes = vec![(0, 0, 0); graph.len()];
    for edge in graph.between() {
        let sends = i64::from(edge.sends());
        for (node, other) in [(edge.from, parts[edge.to]), (edge.to, parts[edge.from])] {
            let (own, rival, lead) = &mut votes[node];
            if other == parts[node] {
                *own += sends;
            } else if other == *rival || *lead >= sends {
                *lead += if other == *rival { sends } else { -sends };
            } else {
                (*rival, *lead) = (other, sends - *lead);
            }
        }
    }
    let home =
        |(&part, (own, rival, lead)): (&u32, (i64, u32, i64))| if lead > 2 * own + 1 { rival } else { part };
    let homes = Vec::from_iter(parts.iter().zip(votes).map(home));
    let strays = homes.iter().zip(parts).filter(|(home, part)| home != part).count();
    (1..=graph.len() / NODES_PER_STRAY).contains(&strays).then_some(homes)
}

/// The busiest worker's events as a multiple of the mean, and the share of the sends that cross, if each node has
/// the worker in `parts`.
pub(super) fn measure(graph: &Graph, parts: &[u32], workers: usize) -> (f64, f64) {
    let (mut loads, mut crossing) = (vec![0; workers], 0);
    for edge in &graph.edges {
        loads[parts[edge.to] as usize] += edge.testing;
        crossing += if parts[edge.from] == parts[edge.to] { 0 } else { edge.testing };
    }
    let (all, most) = (f64::from(loads.iter().sum::<u32>().max(1)), loads.iter().copied().fold(0, u32::max));
    // About half of the imbalance in so few sends is chance.
    ((1.0 + f64::from(most) * workers as f64 / all).max(2.0) / 2.0, f64::from(crossing) / all)
}
