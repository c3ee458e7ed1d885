//! The signs that a network with no `<NUMBER OF LINKS>` has lost its last rows.

use fnv::FnvHashSet;

use super::map::Map;
use super::tntp::{Demand, Street, Streets};

/// So many links with a link back show that a network is meant to be two-way.
const LEAST_TWO_WAY: usize = 6;

/// Refuses `streets` that seem to be cut off, unless their file has counted them.
pub(super) fn check(streets: &Streets, demand: &Demand, map: &Map) -> Result<(), String> {
    if streets.is_counted {
        return Ok(());
    }
    let sign =
        || trip_with_no_path(streets, demand, map).or_else(|| missing_last_rows(&streets.links, demand));
    sign().map_or(Ok(()), |sign| {
        Err(format!(
            "the network seems to be cut off: {sign}; if it is whole, start it with <NUMBER OF LINKS> {}",
            streets.links.len()
        ))
    })
}

fn trip_with_no_path(streets: &Streets, demand: &Demand, map: &Map) -> Option<String> {
    // A closed link is reason enough.
    if map.links.len() < streets.links.len() {
        return None;
    }
    let node = |number: u64| map.numbers.partition_point(|&other| other < number) as u32;
    let lost = demand.flows.iter().find(|flow| {
        let destination = map.destinations.partition_point(|&other| other < node(flow.destination));
        map.routes.next(node(flow.origin), destination as u32).is_none()
    })?;
    Some(format!("the trips from {} to {} have no path", lost.origin, lost.destination))
}

/// In a file that is sorted by the first node, a cut takes the links out of the highest nodes.
fn missing_last_rows(links: &[Street], demand: &Demand) -> Option<String> {
    let last = links.last().filter(|_| links.is_sorted_by_key(|link| link.from))?.from;
    let destinations = FnvHashSet::from_iter(demand.flows.iter().map(|flow| flow.destination));
    if let Some(link) = links.iter().find(|link| link.to > last && !destinations.contains(&link.to)) {
        return Some(format!("its rows end at node {last}, and no link leaves node {}", link.to));
    }
    let pairs = FnvHashSet::from_iter(links.iter().map(|link| (link.from, link.to)));
    let one_way = Vec::from_iter(links.iter().filter(|link| !pairs.contains(&(link.to, link.from))));
    let is_two_way =
        links.len() - one_way.len() >= LEAST_TWO_WAY && one_way.iter().all(|link| link.to >= last);
    let Street { from, to, .. } = one_way.first().filter(|_| is_two_way)?;
    Some(format!("its streets are two-way, but its rows end before the link from {to} to {from}"))
}
