//! `--trace`, and the options that choose its events.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::{ArgGroup, Args};
use warpline::{LpId, Table};

use crate::failure::Failure;
use crate::model::{RollbackSink, TraceFilter};
use crate::options::values;

/// Each has an id that a model's own option is unlikely to have.
#[derive(Args, Clone, Debug)]
#[group(skip)]
#[command(next_help_heading = "Trace", group = ArgGroup::new("kernel_traces").multiple(true))]
pub(crate) struct TraceOptions {
    /// Write each committed event with the state after it and what it sent, cancelled and emitted, as CSV or JSON Lines
    #[arg(id = "kernel_trace", long = "trace", value_name = "FILE", group = "kernel_traces")]
    pub file: Option<PathBuf>,
    /// Leave the state out of the trace
    #[arg(id = "kernel_trace_no_state", long = "trace-no-state", requires = "kernel_trace")]
    pub no_state: bool,
    /// Write each rollback: when, which LP, how many events, and which LP caused it
    #[arg(
        id = "kernel_trace_rollbacks",
        long = "trace-rollbacks",
        value_name = "FILE",
        group = "kernel_traces"
    )]
    pub rollbacks: Option<PathBuf>,
    /// Trace only these LPs, such as 3,10-19
    #[arg(id = "kernel_trace_lps", long = "trace-lps", value_name = "LIST", value_parser = lps)]
    #[arg(requires = "kernel_traces")]
    lps: Option<LpList>,
    /// Trace only the events from this simulated time on
    #[arg(id = "kernel_trace_from", long = "trace-from", value_name = "T", value_parser = values::time)]
    #[arg(requires = "kernel_traces")]
    from: Option<f64>,
    /// Trace only the events before this simulated time
    #[arg(id = "kernel_trace_until", long = "trace-until", value_name = "T", value_parser = values::time)]
    #[arg(requires = "kernel_traces")]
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

/// The columns of `--trace-rollbacks`, after the time of the earliest undone event and the LP.
pub(super) const ROLLBACK_COLUMNS: &[&str] = &["until", "events", "caused_by", "worker", "wall_seconds"];

/// What writes the rollbacks that pass `filter` to `table`. A rank that is no lead has no table.
pub(super) fn rollback_sink(filter: TraceFilter, table: Option<Table>) -> RollbackSink {
    Box::new(move |rollback| {
        let Some(table) = table.as_ref().filter(|_| filter(rollback.from, rollback.lp)) else {
            return Ok(());
        };
        let culprit = rollback.culprit.map_or("".into(), Into::into);
        let cells = [
            rollback.to.into(),
            rollback.events.into(),
            culprit,
            (rollback.worker as u64).into(),
            rollback.seconds.into(),
        ];
        table.row(rollback.from, rollback.lp, &cells)
    })
}

impl TraceOptions {
    /// The columns of `--trace`.
    pub fn columns(&self) -> Vec<&'static str> {
        Table::TRACE_COLUMNS.iter().copied().filter(|&column| !(self.no_state && column == "state")).collect()
    }

    /// What chooses the events of a model with `count` LPs that runs until `end`, for either trace.
    pub fn filter(&self, count: u32, end: f64) -> Result<TraceFilter, Failure> {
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
            return Ok(Box::new(move |time, lp| {
                (from..until).contains(&time)
                    && lps.as_ref().is_none_or(|list| list.0.iter().any(|range| range.contains(&lp)))
            }));
        };
        Err(Failure::Refused(fault))
    }
}
