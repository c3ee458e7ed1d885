//! All that a run only reads: links, zones and routes, numbered without gaps.

use std::hash::Hasher;

use fnv::{FnvHashSet, FnvHasher};
use warpline::prelude::*;
use warpline::rand_distr::Binomial;
use warpline::rand_distr::weighted::WeightedIndex;
use warpline::{Links, Stream};

use super::alias::Alias;
use super::routes::{Link, Routes};
use super::tntp::{Demand, Flow, MAX_COUNT, Street, Streets};

const MINUTES_PER_HOUR: f64 = 60.0;
/// The trips that are traced to estimate the load, for each LP and at most.
const SAMPLES_PER_LP: usize = 2;
const MAX_SAMPLES: usize = 100_000;

/// A zone where trips start.
#[derive(Clone, Debug)]
pub(super) struct Origin {
    pub node: u32,
    /// Its share of the vehicles of the run.
    pub vehicles: u32,
    trips: f64,
    /// Draws the index of a destination.
    pub destinations: Alias,
}

/// The open links are the first LPs, in the order of their first nodes. The origins follow.
#[derive(Clone, Debug)]
pub(super) struct Map {
    /// The number that the files give each node.
    pub numbers: Vec<u64>,
    pub links: Vec<Link>,
    pub origins: Vec<Origin>,
    /// The node of each destination.
    pub destinations: Vec<u32>,
    pub routes: Routes,
    pub warnings: Vec<String>,
    /// A hash of the links and the trips, whatever the form of their files.
    pub fingerprint: u64,
}

impl Map {
    pub fn new(streets: &Streets, demand: &Demand, capacity_scale: f64) -> Result<Map, String> {
        let mut warnings: Vec<String> = [&streets.warnings[..], &demand.warnings].concat();
        let mut numbers: Vec<u64> = streets.nodes();
        let by_origin = || demand.flows.chunk_by(|a: &Flow, b: &Flow| a.origin == b.origin);
        let ends: Vec<u64> = sorted_set(
            demand.flows.iter().map(|flow: &Flow| flow.destination).collect::<FnvHashSet<u64>>().into_iter(),
        );
        let mut strays = demand.used_zones();
        strays.retain(|zone| numbers.binary_search(zone).is_err());
        if let Some(first) = strays.first() {
            warnings.push(format!(
                "no link touches zone {first}, or {} other zones, so their trips are unroutable",
                strays.len() - 1
            ));
            numbers = sorted_set(numbers.into_iter().chain(strays));
        }
        if numbers.len() > MAX_COUNT {
            return Err(format!("there are over {MAX_COUNT} nodes and zones; use a smaller network"));
        }
        let index = |among: &[u64], number: u64| -> u32 {
            among.partition_point(|other: &u64| *other < number) as u32
        };

        let mut links: Vec<Link> = Vec::with_capacity(streets.links.len());
        for &Street { from, to, capacity, minutes } in &streets.links {
            let headway: f64 =
                if capacity_scale.is_finite() { MINUTES_PER_HOUR / (capacity * capacity_scale) } else { 0.0 };
            if minutes.is_finite() && headway.is_finite() {
                links.push(Link { from: index(&numbers, from), to: index(&numbers, to), minutes, headway });
            }
        }
        links.sort_by_key(|link: &Link| link.from);
        let mut shut =
            streets.links.iter().filter(|link: &&Street| link.capacity == 0.0 && link.minutes.is_finite());
        if let Some(Street { from, to, .. }) = shut.next().filter(|_: &&Street| capacity_scale.is_finite()) {
            let others: usize = shut.count();
            warnings.push(format!(
                "the link from {from} to {to}, and {others} others, have no capacity and are closed"
            ));
        }

        let origin = |flows: &[Flow]| -> Origin {
            let weighted = flows.iter().map(|flow: &Flow| (index(&ends, flow.destination), flow.trips));
            let trips: f64 = flows.iter().map(|flow: &Flow| flow.trips).sum();
            Origin {
                node: index(&numbers, flows[0].origin),
                vehicles: 0,
                trips,
                destinations: Alias::new(weighted),
            }
        };
        let origins: Vec<Origin> = by_origin().map(origin).collect();
        let destinations: Vec<u32> = ends.iter().map(|zone: &u64| index(&numbers, *zone)).collect();
        let first_thru: u32 =
            numbers.partition_point(|number: &u64| (*number as f64) < streets.first_thru_node) as u32;
        let routes: Routes = Routes::find(numbers.len(), &links, first_thru, &destinations)?;
        let fingerprint: u64 = fingerprint(&numbers, &links, first_thru, demand);
        Ok(Map { numbers, links, origins, destinations, routes, warnings, fingerprint })
    }

