//! Where the events of a run are likely to be, from a sample of trips.

use warpline::Stream;
use warpline::prelude::*;
use warpline::rand_distr::weighted::WeightedIndex;

use super::network::{Network, Site};
use crate::partition::Load;

/// The steps of all sampled trips together, for each LP.
const STEPS_PER_LP: usize = 100;
/// The most steps in all, so that a huge network is still placed in about a second.
const MAX_STEPS: usize = 10_000_000;
/// Ends the trip of a car that finds no way out.
const MAX_TRIP_STEPS: usize = 2_000;

pub(super) fn expected(network: &Network) -> Load {
    let lps: LpId = network.sites.len() as LpId;
    // An LP that no sample reaches still counts for a little.
    let mut events: Vec<f64> = vec![0.1; lps as usize];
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
            for _ in 0..MAX_TRIP_STEPS {
                steps += 1;
                // One event brings the car, and one takes it away.
                events[lp as usize] += 2.0;
                let Some(next) = network.turn(lp, from, &mut rng) else { break };
                flows[lp as usize][network.neighbours(lp).partition_point(|near: &LpId| *near < next)] += 1.0;
                (from, lp) = (lp, next);
            }
        }
    }
    let messages = (0..lps).zip(flows).flat_map(|(lp, flows): (LpId, Vec<f64>)| {
        network.neighbours(lp).iter().zip(flows).map(move |(next, flow): (&LpId, f64)| (lp, *next, flow))
    });
    Load::new(events, messages)
}
