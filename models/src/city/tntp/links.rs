//! The reader of `_net.tntp` files.

use super::heading::Heading;
use super::layout::Layout;
use super::metadata::{MAX_COUNT, Metadata, Tag};
use super::syntax::{
    COMMENT, after_origin, check_last_row, check_no_tag, data, is_title, node_number, stray_words,
};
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
    /// Whether the file states its number of links, so that none can be lost.
    pub(in crate::city) is_counted: bool,
    pub(in crate::city) warnings: Vec<String>,
}

impl Streets {
    /// Reads the `bytes` of a `_net.tntp` file, which messages call `file`. Without an `encoding`
    /// or a byte-order mark, they are UTF-8.
    ///
    /// # Errors
    ///
    /// The first fault in the file, with its line and a remedy.
    pub fn parse(file: &str, bytes: &[u8], encoding: Option<Encoding>) -> Result<Streets, InputError> {
        let mut remarks = Remarks::new(file);
        let text = Text::decode_lossy(bytes, encoding, COMMENT, &remarks)?;
        let mut metadata = Metadata::default();
        let (mut above, mut rows) = (Vec::new(), Vec::new());
        let mut is_in_table = false;
        for (line, row) in text.padded_lines() {
            if after_origin(data(row)).is_some() {
                return Err(remarks
                    .error(line, "this is a table of trips; give it as --trips, and links as --network"));
            }
            if !is_in_table {
                if metadata.read(line, row, &remarks)? {
                    continue;
                }
                let is_heading = !data(row).is_empty() && Heading::new(row).heads(None);
                is_in_table = is_heading || !is_title(data(row));
                if is_heading || !is_in_table {
                    above.push((line, row));
                    continue;
                }
            }
            // Metadata may also stand between a heading and the links.
            if data(row).is_empty() || rows.is_empty() && metadata.read(line, row, &remarks)? {
                continue;
            }
            if rows.len() == MAX_COUNT {
                return Err(
                    remarks.error(line, format!("there are over {MAX_COUNT} links; use a smaller network"))
                );
            }
            check_no_tag((line, row), &remarks)?;
            rows.push((line, row));
        }
        if rows.is_empty() {
            return Err(remarks.error(None, "it has no link; give a TNTP file with a row for each link"));
        }
        metadata.check_spelling(&[Tag::Zones, Tag::Nodes, Tag::Links, Tag::FirstThruNode], &remarks)?;
        check_last_row(&text, &rows, &remarks)?;
        let layout = Layout::of(&above, metadata.first_line, &rows, &mut remarks)?;
        let mut links = Vec::with_capacity(rows.len());
        for (line, row) in rows {
            let street = layout.pick(row).and_then(|values| link(line, values, &mut remarks));
            let reword = |fault| if row.contains(char::is_numeric) { fault } else { stray_words(row) };
            links.push(street.map_err(|fault| remarks.error(line, reword(fault)))?);
        }
        let value = |tag| metadata.get(tag).map(|stated| stated.value);
        if value(Tag::FirstThruNode).is_none() {
            remarks.warn(None, "it gives no <FIRST THRU NODE>, so paths may pass through every node");
        }
        let first_thru_node = value(Tag::FirstThruNode).unwrap_or(0.0);
        let streets = Streets {
            links,
            first_thru_node,
            zones: value(Tag::Zones),
            is_counted: value(Tag::Links).is_some(),
            warnings: Vec::new(),
        };
        streets.check(&metadata, &remarks)?;
        Ok(Streets { warnings: remarks.into_warnings(), ..streets })
    }

    /// Refuses links that contradict the `metadata` of their file.
    fn check(&self, metadata: &Metadata<'_>, remarks: &Remarks<'_>) -> Result<(), InputError> {
        let nodes = self.nodes();
        let (count, last) = (nodes.len() as f64, nodes.last().map_or(0.0, |last| *last as f64));
        if nodes.len() > MAX_COUNT {
            return Err(remarks.error(None, format!("it has over {MAX_COUNT} nodes; use a smaller network")));
        }
        let links = metadata.get(Tag::Links);
        links.map_or(Ok(()), |links| links.check(self.links.len() as f64, 0.0, remarks))?;
        if let Some(stated) = metadata.get(Tag::Nodes) {
            if count > stated.value {
                let fact = format!("the links touch {count}; correct the nodes' numbers, or the tag");
                return Err(stated.but(fact, remarks));
            }
            // Published networks have nodes with no link, and there the count of links shows that none is lost.
            if count < stated.value && links.is_none() {
                let fact = format!(
                    "the links touch {count}, so the file may be cut off; if it is whole, add <NUMBER OF LINKS>"
                );
                return Err(stated.but(fact, remarks));
            }
            if let Some(zones) = metadata.get(Tag::Zones).filter(|zones| zones.value > stated.value) {
                return Err(zones.but(format!("there are only {} nodes; correct it", stated.value), remarks));
            }
        }
        // If the nodes are numbered from 1 without gaps, the zones are the first of them.
        let last_zone = self.zones.filter(|_| count == last).unwrap_or(last);
        match metadata.get(Tag::FirstThruNode).filter(|first| first.value > last_zone + 1.0) {
            Some(first) => Err(first.but(format!("no zone is above {last_zone}; correct it"), remarks)),
            None => Ok(()),
        }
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
    [from, to, capacity, time]: [&str; 4],
    remarks: &mut Remarks<'_>,
) -> Result<Street, String> {
    let (from, to): (u64, u64) = (node_number(from, "the first node")?, node_number(to, "the second node")?);
    let vehicles: f64 = text::number(capacity, "the capacity")?;
    if vehicles != 0.0 && vehicles < LEAST_CAPACITY {
        return Err(format!(
            "the capacity is {}; give at least {LEAST_CAPACITY:e} vehicles per hour, or 0 to close the link",
            Quoted(capacity)
        ));
    }
    let minutes: f64 = if time.is_empty() && vehicles == 0.0 {
        remarks.warn(line, "the link has no capacity and no free-flow time, so it is closed");
        f64::INFINITY
    } else {
        text::number(time, "the free-flow time")?
    };
    if !(0.0..=MAX_MINUTES).contains(&minutes) && minutes != f64::INFINITY {
        return Err(format!(
            "the free-flow time is {}; give 0 to {MAX_MINUTES:e} minutes, or inf to close the link",
            Quoted(time)
        ));
    }
    Ok(Street { from, to, capacity: vehicles, minutes })
}
