//! The reader of `_trips.tntp` files.

use std::collections::BTreeSet;

use fnv::FnvHashSet;

use super::metadata::{Metadata, Tag};
use super::syntax::{
    COMMENT, Row, after_origin, check_last_row, check_no_tag, data, ends_word, is_padding, is_title,
    last_digit, node_number, stray_words,
};
use crate::text::{self, Encoding, InputError, Quoted, Remarks, Text};

/// The most trips between two zones. It keeps every sum finite.
const MAX_TRIPS: f64 = 1e15;
/// The share of the stated total by which the rows may differ from it at most, if both are rounded.
const TOTAL_TOLERANCE: f64 = 1e-4;
/// The errors of `n` rounded entries mostly cancel. Their sum stays below this factor, times the root of `n`,
/// times the worth of their last digit.
const ROUNDING_FACTOR: f64 = 10.0;
/// So many entries that leave out no pair of zones show that a table is meant to list all pairs.
const LEAST_SQUARE_ENTRIES: usize = 20;

/// The trips from one zone to another, as their file numbers them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::city) struct Flow {
    pub origin: u64,
    pub destination: u64,
    pub trips: f64,
}

/// A table of trips between zones.
#[derive(Clone, Debug, PartialEq)]
pub struct Demand {
    /// Positive, between different zones, sorted, and never empty.
    pub(in crate::city) flows: Vec<Flow>,
    /// The number of zones, if the file states it.
    pub(in crate::city) zones: Option<f64>,
    pub(in crate::city) warnings: Vec<String>,
}

impl Demand {
    /// Reads the `bytes` of a `_trips.tntp` file, which messages call `file`. Without an `encoding`
    /// or a byte-order mark, they are UTF-8.
    ///
    /// # Errors
    ///
    /// The first fault in the file, with its line and a remedy.
    pub fn parse(file: &str, bytes: &[u8], encoding: Option<Encoding>) -> Result<Demand, InputError> {
        let mut remarks = Remarks::new(file);
        let text = Text::decode_lossy(bytes, encoding, COMMENT, &remarks)?;
        let mut metadata = Metadata::default();
        let mut table = Table::default();
        let mut origin = None;
        for (line, row) in text.lines() {
            let mut entries = data(row);
            if entries.is_empty() || origin.is_none() && metadata.read(line, row, &remarks)? {
                continue;
            }
            check_no_tag((line, row), &remarks)?;
            let fault = |message: String| remarks.error(line, message);
            if let Some(rest) = after_origin(entries) {
                let (zone, rest) = word(rest);
                (origin, entries) = (Some(node_number(zone, "the origin").map_err(fault)?), rest);
            }
            match origin {
                Some(origin) => table
                    .read((line, row), origin, entries)
                    .map_err(|message| fault(text::decimal_comma(data(row)).unwrap_or(message)))?,
                None if !is_title(entries) => {
                    return Err(fault(
                        "numbers come before any line such as \"Origin 1\"; add it, or if these are links, \
                         give the file as --network"
                            .into(),
                    ));
                }
                None if metadata.first_line.is_some() => return Err(fault(stray_words(row))),
                None => remarks.skip_title(line, row, COMMENT),
            }
        }
        metadata.check_spelling(&[Tag::Zones, Tag::TotalFlow], &remarks)?;
        check_last_row(&text, &table.rows, &remarks)?;
        let flows = table.into_flows(&metadata, &remarks)?;
        let zones = metadata.get(Tag::Zones);
        let demand = Demand { flows, zones: zones.map(|zones| zones.value), warnings: Vec::new() };
        let used = demand.used_zones();
        // Where zones are not numbered from 1, a published table counts only its origins.
        if let Some(zones) =
            zones.filter(|zones| used.len() as f64 > zones.value && used[0] as f64 <= zones.value)
        {
            return Err(zones.but(
                format!("the trips are between {} zones; correct them, or the tag", used.len()),
                &remarks,
            ));
        }
        Ok(Demand { warnings: remarks.into_warnings(), ..demand })
    }

    /// The zones where trips start or end, in ascending order.
    pub(in crate::city) fn used_zones(&self) -> Vec<u64> {
        let zones: FnvHashSet<u64> =
            self.flows.iter().flat_map(|flow| [flow.origin, flow.destination]).collect();
        let mut zones = Vec::from_iter(zones);
        zones.sort_unstable();
        zones
    }

    /// The trips between different zones.
    pub(in crate::city) fn trips(&self) -> f64 {
        self.flows.iter().map(|flow: &Flow| flow.trips).sum()
    }
}

/// The entries of a file as it gives them.
#[derive(Default)]
struct Table<'a> {
    /// Each with its line.
    entries: Vec<(Flow, usize)>,
    /// The rows that hold them.
    rows: Vec<Row<'a>>,
    /// What the last digit of the most precise entry is worth.
    precision: Option<f64>,
}

