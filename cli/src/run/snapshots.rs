//! `--snapshot`, `--snapshot-every` and `--resume`.

use std::path::{Path, PathBuf};

use clap::Args;
use warpline_output::file::{self, FileId};

#[derive(Args, Clone, Debug, Default)]
#[group(skip)]
#[command(next_help_heading = "Snapshots")]
pub(crate) struct SnapshotOptions {
    /// Save the committed state at the end and on an interrupt
    #[arg(long, value_name = "PATH")]
    pub snapshot: Option<PathBuf>,
    /// Also save it this often, in wall time; fractions work
    #[arg(long, value_name = "SECONDS", requires = "snapshot", value_parser = period)]
    pub snapshot_every: Option<f64>,
    /// Go on from a snapshot; give the model's options and the seed again. That of --snapshot need not exist yet
    #[arg(long, value_name = "PATH")]
    pub resume: Option<PathBuf>,
    /// Resume although this machine's maths library gives other last digits than the saved run's
    #[arg(long, requires = "resume")]
    pub allow_other_maths: bool,
}

fn period(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|&seconds: &f64| seconds > 0.0).ok_or("it must be a positive number of seconds")
}

impl SnapshotOptions {
    /// The snapshot to go on from. A job that is repeated until it is done names one file for both options,
    /// and finds none the first time.
    pub fn to_resume(&self) -> Option<&Path> {
        let is_unsaved = |path: &Path| {
            let is_own = self.snapshot.as_deref().is_some_and(|own| FileId::of(own) == FileId::of(path));
            is_own && !file::is_stream(path) && file::length(path) == 0
        };
        self.resume.as_deref().filter(|path| !is_unsaved(path))
    }
}
