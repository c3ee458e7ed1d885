//! The options of `run`.

use std::path::{Path, PathBuf};

use clap::{Arg, ArgMatches, Args, FromArgMatches};

use super::ranks::RankOptions;
use super::samples::SampleOptions;
use super::snapshots::SnapshotOptions;
use super::trace::TraceOptions;
use crate::options::{Setup, values};

#[derive(Args, Debug)]
#[group(skip)]
pub(crate) struct RunOptions {
    #[command(flatten)]
    pub setup: Setup,
    /// Write the committed records, as CSV (.csv) or JSON Lines (.jsonl); - is standard output
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub output: Option<PathBuf>,
    /// Write a self-contained HTML report with charts and advice
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    pub report: Option<PathBuf>,
    /// Print the summary as one JSON object
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Put where the time went, advice, latencies and the timeline in the summary
    #[arg(long, help_heading = "Output")]
    pub profile: bool,
    /// Write each LP's worker, kernel instance and group at the end, as CSV
    #[arg(id = "kernel_placement", long = "placement", value_name = "FILE", help_heading = "Output")]
    pub placement: Option<PathBuf>,
    /// Put the cost of the run at this price in the summary
    #[arg(long, value_name = "PRICE", value_parser = values::amount, help_heading = "Output")]
    pub price_per_core_hour: Option<f64>,
    /// Show no progress bar
    #[arg(long, help_heading = "Output")]
    pub no_progress: bool,
    /// The model's own option for a file, and the file that it names.
    #[arg(skip)]
    pub export: Option<(String, PathBuf)>,
    #[command(flatten)]
    pub samples: SampleOptions,
    #[command(flatten)]
    pub trace: TraceOptions,
    #[command(flatten)]
    pub snapshots: SnapshotOptions,
    #[command(flatten)]
    pub ranks: RankOptions,
}

const EXPORT_ID: &str = "kernel_export";

impl RunOptions {
    pub fn export_option(name: &'static str, help: &'static str) -> Arg {
        let option: Arg = Arg::new(EXPORT_ID).long(name).value_name("FILE").help(help).help_heading("Output");
        option.value_parser(clap::value_parser!(PathBuf))
    }

    /// The files that get lines while the run goes on, each with its option.
    pub fn growing_files(&self) -> impl Iterator<Item = (&str, &Path)> {
        let export = self.export.as_ref().map(|(option, path)| (option.as_str(), path.as_path()));
        let tables = [
            ("--output", &self.output),
            ("--trace", &self.trace.file),
            ("--trace-rollbacks", &self.trace.rollbacks),
        ];
        tables.into_iter().filter_map(|(option, path)| Some((option, path.as_deref()?))).chain(export)
    }

    /// The files that are written once the run has ended, each with its option.
    pub fn final_files(&self) -> impl Iterator<Item = (&'static str, &Path)> {
        let files =
            [("--report", &self.report), ("--samples", &self.samples.file), ("--placement", &self.placement)];
        files.into_iter().filter_map(|(option, path)| Some((option, path.as_deref()?)))
    }

    /// Reads the options of a model that may have an option for an `export`.
    pub fn read(matches: &ArgMatches, export: Option<&str>) -> Result<RunOptions, clap::Error> {
        let given = |name: &str| Some((format!("--{name}"), matches.get_one::<PathBuf>(EXPORT_ID)?.clone()));
        Ok(RunOptions { export: export.and_then(given), ..RunOptions::from_arg_matches(matches)? })
    }
}
