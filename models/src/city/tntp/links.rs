//! The reader of `_net.tntp` files.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::{COMMENT, MAX_COUNT, Metadata, Tag, after_origin, data, is_title, letters, node_number};
use crate::text::{self, Encoding, InputError, Quoted, Remarks, Text};

/// The longest free-flow time of an open link, and the least capacity but zero. They keep the
/// times of a run finite.
const MAX_MINUTES: f64 = 1e12;
const LEAST_CAPACITY: f64 = 1e-9;

/// Where the two nodes, the capacity and the free-flow time stand in a row.
type Columns = [usize; 4];

const USUAL_COLUMNS: Columns = [0, 1, 2, 4];
const COLUMN_NAMES: [&str; 4] = ["initnode", "termnode", "capacity", "freeflowtime"];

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
        let mut columns: Columns = USUAL_COLUMNS;
        let mut links: Vec<Street> = Vec::new();
        let mut widths: Widths<'_> = Widths::default();
        for (line, row) in text.lines() {
            if metadata.read(line, row, &mut remarks)? {
                continue;
            }
            if let Some(named) = links.is_empty().then(|| named_columns(row)).flatten() {
                columns = named;
                continue;
            }
            if data(row).is_empty() {
                continue;
            }
            let fault = |message: String| -> InputError { remarks.error(line, message) };
            if after_origin(data(row)).is_some() {
                return Err(fault(
                    "this is a table of trips; give it as --trips, and links as --network".into(),
                ));
            }
            let fields: Vec<Cow<'_, str>> = text::fields(row, COMMENT.into()).map_err(fault)?;
            if links.is_empty() && is_title(&fields) {
                remarks.skip_title(line, row, COMMENT);
                continue;
            }
            if links.len() == MAX_COUNT {
                return Err(fault(format!("there are over {MAX_COUNT} links; use a smaller network")));
            }
            links.push(link(row, &fields, columns).map_err(fault)?);
            widths.note(line, row, fields.len());
        }
        if links.is_empty() {
            return Err(remarks.error(None, "it has no link; give a TNTP file with a row for each link"));
        }
        widths.check(columns, &mut remarks)?;
        metadata.compare(Tag::Links, links.len() as f64, 0.0, &mut remarks);
        if metadata.get(Tag::FirstThruNode).is_none() {
            remarks.warn(None, "it gives no <FIRST THRU NODE>, so paths may pass through every node");
        }
        let first_thru_node: f64 = metadata.get(Tag::FirstThruNode).unwrap_or(0.0);
        let mut streets: Streets = Streets { links, first_thru_node, warnings: Vec::new() };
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

/// The columns, if `row` is a heading, in a comment or not, that names each of them.
fn named_columns(row: &str) -> Option<Columns> {
    let names = |separators: &[char]| -> Option<Columns> {
        let names: Vec<String> =
            row.split(separators).map(letters).filter(|name: &String| !name.is_empty()).collect();
        let [from, to, capacity, time]: [Option<usize>; 4] =
            COLUMN_NAMES.map(|wanted: &str| names.iter().position(|name: &String| name.starts_with(wanted)));
        // Words before the first name make the row a sentence about the columns.
        Some([from?, to?, capacity?, time?])
            .filter(|columns: &Columns| columns.contains(&0) || !row.contains(' '))
    };
    names(&['\t', ',', ';']).or_else(|| names(&['\t', ',', ';', ' ']))
}

fn link(row: &str, fields: &[Cow<'_, str>], [from, to, capacity, time]: Columns) -> Result<Street, String> {
    // Commas separate fields only in a row that has no other separator.
    if data(row).contains(|c: char| c.is_whitespace() || c == ';')
        && let Some(comma) = text::decimal_comma(data(row))
    {
        return Err(comma);
    }
    let needed: usize = 1 + from.max(to).max(capacity).max(time);
    if fields.len() < needed {
        return Err(format!(
            "the row {} has {} fields, but a link needs {needed}, with its two nodes, capacity and free-flow \
             time; fill it in, or start it with ~ to make it a comment",
            Quoted(data(row)),
            fields.len()
        ));
    }
    let street: Street = Street {
        from: node_number(&fields[from], "the first node")?,
        to: node_number(&fields[to], "the second node")?,
        capacity: text::number(&fields[capacity], "the capacity")?,
        minutes: text::number(&fields[time], "the free-flow time")?,
    };
    if street.capacity != 0.0 && street.capacity < LEAST_CAPACITY {
        return Err(format!(
            "the capacity is {}; give at least {LEAST_CAPACITY:e} vehicles per hour, or 0 to close the link",
            Quoted(&fields[capacity])
        ));
    }
    if !(0.0..=MAX_MINUTES).contains(&street.minutes) && street.minutes != f64::INFINITY {
        return Err(format!(
            "the free-flow time is {}; give 0 to {MAX_MINUTES:e} minutes, or inf to close the link",
            Quoted(&fields[time])
        ));
    }
    Ok(street)
}

/// The rows with each number of fields. A row that differs from most may have its values in the
/// wrong columns.
#[derive(Default)]
struct Widths<'a>(BTreeMap<usize, Vec<(usize, &'a str)>>);

impl<'a> Widths<'a> {
    fn note(&mut self, line: usize, row: &'a str, width: usize) {
        self.0.entry(width).or_default().push((line, row));
    }

    fn check(&self, columns: Columns, remarks: &mut Remarks<'_>) -> Result<(), InputError> {
        let usual: usize =
            self.0.keys().copied().max_by_key(|width: &usize| self.0[width].len()).unwrap_or(0);
        let last: usize = columns.into_iter().fold(0, usize::max);
        for (&width, rows) in self.0.iter().filter(|(width, _): &(&usize, _)| **width != usual) {
            let differs: String = format!("the row has {width} fields, where most have {usual}");
            let has_gap = |(_, row): &&(usize, &str)| -> bool {
                data(row).split(['\t', ',', ';']).take(last + 1).any(|cell: &str| cell.trim().is_empty())
            };
            if let Some((line, _)) = rows.iter().find(has_gap).filter(|_| width < usual) {
                return Err(remarks.error(*line, format!("{differs}, and an empty cell; fill it in")));
            }
            if width > usual {
                let remedy: &str = "give one link a line, no spaces within numbers, and ~ before a comment";
                return Err(remarks.error(rows[0].0, format!("{differs}; {remedy}")));
            }
            let others: usize = rows.len() - 1;
            remarks.warn(
                rows[0].0,
                format_args!("{differs}, as do {others} more rows; the last fields are taken to be missing"),
            );
        }
        Ok(())
    }
}
