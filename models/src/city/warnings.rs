//! Signs that a network, a table of trips and the options do not belong together.

use fnv::FnvHashSet;

use super::map::Map;
use super::tntp::{Demand, Flow, Street, Streets};

/// No street lets out fewer vehicles in an hour. Some published files have 1 as a placeholder.
const LEAST_REAL_CAPACITY: f64 = 10.0;
/// An hour's trips that queue for longer than this are no congestion, but a mistake of scale.
const LONGEST_REAL_QUEUE_MINUTES: f64 = 24.0 * 60.0;
/// The most trips that are traced to estimate the queues.
const SAMPLES: u64 = 1000;

/// Whether the files disagree on their zones.
pub(super) fn zones(streets: &Streets, demand: &Demand) -> Option<String> {
    const REMEDY: &str = "check that the two files belong together";
    let stated: f64 = streets.zones?;
    if let Some(other) = demand.zones.filter(|other: &f64| *other != stated) {
        return Some(format!(
            "<NUMBER OF ZONES> is {stated} in the network, but {other} in the table of trips; {REMEDY}"
        ));
    }
    let used: FnvHashSet<u64> =
        demand.flows.iter().flat_map(|flow: &Flow| [flow.origin, flow.destination]).collect();
    if used.len() as f64 > stated {
        return Some(format!(
            "<NUMBER OF ZONES> is {stated} in the network, but the trips are between {} zones; {REMEDY}",
            used.len()
        ));
    }
    // Zones are the nodes with the lowest numbers, unless the numbers are sparse.
    let nodes: Vec<u64> = streets.nodes();
    let is_dense: bool = nodes.first() == Some(&1) && nodes.last() == Some(&(nodes.len() as u64));
    let last: u64 = used.into_iter().max().filter(|last: &u64| is_dense && *last as f64 > stated)?;
    Some(format!("<NUMBER OF ZONES> is {stated} in the network, but the trips use zone {last}; {REMEDY}"))
}

/// Whether most trips have no path.
pub(super) fn paths(map: &Map) -> Option<String> {
    let mut unroutable: u64 = 0;
    map.sample_trips(SAMPLES as usize, |_, path| unroutable += u64::from(path.next().is_none()));
    (2 * unroutable > SAMPLES).then(|| {
        "most trips have no path; check that the two files belong together, that <FIRST THRU NODE> is right, \
         and that a two-way street has a link each way"
            .into()
    })
}

/// Whether the capacities are out of all proportion to the `vehicles`.
pub(super) fn capacities(streets: &Streets, map: &Map, vehicles: u64, scale: f64) -> Option<String> {
    const REMEDY: &str = "give a factor on the capacities with --capacity-scale, or inf for no queues";
    let is_tiny = |link: &&Street| -> bool { link.capacity > 0.0 && link.capacity < LEAST_REAL_CAPACITY };
    let tiny: usize = streets.links.iter().filter(is_tiny).count();
    if scale == 1.0 && 2 * tiny > streets.links.len() {
        return Some(format!(
            "{tiny} of the {} links let out fewer than {LEAST_REAL_CAPACITY} vehicles an hour, so their \
             capacities may be placeholders or in another unit; {REMEDY}",
            streets.links.len()
        ));
    }
    let samples: u64 = vehicles.min(SAMPLES);
    let mut busy_minutes: Vec<f64> = vec![0.0; map.links.len()];
    map.sample_trips(samples as usize, |_, path| {
        for link in path {
            busy_minutes[link as usize] +=
                map.links[link as usize].headway * vehicles as f64 / samples as f64;
        }
    });
    let mut stuck: u64 = 0;
    map.sample_trips(samples as usize, |_, mut path| {
        let is_jammed = |link: u32| -> bool { busy_minutes[link as usize] > LONGEST_REAL_QUEUE_MINUTES };
        stuck += u64::from(Iterator::any(&mut path, is_jammed));
    });
    (10 * stuck > samples).then(|| {
        format!(
            "about {}% of the {vehicles} vehicles meet a link that needs over a day to let them all out; give \
             fewer --vehicles, or {REMEDY}",
            100 * stuck / samples
        )
    })
}
