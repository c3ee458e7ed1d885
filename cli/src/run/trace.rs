//! `--trace`, and the options that choose its events.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::Args;
use warpline::LpId;

use crate::failure::Failure;
use crate::model::TraceFilter;
use crate::options::values;

/// Each has an id that a model's own option is unlikely to have.
#[derive(Args, Clone, Debug)]
#[group(skip)]
#[command(next_help_heading = "Trace")]
pub(crate) struct TraceOptions {
    /// Write each committed event with the state after it and its sends, as CSV or JSON Lines
    #[arg(id = "kernel_trace", long = "trace", value_name = "FILE")]
    pub file: Option<PathBuf>,
    /// Trace only these LPs, such as 3,10-19
    #[arg(id = "kernel_trace_lps", long = "trace-lps", value_name = "LIST", value_parser = lps)]
    #[arg(requires = "kernel_trace")]
    lps: Option<LpList>,
    /// Trace only the events from this simulated time on
    #[arg(id = "kernel_trace_from", long = "trace-from", value_name = "T", value_parser = values::time)]
    #[arg(requires = "kernel_trace")]
    from: Option<f64>,
    /// Trace only the events before this simulated time
    #[arg(id = "kernel_trace_until", long = "trace-until", value_name = "T", value_parser = values::time)]
    #[arg(requires = "kernel_trace")]
    until: Option<f64>,
}

#[derive(Clone, Debug)]
struct LpList(Vec<RangeInclusive<LpId>>);

fn lps(text: &str) -> Result<LpList, &'static str> {
    let range = |part: &str| -> Option<RangeInclusive<LpId>> {
        let (first, last): (&str, &str) = part.split_once('-').unwrap_or((part, part));
        Some(first.trim().parse().ok()?..=last.trim().parse().ok()?).filter(|range| !range.is_empty())
    };
    let ranges: Option<Vec<RangeInclusive<LpId>>> = text.split(',').map(range).collect();
    ranges.map(LpList).ok_or("it must be numbers of LPs or rising ranges of them, such as 3,10-19")
}

impl TraceOptions {
    /// What chooses the events of a model with `count` LPs that runs until `end`, if there is to be a trace.
    pub fn filter(&self, count: u32, end: f64) -> Result<Option<TraceFilter>, Failure> {
        if self.file.is_none() {
            return Ok(None);
        }
        let (from, until): (f64, f64) = (self.from.unwrap_or(0.0), self.until.unwrap_or(f64::INFINITY));
        let lps: Option<LpList> = self.lps.clone();
        let highest: Option<LpId> = lps.iter().flat_map(|list| &list.0).map(|range| *range.end()).max();
        let fault: String = if let Some(highest) = highest.filter(|&highest| highest >= count) {
            format!("--trace-lps names LP {highest}, but the model has {count} LPs, numbered from 0")
        } else if from >= until {
            format!(
                "no time lies from {from} to before {until}; give --trace-until a later time than --trace-from"
            )
        } else if from > 0.0 && from >= end {
            format!("the run ends at time {end}, so nothing follows --trace-from {from}; give a later --end")
        } else {
            return Ok(Some(Box::new(move |time, lp| {
                (from..until).contains(&time)
                    && lps.as_ref().is_none_or(|list| list.0.iter().any(|range| range.contains(&lp)))
            })));
        };
        Err(Failure::Refused(fault))
    }
}
