//! `--snapshot`, `--snapshot-every` and `--resume`.

use std::cell::RefCell;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::Value;
use warpline::cluster::Cluster;
use warpline::strategy::{Checkpointing, Delivery, InputQueue, Scheduler};
use warpline::{Error, Identity, Kernel, Simulation, Snapshot};

use crate::failure::Failure;
use crate::options::Config;
use crate::output::Table;
use crate::session::{Facts, Runnable, Session};
use crate::{console, target};

/// So many bytes before the saved position tell the output file from any other.
const TAIL_BYTES: u64 = 4096;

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

/// What a run starts from.
pub(crate) struct Origin<'a> {
    /// The model's own options.
    pub options: &'a Config,
    pub resume: Option<&'a Path>,
    /// The other ranks, and all options, which must be the same there.
    pub ranks: Option<(&'a Cluster, &'a Config)>,
}

impl Origin<'_> {
    /// Sets up the run, and completes `facts`.
    pub fn start<A: Runnable>(
        &self,
        kernel: &Kernel<impl InputQueue, impl Checkpointing<A>, impl Scheduler, impl Delivery>,
        model: A,
        facts: &mut Facts,
    ) -> Result<Simulation<'static, A>, Error> {
        facts.identity = identity(A::NAME, self.options, model.fingerprint());
        let snapshot: Option<Snapshot> =
            self.resume.map(|path: &Path| Snapshot::open(path, &facts.identity)).transpose()?;
        facts.note = snapshot.as_ref().map(|snapshot: &Snapshot| snapshot.note().to_vec());
        match (self.ranks, snapshot) {
            (Some((cluster, all)), snapshot) => {
                let others =
                    all.iter().filter(|&(name, _): &(&String, &Value)| !self.options.contains_key(name));
                kernel.join(cluster, model, &with_options(facts.identity.clone(), others), snapshot)
            }
            (None, Some(snapshot)) => kernel.resume(model, snapshot),
            (None, None) => kernel.simulation(model),
        }
    }
}

/// What a snapshot must match. An input file counts by the model's `fingerprint` of it, if there is
/// one, so that it may move.
fn identity(name: &str, options: &Config, fingerprint: u64) -> Identity {
    let identity: Identity = Identity::new(name).with("the hash of the input", format!("{fingerprint:016x}"));
    let is_input = |value: &Value| -> bool {
        fingerprint != 0 && value.as_str().is_some_and(|path: &str| Path::new(path).is_file())
    };
    with_options(identity, options.iter().filter(|&(_, value): &(&String, &Value)| !is_input(value)))
}

fn with_options<'a>(identity: Identity, options: impl Iterator<Item = (&'a String, &'a Value)>) -> Identity {
    let given = options.filter(|&(_, value): &(&String, &Value)| !value.is_null());
    given.fold(identity, |identity: Identity, (option, value)| identity.with(&format!("--{option}"), value))
}

impl SnapshotOptions {
    /// Refuses paths that would lose data, now and not when the run is over.
    pub fn check(&self, output: Option<&Path>) -> Result<(), Failure> {
        for (option, path) in [("--snapshot", &self.snapshot), ("--resume", &self.resume)] {
            if let (Some(path), Some(output)) = (path, output)
                && (path == output || target::same_file(path, output))
            {
                let path = path.display();
                return Err(Failure::Refused(format!(
                    "{option} and --output both name {path}; name two files"
                )));
            }
        }
        let Some(path) = &self.snapshot else { return Ok(()) };
        target::spare_other_kinds("--snapshot", path, "snap", b"WARPSNAP")?;
        Ok(Snapshot::check_writable(path)?)
    }

    /// Runs `session` to its end, and saves it on the way and there.
    pub fn run(
        &self,
        session: &mut dyn Session,
        identity: &Identity,
        output: Option<(&Path, &RefCell<Table>)>,
    ) -> Result<(), Error> {
        let Some(path) = &self.snapshot else { return Ok(()) };
        loop {
            let ended: bool = session.run_for(self.snapshot_every.unwrap_or(f64::INFINITY))?;
            // The rows reach the disk before the snapshot that counts them.
            let note: Vec<u8> = match output {
                Some((file, table)) => mark(file, table.borrow_mut().flush()?),
                None => Vec::new(),
            };
            match session.save(path, identity, &note) {
                saved if ended => return saved,
                Err(error @ Error::System(_)) => {
                    console::tell("warning", &format!("{error}; the run goes on"))
                }
                saved => saved?,
            }
        }
    }
}

/// The length of the output and a checksum of its last bytes; empty for a pipe or a device.
fn mark(output: &Path, length: u64) -> Vec<u8> {
    let read = || -> Option<Vec<u8>> {
        let mut file: File = output.is_file().then(|| File::open(output))?.ok()?;
        let mut tail: Vec<u8> = vec![0; length.min(TAIL_BYTES) as usize];
        file.seek(SeekFrom::Start(length - tail.len() as u64))
            .and_then(|_| file.read_exact(&mut tail))
            .ok()?;
        Some([&length.to_le_bytes()[..], &crc32fast::hash(&tail).to_le_bytes()].concat())
    };
    read().unwrap_or_default()
}

/// Where to go on in `output`, by the `note` of the snapshot that the run resumes from, if any.
pub(crate) fn position(note: Option<&[u8]>, output: &Path) -> Result<u64, Failure> {
    let Some(note) = note else { return Ok(0) };
    let length: Option<u64> = note.first_chunk().copied().map(u64::from_le_bytes);
    let name = output.display();
    match length {
        Some(length) if mark(output, length) == note => Ok(length),
        _ if output.metadata().is_ok_and(|file: std::fs::Metadata| file.is_file() && file.len() > 0) => {
            Err(Failure::Refused(format!(
                "{name} does not hold the output that the saved run had written; name the file that it \
                 wrote to, or a new one for the rows from the snapshot on"
            )))
        }
        _ => {
            console::tell(
                "warning",
                &format!("{name} is new, so it gets only the rows from the snapshot on"),
            );
            Ok(0)
        }
    }
}
