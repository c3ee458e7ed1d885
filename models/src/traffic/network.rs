//! A highway network: junctions and segments, and which touch which.

use std::hash::Hasher;

use fnv::FnvHasher;
use warpline::Stream;
use warpline::prelude::*;
use warpline::topology::Graph;

/// The time from one LP to the next, and so the lookahead.
pub(super) const HANDOVER_SECONDS: f64 = 1.0;

/// What an LP stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Site {
    Junction {
        /// Mean seconds between entering cars; infinite if none enters.
        interarrival: f64,
        /// The probability that a passing car leaves.
        leaving: f64,
    },
    Segment {
        km: f64,
    },
}

/// Junctions and segments, numbered in the order of their file.
#[derive(Clone, Debug)]
pub struct Network {
    pub(super) names: Vec<String>,
    pub(super) sites: Vec<Site>,
    pub(super) roads: Graph,
    pub(super) warnings: Vec<String>,
}

impl Network {
    /// The LPs that a car can reach from `lp` in one step.
    #[inline(always)]
    pub fn neighbours(&self, lp: LpId) -> &[LpId] {
        self.roads.adjacent(lp)
    }

    /// What was odd about the file, but no reason to refuse it.
    pub(super) fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// A hash of the network, whatever the form of its file.
    pub(super) fn fingerprint(&self) -> u64 {
        let mut hash: FnvHasher = FnvHasher::default();
        for ((lp, name), site) in (0..).zip(&self.names).zip(&self.sites) {
            let (a, b): (f64, f64) = match *site {
                Site::Junction { interarrival, leaving } => (interarrival, leaving),
                Site::Segment { km } => (km, -1.0),
            };
            let neighbours: &[LpId] = self.neighbours(lp);
            for word in [name.len() as u64, a.to_bits(), b.to_bits(), neighbours.len() as u64] {
                hash.write(&word.to_le_bytes());
            }
            hash.write(name.as_bytes());
            neighbours.iter().for_each(|other: &LpId| hash.write(&other.to_le_bytes()));
        }
        hash.finish()
    }

    /// Where a car that came to `lp` from `from` goes next, or `None` if it leaves the network.
    /// A car that has just entered has `from == lp`.
    #[inline(always)]
    pub(super) fn turn(&self, lp: LpId, from: LpId, rng: &mut Stream) -> Option<LpId> {
        if let Site::Junction { leaving, .. } = self.sites[lp as usize]
            && from != lp
            && rng.random::<f64>() < leaving
        {
            return None;
        }
        Some(match *self.neighbours(lp) {
            [back] => back,
            ref all if from == lp => all[rng.random_range(0..all.len() as u32) as usize],
            // One of the two is `from`.
            [a, b] => a ^ b ^ from,
            ref all => {
                // The last neighbour stands in for the one that the car came from.
                let last: usize = all.len() - 1;
                let drawn: LpId = all[rng.random_range(0..last as u32) as usize];
                if drawn == from { all[last] } else { drawn }
            }
        })
    }
}