impl<'a> Table<'a> {
    /// Adds the `entries` of a `row`.
    fn read(&mut self, row: Row<'a>, origin: u64, mut entries: &str) -> Result<(), String> {
        if !entries.is_empty() {
            self.rows.push(row);
        }
        while !entries.is_empty() {
            let (destination, trips, precision) = entry(&mut entries)?;
            self.entries.push((Flow { origin, destination, trips }, row.0));
            self.precision = Some(self.precision.map_or(precision, |finest| finest.min(precision)));
        }
        Ok(())
    }

    /// The flows of a [`Demand`], unless a pair of zones is there twice or the total is not the stated one.
    fn into_flows(mut self, metadata: &Metadata<'_>, remarks: &Remarks<'_>) -> Result<Vec<Flow>, InputError> {
        let total: f64 = self.entries.iter().map(|(flow, _)| flow.trips).sum();
        let pair = |(flow, _): &(Flow, usize)| (flow.origin, flow.destination);
        self.entries.sort_by_key(pair);
        if let Some([first, again]) = self.entries.windows(2).find(|two| pair(&two[0]) == pair(&two[1])) {
            let ((origin, destination), line) = (pair(first), first.1);
            return Err(remarks.error(
                again.1,
                format!(
                    "the trips from {origin} to {destination} are already on line {line}; give each pair once"
                ),
            ));
        }
        if let Some(stated) = metadata.get(Tag::TotalFlow) {
            let of_entries =
                ROUNDING_FACTOR * (self.entries.len() as f64).sqrt() * self.precision.unwrap_or(0.0);
            // The total may have been kept in single precision.
            let of_total = stated.precision / 2.0 + f64::from(f32::EPSILON) * total;
            stated.check(total, (of_entries + of_total).min((TOTAL_TOLERANCE * total).max(0.5)), remarks)?;
        } else if let Some(sign) = self.missing_last_rows() {
            let remedy =
                format!("if it is whole, start it with <TOTAL OD FLOW> {}", (total * 1e6).round() / 1e6);
            return Err(remarks.error(None, format!("the file seems to be cut off: {sign}; {remedy}")));
        }
        let flows = self.entries.into_iter().map(|(flow, _)| flow);
        let flows = Vec::from_iter(flows.filter(|flow| flow.trips > 0.0 && flow.origin != flow.destination));
        if flows.is_empty() {
            return Err(remarks.error(
                None,
                "it has no trip between two different zones; give lines such as \"Origin 1\" and \"2 : 100;\"",
            ));
        }
        Ok(flows)
    }

    /// What a table lacks that lists every pair of zones until it breaks off. Its entries must be sorted.
    fn missing_last_rows(&self) -> Option<String> {
        let blocks = Vec::from_iter(self.entries.chunk_by(|one, next| one.0.origin == next.0.origin));
        let zones =
            BTreeSet::from_iter(self.entries.iter().flat_map(|(flow, _)| [flow.origin, flow.destination]));
        let lists_itself =
            |block: &[(Flow, usize)]| block.iter().any(|(flow, _)| flow.origin == flow.destination);
        let is_full = |(block, &zone): (&&[(Flow, usize)], &u64)| {
            block[0].0.origin == zone && block.len() + usize::from(!lists_itself(block)) == zones.len()
        };
        let full = blocks.iter().zip(&zones).take_while(|&pair| is_full(pair)).count();
        // One origin with trips to all other zones is a usual table of its own.
        let is_square = full > 1 || full == 1 && lists_itself(blocks[0]);
        let next =
            zones.iter().nth(full).filter(|_| is_square && full * zones.len() >= LEAST_SQUARE_ENTRIES)?;
        blocks[full..].iter().all(|block| block[0].0.origin == *next).then(|| {
            format!("it lists all pairs of its {} zones, but ends before those from {next} do", zones.len())
        })
    }
}

/// The first word of `text`, and what follows its padding.
fn word(text: &str) -> (&str, &str) {
    let (word, rest): (&str, &str) = text.split_at(text.find(ends_word).unwrap_or(text.len()));
    (word, rest.trim_start_matches(is_padding))
}

/// Takes one `destination : trips` off the front of `entries`, with the worth of the last digit of the trips.
fn entry(entries: &mut &str) -> Result<(u64, f64, f64), String> {
    let (zone, rest): (&str, &str) = word(entries);
    let (trips, rest): (&str, &str) =
        rest.strip_prefix(':').map_or(("", ""), |rest: &str| word(rest.trim_start_matches(is_padding)));
    if zone.is_empty() || trips.is_empty() || rest.starts_with(':') {
        return Err(format!(
            "{} does not start with a destination and its trips; write them like \"2 : 100.5;\"",
            Quoted(entries)
        ));
    }
    let (destination, count): (u64, f64) =
        (node_number(zone, "a destination")?, text::number(trips, "a number of trips")?);
    if !(0.0..=MAX_TRIPS).contains(&count) {
        return Err(format!(
            "the trips to zone {destination} are {}; give 0 to {MAX_TRIPS:e}",
            Quoted(trips)
        ));
    }
    *entries = rest;
    Ok((destination, count, last_digit(trips)))
}
