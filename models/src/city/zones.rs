//! The check that a table of trips belongs to a network.

use super::tntp::{Demand, Streets};

/// Refuses trips between other zones than those of the `streets`.
pub(super) fn check(streets: &Streets, demand: &Demand) -> Result<(), String> {
    disagreement(streets, demand).map_or(Ok(()), |fault| {
        Err(format!("{fault}; give --network and --trips that belong together, or correct them"))
    })
}

fn disagreement(streets: &Streets, demand: &Demand) -> Option<String> {
    let (nodes, used) = (streets.nodes(), demand.used_zones());
    // A zone that the network counts among its own may lack a link; its trips are then unroutable.
    let is_counted = |zone: u64| streets.zones.is_some_and(|stated| zone.max(nodes[0]) as f64 <= stated);
    if let Some(stated) = streets.zones {
        let fault = |fact: String| Some(format!("<NUMBER OF ZONES> is {stated} in the network, but {fact}"));
        // The format's zones are the nodes from 1. A network that keeps the node numbers of its source
        // may instead call every node a zone, and leave it to the trips which of them are used.
        let is_numbered =
            nodes.iter().filter(|node| **node > 0 && is_counted(**node)).count() as f64 == stated;
        let is_open = !is_numbered && stated == nodes.len() as f64;
        if let Some(other) = demand.zones.filter(|other| *other > stated || *other < stated && !is_open) {
            return fault(format!("{other} in the table of trips"));
        }
        if used.len() as f64 > stated {
            return fault(format!("the trips are between {} zones", used.len()));
        }
        if let Some(last) = used.last().filter(|last| is_numbered && !is_counted(**last)) {
            return fault(format!("the trips use zone {last}"));
        }
    }
    let stray = used.into_iter().find(|zone| !is_counted(*zone) && nodes.binary_search(zone).is_err())?;
    Some(format!("the trips use zone {stray}, which no link of the network touches"))
}
