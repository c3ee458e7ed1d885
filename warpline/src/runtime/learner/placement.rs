//! Places the LPs of a sample, and measures a placement by the part of the sample that did not teach it.

use warpline_core::Links;
use warpline_core::internal::LinkTable;

use super::graph::Graph;
use crate::partition::partition;

/// An LP is a *hub* if quick sends reach it from at least this number of LPs, and from the square root of all.
const SENDERS_TO_A_HUB: u32 = 16;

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
