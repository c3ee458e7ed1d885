//! An invented city, for a run without files.

use super::tntp::{Demand, Flow, Street, Streets};

/// The crossings along one side.
const SIDE: u64 = 32;
/// The crossings along one side of a zone. An avenue runs through its middle, each way.
const ZONE_SIDE: u64 = 4;
const ZONES_PER_SIDE: u64 = SIDE / ZONE_SIDE;
const ZONES: u64 = ZONES_PER_SIDE * ZONES_PER_SIDE;
const TRIPS: f64 = 200_000.0;
/// The free-flow minutes and the vehicles per hour of each kind of link.
const AVENUE: (f64, f64) = (0.5, 3600.0);
const SIDE_STREET: (f64, f64) = (0.75, 1200.0);
const CONNECTOR: (f64, f64) = (1.0, 10_000.0);

/// Zones are the nodes from 1, and the crossings follow row by row.
fn crossing(x: u64, y: u64) -> u64 {
    ZONES + 1 + y * SIDE + x
}

fn position(zone: u64) -> (u64, u64) {
    ((zone - 1) % ZONES_PER_SIDE, (zone - 1) / ZONES_PER_SIDE)
}

impl Streets {
    /// A grid of 32 by 32 crossings, in which every fourth street is an avenue, with 64 zones.
    pub(super) fn generated() -> Streets {
        let mut links: Vec<Street> = Vec::new();
        let mut both_ways = |a: u64, b: u64, (minutes, capacity): (f64, f64)| {
            // Blocks differ a little in length, so that few paths tie.
            let minutes: f64 = minutes * (1.0 + ((7 * a + 13 * b) % 17) as f64 / 64.0);
            links.extend([(a, b), (b, a)].map(|(from, to): (u64, u64)| Street {
                from,
                to,
                capacity,
                minutes,
            }));
        };
        for street in 0..SIDE {
            let kind: (f64, f64) = if street % ZONE_SIDE == ZONE_SIDE / 2 { AVENUE } else { SIDE_STREET };
            for block in 1..SIDE {
                both_ways(crossing(block - 1, street), crossing(block, street), kind);
                both_ways(crossing(street, block - 1), crossing(street, block), kind);
            }
        }
        for zone in 1..=ZONES {
            let (x, y): (u64, u64) = position(zone);
            for (east, south) in [(0, 1), (1, 3), (3, 0), (3, 3)] {
                both_ways(zone, crossing(x * ZONE_SIDE + east, y * ZONE_SIDE + south), CONNECTOR);
            }
        }
        Streets {
            links,
            first_thru_node: (ZONES + 1) as f64,
            zones: None,
            is_counted: true,
            warnings: Vec::new(),
        }
    }
}

impl Demand {
    /// 200,000 trips for [`Streets::generated`], fewer between zones that are further apart.
    pub(super) fn generated() -> Demand {
        let mut flows: Vec<Flow> = Vec::new();
        for origin in 1..=ZONES {
            for destination in (1..=ZONES).filter(|zone: &u64| *zone != origin) {
                let (from, to): ((u64, u64), (u64, u64)) = (position(origin), position(destination));
                let distance: u64 = from.0.abs_diff(to.0) + from.1.abs_diff(to.1);
                flows.push(Flow { origin, destination, trips: ((1 + distance).pow(2) as f64).recip() });
            }
        }
        let mut demand: Demand = Demand { flows, zones: None, warnings: Vec::new() };
        let scale: f64 = TRIPS / demand.trips();
        demand.flows.iter_mut().for_each(|flow: &mut Flow| flow.trips *= scale);
        demand
    }
}