    /// Gives each of `vehicles` an origin: a multinomial draw, as a chain of binomial ones.
    pub fn deal(&mut self, vehicles: u32, rng: &mut Stream) {
        let mut sum: f64 = 0.0;
        // Each origin's share of itself and those before it, which for the first is exactly 1.
        let share = |origin: &Origin| -> f64 {
            sum += origin.trips;
            origin.trips / sum
        };
        let shares: Vec<f64> = self.origins.iter().map(share).collect();
        let mut left: u32 = vehicles;
        for (origin, share) in self.origins.iter_mut().zip(shares).rev() {
            origin.vehicles =
                rng.sample(Binomial::new(left.into(), share).expect("a share is a probability")) as u32;
            left -= origin.vehicles;
        }
    }

    pub fn lps(&self) -> u32 {
        (self.links.len() + self.origins.len()) as u32
    }

    /// Calls `visit` with the origin and the links of `count` trips from the table, the same ones each time.
    pub fn sample_trips(&self, count: usize, mut visit: impl FnMut(LpId, &mut dyn Iterator<Item = LpId>)) {
        let Ok(origins) = WeightedIndex::new(self.origins.iter().map(|origin: &Origin| origin.trips)) else {
            return;
        };
        let mut rng: Stream = Stream::new(0, 0);
        for _ in 0..count {
            let index: usize = rng.sample(&origins);
            let destination: u32 = self.origins[index].destinations.draw(&mut rng);
            let first: Option<LpId> = self.routes.next(self.origins[index].node, destination);
            let next = |link: &LpId| self.routes.next(self.links[*link as usize].to, destination);
            visit((self.links.len() + index) as LpId, &mut std::iter::successors(first, next));
        }
    }

    /// Adds the turns that a sample of trips takes, each with the same `least_delay`, so that a turn that
    /// the sample misses is allowed too.
    pub fn add_links(&self, links: &mut Links, least_delay: f64) {
        // An LP that no sample reaches still counts for a little, and stays near a neighbour.
        let mut own_events = vec![0.1; self.lps() as usize];
        let heads = self
            .links
            .iter()
            .map(|link: &Link| link.to)
            .chain(self.origins.iter().map(|origin: &Origin| origin.node));
        let onward = |node: u32| -> Vec<(LpId, f64)> {
            self.routes.out_of(node).take(1).map(|next: LpId| (next, 0.0)).collect()
        };
        let mut turns: Vec<Vec<(LpId, f64)>> = heads.map(onward).collect();
        self.sample_trips((SAMPLES_PER_LP * turns.len()).min(MAX_SAMPLES), |mut lp: LpId, path| {
            own_events[lp as usize] += 1.0;
            for next in path {
                match turns[lp as usize].iter_mut().find(|(to, _): &&mut (LpId, f64)| *to == next) {
                    Some((_, flow)) => *flow += 1.0,
                    None => turns[lp as usize].push((next, 1.0)),
                }
                lp = next;
            }
        });
        for ((from, turns), events) in (0..).zip(turns).zip(own_events) {
            links.add(from, from, events, 0.0);
            turns.into_iter().for_each(|(to, flow)| links.add(from, to, flow, least_delay));
        }
    }
}

fn fingerprint(numbers: &[u64], links: &[Link], first_thru: u32, demand: &Demand) -> u64 {
    let mut hash: FnvHasher = FnvHasher::default();
    let mut add = |words: &[u64]| words.iter().for_each(|word: &u64| hash.write(&word.to_le_bytes()));
    add(&[first_thru.into(), numbers.len() as u64, links.len() as u64]);
    add(numbers);
    for link in links {
        add(&[link.from.into(), link.to.into(), link.minutes.to_bits(), link.headway.to_bits()]);
    }
    demand.flows.iter().for_each(|flow: &Flow| add(&[flow.origin, flow.destination, flow.trips.to_bits()]));
    hash.finish()
}

fn sorted_set(numbers: impl Iterator<Item = u64>) -> Vec<u64> {
    let mut numbers: Vec<u64> = numbers.collect();
    numbers.sort_unstable();
    numbers.dedup();
    numbers
}
