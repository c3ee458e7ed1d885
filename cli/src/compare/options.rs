//! The options of `compare`.

use std::path::PathBuf;

use clap::{Args, Command};

use crate::options::{Setup, values};
use crate::sweep;

#[derive(Args, Debug)]
#[group(skip)]
pub(super) struct CompareOptions {
    #[command(flatten)]
    pub setup: Setup,
    /// Wall time for the whole comparison; more gives steadier figures [default: 20, or no limit with --sweep]
    #[arg(long, value_name = "SECONDS", value_parser = values::budget, help_heading = "Comparison")]
    pub budget: Option<f64>,
    /// Time whole runs with each value of a kernel's or the model's option; several sweeps multiply, and the last lies along the plots' axis
    #[arg(id = "kernel_sweep", long = "sweep", value_name = "OPTION=A,B,C", value_parser = sweep::parse)]
    #[arg(allow_hyphen_values = true, help_heading = "Sweep")]
    pub sweep: Vec<sweep::Values>,
    /// Runs at each point, all with the same seed [default: 5]
    #[arg(id = "kernel_replications", long = "replications", value_name = "N")]
    #[arg(requires = "kernel_sweep", help_heading = "Sweep")]
    pub replications: Option<u64>,
    /// Add the median latencies of events, checkpoints, restores, messages and GVT
    #[arg(long, requires = "kernel_sweep", help_heading = "Sweep")]
    pub profile: bool,
    /// Write each point's time and counters, as CSV (.csv) or JSON (.json); - is standard output
    #[arg(long, value_name = "FILE", requires = "kernel_sweep", help_heading = "Sweep")]
    pub output: Option<PathBuf>,
    /// Write a self-contained HTML report with plots
    #[arg(long, value_name = "FILE.html", requires = "kernel_sweep", help_heading = "Sweep")]
    pub report: Option<PathBuf>,
    /// Print the outcome as one JSON object
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Show the cost of each kernel at this price
    #[arg(long, value_name = "PRICE", value_parser = values::amount, help_heading = "Output")]
    pub price_per_core_hour: Option<f64>,
    /// Show no progress bar
    #[arg(long, help_heading = "Output")]
    pub no_progress: bool,
}

/// Adds the options of `compare` to a model's `own`.
pub(crate) fn add_options(own: Command) -> Command {
    CompareOptions::augment_args(sweep::relax(own))
}
