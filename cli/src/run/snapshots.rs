//! `--snapshot`, `--snapshot-every` and `--resume`.

use std::path::PathBuf;

use clap::Args;
use warpline::{Error, Identity};

use crate::console;
use crate::model::AnySimulation;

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
    /// Go on from a snapshot; give the model's options and the seed again
    #[arg(long, value_name = "PATH")]
    pub resume: Option<PathBuf>,
}

fn period(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|&seconds: &f64| seconds > 0.0).ok_or("it must be a positive number of seconds")
}

impl SnapshotOptions {
    /// Runs `simulation` to its end, and saves it on the way and there.
    pub fn run(
        &self,
        simulation: &mut dyn AnySimulation,
        identity: &Identity,
        note: &dyn Fn() -> Result<Vec<u8>, Error>,
    ) -> Result<(), Error> {
        let Some(path) = &self.snapshot else { return Ok(()) };
        loop {
            let ended: bool = simulation.run_for(self.snapshot_every.unwrap_or(f64::INFINITY))?;
            // The rows reach the disk before the snapshot that counts them.
            match simulation.save(path, identity, &note()?) {
                saved if ended => return saved,
                Err(error @ Error::System(_)) => {
                    console::log("warning", &format!("{error}; the run goes on"))
                }
                saved => saved?,
            }
        }
    }
}
