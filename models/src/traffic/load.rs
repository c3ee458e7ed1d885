//! Where the events of a run are likely to be, from a sample of trips.

use warpline::prelude::*;
use warpline::rand_distr::weighted::WeightedIndex;
use warpline::{Links, Stream};

use super::network::{HANDOVER_SECONDS, Network, Site};

/// The steps of all sampled trips together, for each LP.
const STEPS_PER_LP: usize = 100;
/// The most steps in all, so that a huge network is still placed in about a second.
const MAX_STEPS: usize = 10_000_000;
/// Ends the trip of a car that finds no way out.
const MAX_TRIP_STEPS: usize = 2_000;

/// Adds every link of `network`, weighted by the sampled cars that take it.
pub(super) fn add_links(network: &Network, links: &mut Links) {
    let lps: LpId = network.sites.len() as LpId;
    // An LP that no sample reaches still counts for a little.
    let mut own_events = vec![0.1; lps as usize];
    let mut flows: Vec<Vec<f64>> = (0..lps).map(|lp: LpId| vec![0.0; network.neighbours(lp).len()]).collect();
    let rate = |site: &Site| -> f64 {
        if let Site::Junction { interarrival, .. } = site { interarrival.recip() } else { 0.0 }
    };
    if let Ok(origins) = WeightedIndex::new(network.sites.iter().map(rate)) {
        let mut rng: Stream = Stream::new(0, 0);
        let mut steps: usize = 0;
        while steps < (STEPS_PER_LP * lps as usize).min(MAX_STEPS) {
            let mut lp: LpId = rng.sample(&origins) as LpId;
            let mut from: LpId = lp;
            own_events[lp as usize] += 1.0;
            for _ in 0..MAX_TRIP_STEPS {
                steps += 1;
                // The LP schedules the car's departure. Its arrival counts on the link that it came by.
                own_events[lp as usize] += 1.0;
                let Some(next) = network.turn(lp, from, &mut rng) else { break };
                flows[lp as usize][network.neighbours(lp).partition_point(|near: &LpId| *near < next)] += 1.0;
                (from, lp) = (lp, next);
            }
        }
    }
    for ((lp, flows), events) in (0..lps).zip(flows).zip(own_events) {
        links.add(lp, lp, events, 0.0);
        for (&next, flow) in network.neighbours(lp).iter().zip(flows) {
            links.add(lp, next, flow, HANDOVER_SECONDS);
        }
    }
}
