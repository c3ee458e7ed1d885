//! The reader of `_trips.tntp` files.

use super::metadata::{Metadata, Tag};
use super::syntax::{COMMENT, after_origin, data, ends_word, is_padding, is_title, node_number};
use crate::text::{self, Encoding, InputError, Quoted, Remarks, Text};

/// The most trips between two zones. It keeps every sum finite.
const MAX_TRIPS: f64 = 1e15;
/// The share by which the rows may differ from the stated total, since both are rounded.
const TOTAL_TOLERANCE: f64 = 1e-4;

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
    /// Reads the `bytes` of a `_trips.tntp` file, which messages call `file`. Without an `encoding`,
    /// it is detected.
    ///
    /// # Errors
    ///
    /// The first fault in the file, with its line and a remedy.
    pub fn parse(file: &str, bytes: &[u8], encoding: Option<Encoding>) -> Result<Demand, InputError> {
        let mut remarks: Remarks<'_> = Remarks::new(file);
        let text: Text = Text::decode(bytes, encoding, COMMENT, &mut remarks)?;
        let mut metadata: Metadata = Metadata::default();
        let mut origin: Option<u64> = None;
        let mut flows: Vec<Flow> = Vec::new();
        let mut total: f64 = 0.0;
        for (line, row) in text.lines() {
            let mut entries: &str = data(row);
            if entries.is_empty() || metadata.read(line, row, &mut remarks)? {
                continue;
            }
            let fault = |message: String| -> InputError { remarks.error(line, message) };
            if let Some(rest) = after_origin(entries) {
                let (zone, rest): (&str, &str) = word(rest);
                (origin, entries) = (Some(node_number(zone, "the origin").map_err(fault)?), rest);
            }
            let Some(origin) = origin else {
                if !is_title(entries) {
                    return Err(fault(
                        "numbers come before any line such as \"Origin 1\"; add it, or if these are links, \
                         give the file as --network"
                            .into(),
                    ));
                }
                remarks.skip_title(line, row, COMMENT);
                continue;
            };
            while !entries.is_empty() {
                let (destination, trips): (u64, f64) = entry(&mut entries)
                    .map_err(|message: String| fault(text::decimal_comma(data(row)).unwrap_or(message)))?;
                total += trips;
                if trips > 0.0 && destination != origin {
                    flows.push(Flow { origin, destination, trips });
                }
            }
        }
        if flows.is_empty() {
            return Err(remarks.error(
                None,
                "it has no trip between two different zones; give lines such as \"Origin 1\" and \"2 : 100;\"",
            ));
        }
        metadata.compare(Tag::TotalFlow, total, (TOTAL_TOLERANCE * total).max(0.5), &mut remarks);
        merge(&mut flows, &mut remarks);
        Ok(Demand { flows, zones: metadata.zones(), warnings: remarks.into_warnings() })
    }

    /// The trips between different zones.
    pub fn trips(&self) -> f64 {
        self.flows.iter().map(|flow: &Flow| flow.trips).sum()
    }
}

/// The first word of `text`, and what follows its padding.
fn word(text: &str) -> (&str, &str) {
    let (word, rest): (&str, &str) = text.split_at(text.find(ends_word).unwrap_or(text.len()));
    (word, rest.trim_start_matches(is_padding))
}

/// Takes one `destination : trips` off the front of `entries`.
fn entry(entries: &mut &str) -> Result<(u64, f64), String> {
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
    Ok((destination, count))
}

/// Sorts the flows, and adds up those of one pair of zones.
fn merge(flows: &mut Vec<Flow>, remarks: &mut Remarks<'_>) {
    flows.sort_by_key(|flow: &Flow| (flow.origin, flow.destination));
    flows.dedup_by(|again: &mut Flow, first: &mut Flow| {
        let Flow { origin, destination, trips } = *again;
        let repeated: bool = (origin, destination) == (first.origin, first.destination);
        if repeated {
            first.trips += trips;
            remarks.warn(
                None,
                format_args!("the trips from {origin} to {destination} are given again, and added"),
            );
        }
        repeated
    });
}
