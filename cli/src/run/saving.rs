//! Saves a run on its way and at its end.

use std::path::Path;

use warpline::{Error, Identity};

use super::files::Outputs;
use super::snapshots::SnapshotOptions;
use crate::console;
use crate::model::AnySimulation;

/// Runs `simulation` to its end, and saves it on the way and there. The inner error is that of the last
/// save, which leaves the run itself whole.
pub(super) fn run_and_save(
    options: &SnapshotOptions,
    simulation: &mut dyn AnySimulation,
    identity: &Identity,
    outputs: &Outputs,
) -> Result<Result<(), Error>, Error> {
    let Some(path) = &options.snapshot else { return Ok(Ok(())) };
    // The rows reach the disk before the snapshot that counts them.
    let ended = loop {
        if let Some(ended) = simulation.run_for(options.snapshot_every.unwrap_or(f64::INFINITY))? {
            break ended;
        }
        match simulation.save(path, identity, &outputs.note()?) {
            Err(error @ Error::System(_)) => console::log("warning", &format!("{error}; the run goes on")),
            saved => saved?,
        }
    };
    Ok(match outputs.close(Some(ended)).and_then(|()| outputs.note()) {
        Ok(note) => simulation.save(path, identity, &note),
        // The other ranks are sending their states. A save to no file takes those, and writes nothing.
        Err(error) => {
            let _ = simulation.save(Path::new("-"), identity, &[]);
            Err(error)
        }
    })
}
