//! The options of `run`.

use std::path::PathBuf;

use clap::Args;

use super::ranks::RankOptions;
use super::snapshots::SnapshotOptions;
use super::trace::TraceOptions;
use crate::options::{Setup, values};

#[derive(Args, Debug)]
#[group(skip)]
pub(crate) struct RunOptions {
    #[command(flatten)]
    pub setup: Setup,
    /// Write the committed records, as CSV (.csv) or JSON Lines (.jsonl)
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub output: Option<PathBuf>,
    /// Write a self-contained HTML report with charts and advice; measuring slows short events
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    pub report: Option<PathBuf>,
    /// Print the summary as one JSON object
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Measure latencies, and put them and the timeline in the summary; it slows short events
    #[arg(long, help_heading = "Output")]
    pub profile: bool,
    /// Put the cost of the run at this price in the summary
    #[arg(long, value_name = "PRICE", value_parser = values::amount, help_heading = "Output")]
    pub price_per_core_hour: Option<f64>,
    /// Show no progress bar
    #[arg(long, help_heading = "Output")]
    pub no_progress: bool,
    #[command(flatten)]
    pub trace: TraceOptions,
    #[command(flatten)]
    pub snapshots: SnapshotOptions,
    #[command(flatten)]
    pub ranks: RankOptions,
}
