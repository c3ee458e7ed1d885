//! The reader of `_net.tntp` files.

use std::borrow::Cow;

use super::layout::{Layout, Row};
use super::metadata::{MAX_COUNT, Metadata, Tag};
use super::syntax::{COMMENT, after_origin, data, is_title, node_number};
use crate::text::{self, Encoding, InputError, Quoted, Remarks, Text};

/// The longest free-flow time of an open link, and the least capacity but zero. They keep the
/// times of a run finite.
const MAX_MINUTES: f64 = 1e12;
const LEAST_CAPACITY: f64 = 1e-9;

/// A one-way link between two nodes, as its file numbers them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::city) struct Street {
    pub from: u64,
    pub to: u64,
    /// Vehicles per hour.
    pub capacity: f64,
    /// The free-flow time; infinite if the link is closed.
    pub minutes: f64,
}

/// The links of a city.
#[derive(Clone, Debug, PartialEq)]
pub struct Streets {
    pub(in crate::city) links: Vec<Street>,
    /// No path passes through a node with a lower number.
    pub(in crate::city) first_thru_node: f64,
    /// The number of zones, if the file states it.
    pub(in crate::city) zones: Option<f64>,
    pub(in crate::city) warnings: Vec<String>,
}

impl Streets {
    /// The most links, and the most nodes.
    pub const MAX_LINKS: usize = MAX_COUNT;

    /// Reads the `bytes` of a `_net.tntp` file, which messages call `file`. Without an `encoding`,
    /// it is detected.
    ///
    /// # Errors
    ///
    /// The first fault in the file, with its line and a remedy.
    pub fn parse(file: &str, bytes: &[u8], encoding: Option<Encoding>) -> Result<Streets, InputError> {
        let mut remarks: Remarks<'_> = Remarks::new(file);
        let text: Text = Text::decode(bytes, encoding, COMMENT, &mut remarks)?;
        let mut metadata: Metadata = Metadata::default();
        let (mut above, mut rows): (Vec<Row<'_>>, Vec<Row<'_>>) = (Vec::new(), Vec::new());
        for (line, row) in text.lines() {
            if metadata.read(line, row, &mut remarks)? {
                continue;
            }
            if after_origin(data(row)).is_some() {
                return Err(remarks
                    .error(line, "this is a table of trips; give it as --trips, and links as --network"));
            } else if rows.is_empty() && is_title(data(row)) {
                above.push((line, row));
            } else if data(row).is_empty() {
                continue;
            } else if rows.len() == MAX_COUNT {
                return Err(
                    remarks.error(line, format!("there are over {MAX_COUNT} links; use a smaller network"))
                );
            } else {
                rows.push((line, row));
            }
        }
        if rows.is_empty() {
            return Err(remarks.error(None, "it has no link; give a TNTP file with a row for each link"));
        }
        let layout: Layout = Layout::of(&above, &rows, &mut remarks)?;
        let mut links: Vec<Street> = Vec::with_capacity(rows.len());
        for (line, row) in rows {
            let street: Result<Street, String> = layout
                .pick(line, row, &mut remarks)
                .and_then(|values: [Cow<'_, str>; 4]| link(line, values, &mut remarks));
            links.push(street.map_err(|fault: String| remarks.error(line, fault))?);
        }
        metadata.compare(Tag::Links, links.len() as f64, 0.0, &mut remarks);
        if metadata.get(Tag::FirstThruNode).is_none() {
            remarks.warn(None, "it gives no <FIRST THRU NODE>, so paths may pass through every node");
        }
        let first_thru_node: f64 = metadata.get(Tag::FirstThruNode).unwrap_or(0.0);
        let mut streets: Streets =
            Streets { links, first_thru_node, zones: metadata.zones(), warnings: Vec::new() };
        let nodes: usize = streets.nodes().len();
        if nodes > MAX_COUNT {
            return Err(remarks.error(None, format!("it has over {MAX_COUNT} nodes; use a smaller network")));
        }
        metadata.compare(Tag::Nodes, nodes as f64, 0.0, &mut remarks);
        streets.warnings = remarks.into_warnings();
        Ok(streets)
    }

    /// The numbers of the nodes that links touch, in ascending order.
    pub(in crate::city) fn nodes(&self) -> Vec<u64> {
        let mut nodes: Vec<u64> = self.links.iter().flat_map(|link: &Street| [link.from, link.to]).collect();
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }
}

fn link(
    line: usize,
    [from, to, capacity, time]: [Cow<'_, str>; 4],
    remarks: &mut Remarks<'_>,
) -> Result<Street, String> {
    let (from, to): (u64, u64) =
        (node_number(&from, "the first node")?, node_number(&to, "the second node")?);
    let vehicles: f64 = text::number(&capacity, "the capacity")?;
    if vehicles != 0.0 && vehicles < LEAST_CAPACITY {
        return Err(format!(
            "the capacity is {}; give at least {LEAST_CAPACITY:e} vehicles per hour, or 0 to close the link",
            Quoted(&capacity)
        ));
    }
    let minutes: f64 = if time.is_empty() && vehicles == 0.0 {
        remarks.warn(line, "the link has no capacity and no free-flow time, so it is closed");
        f64::INFINITY
    } else {
        text::number(&time, "the free-flow time")?
    };
    if !(0.0..=MAX_MINUTES).contains(&minutes) && minutes != f64::INFINITY {
        return Err(format!(
            "the free-flow time is {}; give 0 to {MAX_MINUTES:e} minutes, or inf to close the link",
            Quoted(&time)
        ));
    }
    Ok(Street { from, to, capacity: vehicles, minutes })
}
