//! The options of `study`.

use std::path::PathBuf;

use clap::{Arg, Args, Command};
use warpline::study::{Precision, Study};

use crate::options::{Experiment, values};
use crate::sweep;

/// The id of `--warm-up`, which a command has only if its model has no option of that name.
pub(super) const WARM_UP: &str = "standard-warm-up";

#[derive(Args, Debug)]
#[group(skip)]
pub(super) struct StudyOptions {
    #[command(flatten)]
    pub experiment: Experiment,
    /// Runs at each point; replication i, counted from 0, has the seed 10000000 × --seed + i
    #[arg(long, value_name = "N", default_value_t = Study::<()>::DEFAULT_REPLICATIONS, help_heading = "Study")]
    pub replications: u64,
    /// Vary one of the model's options, or `end`; several sweeps multiply, and the last varies fastest
    #[arg(long, value_name = "OPTION=A,B,C", value_parser = sweep::parse, allow_hyphen_values = true, help_heading = "Study")]
    pub sweep: Vec<sweep::Values>,
    /// Add replications until a result's half width is at most this, such as blocked=20 or blocked=5%
    #[arg(long, value_name = "RESULT=WIDTH", value_parser = precision, help_heading = "Study")]
    pub precision: Vec<(String, Precision)>,
    /// Give up on --precision after so many replications of a point
    #[arg(long, value_name = "N", default_value_t = Study::<()>::DEFAULT_MAX_REPLICATIONS, help_heading = "Study")]
    pub max_replications: u64,
    /// Keep each finished run in this file, and repeat none that is there already
    #[arg(long, value_name = "FILE", help_heading = "Study")]
    pub journal: Option<PathBuf>,
    /// Runs at a time in this process [default: one on each core]
    #[arg(long, value_name = "N", help_heading = "Study")]
    pub threads: Option<usize>,
    /// Most memory for the states and events of each run, such as 256MiB
    #[arg(long, value_name = "SIZE", value_parser = values::size, help_heading = "Study")]
    pub memory_limit: Option<u64>,
    /// Write the estimates, as CSV (.csv) or JSON (.json); - is standard output
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub output: Option<PathBuf>,
    /// Write a self-contained HTML report with plots
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    pub report: Option<PathBuf>,
    /// Print the estimates as one JSON object
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Show no progress bar
    #[arg(long, help_heading = "Output")]
    pub no_progress: bool,
}

/// Adds the options of `study` to a model's own.
pub(crate) fn add_options(own: Command) -> Command {
    let own: Command = sweep::relax(own);
    let has_own: bool = own.get_arguments().any(|arg| arg.get_long() == Some("warm-up"));
    let warm_up: Arg = Arg::new(WARM_UP)
        .long("warm-up")
        .value_name("T")
        .value_parser(values::amount)
        .help("Leave what happens before this simulated time out of the results")
        .help_heading("Study");
    StudyOptions::augment_args(own).args((!has_own).then_some(warm_up))
}

fn precision(text: &str) -> Result<(String, Precision), &'static str> {
    let rule: &str = "it must be a result and a positive half width, such as blocked=20 or blocked=5%";
    let (name, width): (&str, &str) = text.rsplit_once('=').ok_or(rule)?;
    let percent: Option<&str> = width.strip_suffix('%');
    let width: f64 = values::budget(percent.unwrap_or(width).trim()).map_err(|_| rule)?;
    Ok((
        name.trim().to_owned(),
        percent.map_or(Precision::Absolute(width), |_| Precision::Relative(width / 100.0)),
    ))
}
