//! A highway network: junctions and segments, and which touch which.

use std::fmt::Write;
use std::hash::Hasher;

use fnv::FnvHasher;
use warpline::Stream;
use warpline::prelude::*;
use warpline::topology::Graph;

use super::parse;
use crate::text::{Encoding, InputError};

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
    /// The most junctions and segments in one network.
    pub const MAX_SITES: usize = 1 << 22;

    /// Reads the `bytes` of a network file, which messages call `file`. Without an `encoding`, it
    /// is detected.
    ///
    /// # Errors
    ///
    /// The first fault in the file, with its line and a remedy.
    pub fn parse(file: &str, bytes: &[u8], encoding: Option<Encoding>) -> Result<Network, InputError> {
        parse::network(file, bytes, encoding)
    }

    /// An invented peninsula with 64 junctions and about 5,300 km of road: a highway along each
    /// coast, roads across, a spur from every coastal junction, and more traffic in the north.
    pub fn generated() -> Network {
        const ROWS: u32 = 16;
        let mut file: String = String::new();
        let mut roads: Vec<(String, String)> = Vec::new();
        let mut row = |text: std::fmt::Arguments<'_>| writeln!(file, "{text}").expect("a string has room");
        row(format_args!("[INTERSECTIONS]"));
        for south in 1..=ROWS {
            for coast in ["west", "east"] {
                row(format_args!("{coast}{south} {} 0.5", 35 + 3 * south));
                row(format_args!("{coast}{south}-town {} 0.5", 45 + 3 * south));
                roads.push((format!("{coast}{south}"), format!("{coast}{south}-town")));
                if south < ROWS {
                    roads.push((format!("{coast}{south}"), format!("{coast}{}", south + 1)));
                }
            }
            if south % 2 == 1 {
                roads.push((format!("west{south}"), format!("east{south}")));
            }
        }
        row(format_args!("[ROUTES]"));
        for (road, (from, to)) in (1_u32..).zip(roads) {
            // Multiples of a prime scatter the sizes, and never change as a generator might.
            let (segments, km): (u32, u32) = (8 + road * 7 % 13, 2 + road * 5 % 8);
            for segment in 1..=segments {
                let name = |segment: u32| -> String { format!("A{road}.{segment}") };
                let before: String = if segment == 1 { from.clone() } else { name(segment - 1) };
                let after: String = if segment == segments { to.clone() } else { name(segment + 1) };
                row(format_args!("{} {before} {after} {km}", name(segment)));
            }
        }
        Network::parse("generated", file.as_bytes(), None).expect("the generated network is well formed")
    }

    /// The name of each junction and segment, by LP.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The LPs that a car can reach from `lp` in one step.
    #[inline(always)]
    pub fn neighbours(&self, lp: LpId) -> &[LpId] {
        self.roads.adjacent(lp)
    }

    /// What was odd about the file, but no reason to refuse it.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// A hash of the network, whatever the form of its file.
    pub fn fingerprint(&self) -> u64 {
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
