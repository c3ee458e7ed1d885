//! Opens and closes the files that a run writes.

use std::collections::HashMap;
use std::path::Path;

use warpline::cluster::Cluster;
use warpline::{Ended, Error, Table};
use warpline_output::file::{self, Claim, Sharing, Unfinished, WholeFile};
use warpline_output::position::{self, Positions};
use warpline_output::spool::Spool;
use warpline_output::table;

use super::options::RunOptions;
use super::trace::ROLLBACK_COLUMNS;
use crate::console;
use crate::failure::Failure;
use crate::files::Files;

/// What a snapshot says of the files of its run.
pub(super) struct Resumed {
    pub note: Vec<u8>,
    pub time: f64,
}

pub(super) type TimeOf<'a> = dyn Fn(&str) -> Option<f64> + 'a;

/// What the model and the snapshot decide about the files.
pub(super) struct Contents<'a> {
    pub columns: &'a [&'a str],
    /// The start of a new file in the model's own format, and what finds the time in one of its lines.
    pub export: Option<(String, &'a TimeOf<'a>)>,
    pub end: f64,
    pub resumed: Option<Resumed>,
}

#[derive(Default)]
pub(super) struct Outputs {
    pub table: Option<Table>,
    pub trace: Option<Table>,
    pub export: Option<Spool>,
    pub rollbacks: Option<Table>,
    /// Those of the final files that have been opened, by option.
    whole: HashMap<&'static str, WholeFile>,
    marks: Vec<(Spool, Unfinished)>,
    claims: Vec<Claim>,
}

impl Outputs {
    /// Keeps other runs off the files. Rank 0 does so before it reads a snapshot or meets the other ranks.
    pub fn claim(options: &RunOptions, cluster: Option<&Cluster>) -> Result<Outputs, Failure> {
        let mut outputs = Outputs::default();
        if cluster.is_none_or(|cluster| cluster.rank() == 0) {
            let sharing = if options.ranks.replicas > 1 { Sharing::FirstReplica } else { Sharing::Process };
            outputs.claims = claims(options, sharing)?;
        }
        Ok(outputs)
    }

    /// Refuses paths that would lose data, now and not when the run is over.
    pub fn open(
        &mut self,
        mut files: Files,
        options: &RunOptions,
        contents: Contents<'_>,
        cluster: Option<&Cluster>,
    ) -> Result<(), Failure> {
        let is_first = cluster.is_none_or(|cluster| cluster.rank() == 0);
        if !cluster.is_none_or(Cluster::is_lead) {
            return Ok(());
        } else if !is_first {
            self.claims = claims(options, Sharing::LaterReplica)?;
        }
        options.snapshots.resume.iter().try_for_each(|path| files.add_input("--resume", path))?;
        for (option, path) in options.growing_files() {
            // Replicas all write the same bytes to the same places, so whichever is left has missed none.
            if options.ranks.replicas > 1 && file::is_stream(path) {
                let path = path.display();
                return Err(Failure::Refused(format!(
                    "{option} {path} would get each row from every replica; name a regular file"
                )));
            }
        }
        let positions = contents.resumed.as_ref().map(|resumed| Positions::read(&resumed.note));
        if let Some(path) = &options.output {
            files.add_output("--output", path)?;
            let table = open_table(path, contents.columns, positions.map(|all| all.table), contents.end)?;
            if positions.is_some() && Spool::from(&table).continued_length().is_none() && is_first {
                let path = path.display();
                console::log(
                    "warning",
                    &format!("{path} is new, so it gets only the rows from the snapshot on"),
                );
            }
            self.table = Some(table);
        }
        if let Some(path) = &options.trace.file {
            files.add_output("--trace", path)?;
            // A trace that itself began at the snapshot is made anew, so that one can look again with other options.
            let is_earlier =
                |resumed: &Resumed| table::first_time(path).is_some_and(|time| time < resumed.time);
            let goes_on = |all: &Positions<'_>| {
                position::length(path, all.trace).is_ok() || contents.resumed.as_ref().is_some_and(is_earlier)
            };
            let position = positions.filter(goes_on).map(|all| all.trace);
            if positions.is_some() && position.is_none() {
                check_end(path, 0, contents.end, &table::time_of)?;
            }
            if position.is_some() {
                check_state_column(path, !options.trace.no_state)?;
            }
            self.trace = Some(open_table(path, &options.trace.columns(), position, contents.end)?);
        }
        if let Some(path) = &options.trace.rollbacks {
            files.add_output("--trace-rollbacks", path)?;
            if positions.is_some() && file::length(path) > 0 {
                let fault = "holds rows that a resumed run would not write again; name a new file";
                return Err(Failure::Refused(format!("--trace-rollbacks {} {fault}", path.display())));
            }
            self.rollbacks = Some(Table::create(path, ROLLBACK_COLUMNS)?);
        }
        if let Some(((option, path), (header, time_of))) = options.export.as_ref().zip(contents.export) {
            files.add_export(option, path, &header)?;
            let kept =
                positions.filter(|_| file::length(path) > 0).map(|all| position::length(path, all.export));
            let kept = kept.transpose()?;
            kept.iter().try_for_each(|&length| check_end(path, length, contents.end, time_of))?;
            self.export = Some(Spool::open(path, header, kept)?);
        }
        for (option, path) in options.final_files().filter(|_| is_first) {
            let file =
                if option == "--report" { files.open_report(path)? } else { files.open_csv(option, path)? };
            self.whole.insert(option, file);
        }
        if let Some(path) = &options.samples.file
            && positions.is_some_and(|all| all.samples.is_empty())
            && table::first_time(path)
                .zip(contents.resumed.as_ref())
                .is_some_and(|(first, resumed)| first < resumed.time)
        {
            let fault = "holds samples from before the snapshot, which has none; name a new file";
            return Err(Failure::Refused(format!("--samples {} {fault}", path.display())));
        }
        options.snapshots.snapshot.iter().try_for_each(|path| files.check_snapshot(path))?;
        // A rank that the others have given up on may wake when a later run is using the files.
        for spool in self.spools() {
            let Some(cluster) = cluster.cloned() else { break };
            spool.guard(Box::new(move || cluster.check_membership()));
        }
        self.marks = self
            .spools()
            .filter_map(|spool| Unfinished::mark(&spool.path()).map(|mark| (spool, mark)))
            .collect();
        // What a crash has left may be replaced, and what a finished run wrote may not. Replicas share one mark.
        let finished = self.marks.iter().filter(|(_, mark)| mark.is_new() && options.ranks.replicas == 1);
        finished.for_each(|(spool, _)| spool.protect());
        Ok(())
    }

    /// The table, the export and the trace.
    fn each(&self) -> [Option<Spool>; 3] {
        [self.table.as_ref().map(Spool::from), self.export.clone(), self.trace.as_ref().map(Spool::from)]
    }

    pub fn spools(&self) -> impl Iterator<Item = Spool> + use<> {
        self.each().into_iter().chain([self.rollbacks.as_ref().map(Spool::from)]).flatten()
    }

    /// Makes `text` the contents of the final file that `option` names.
    pub fn write_whole(&mut self, option: &str, path: &Path, text: &str) -> Result<(), Failure> {
        // Which replica writes these files is not known until the run has ended.
        let mut file = self.whole.remove(option).map_or_else(|| WholeFile::open(path), Ok)?;
        crate::files::write_whole(&mut file, &format!("the {}", option.trim_start_matches('-')), text)
    }

    /// Flushes the files, and says how far they reach. The `samples` so far go with that.
    pub fn note(&self, samples: &[u8]) -> Result<Vec<u8>, Error> {
        let [table, export, trace] =
            self.each().map(|spool| spool.map_or(Ok(Vec::new()), |spool| spool.position()));
        Ok(Positions { table: &table?, export: &export?, trace: &trace?, samples }.note())
    }

    /// Flushes each file of a run that has `ended`, or has failed. The first error is returned.
    pub fn close(&self, ended: Option<Ended>) -> Result<(), Error> {
        let close = |spool: Spool| if is_finished(ended) { spool.finish() } else { spool.flush() };
        self.spools().map(close).fold(Ok(()), Result::and)
    }

    /// Says that the files are whole, if they have been closed after a run that `ended` so.
    pub fn release(&self, ended: Ended) {
        self.marks.iter().filter(|_| is_finished(Some(ended))).for_each(|(_, mark)| mark.clear());
    }

    /// Leaves no trace of a run that was refused.
    pub fn withdraw(&self) {
        self.marks.iter().for_each(|(_, mark)| mark.withdraw());
    }

    /// Unmarks each file that has kept an earlier run's output against this one's, and returns whether there is any.
    pub fn withdraw_from_kept(&self) -> bool {
        self.marks.iter().filter(|(spool, _)| spool.has_refused()).map(|(_, mark)| mark.withdraw()).count()
            > 0
    }
}

fn is_finished(ended: Option<Ended>) -> bool {
    ended.is_some_and(|ended| ended != Ended::Interrupted)
}

fn claims(options: &RunOptions, sharing: Sharing) -> Result<Vec<Claim>, Error> {
    let finals = options.final_files().map(|(_, path)| path);
    options
        .growing_files()
        .map(|(_, path)| path)
        .chain(finals)
        .chain(options.snapshots.snapshot.as_deref())
        .map(|path| Claim::take(path, sharing))
        .collect()
}

/// Opens a new table, or goes on from `position` in one whose rows a run up to `end` would all write again.
fn open_table(path: &Path, columns: &[&str], position: Option<&[u8]>, end: f64) -> Result<Table, Error> {
    let Some(position) = position else { return Table::create(path, columns) };
    let table = Table::resume(path, columns, position)?;
    let kept = Spool::from(&table).continued_length();
    kept.iter().try_for_each(|&length| check_end(path, length, end, &table::time_of)).map(|()| table)
}

/// Refuses a file whose lines from the offset `start` on reach the time `end`.
fn check_end(path: &Path, start: u64, end: f64, time_of: &TimeOf<'_>) -> Result<(), Error> {
    match table::last_time(path, start, time_of) {
        Some(time) if time >= end => Err(position::later_output(path)),
        _ => Ok(()),
    }
}

/// Refuses to go on with a trace that has states if there are to be none, or the reverse.
fn check_state_column(path: &Path, is_wanted: bool) -> Result<(), Failure> {
    let start = String::from_utf8_lossy(&file::read_part(path, 0, 1 << 20)).into_owned();
    let Some(line) = start.lines().next() else { return Ok(()) };
    let has_state: bool = line.contains(if line.starts_with('{') { "\",\"state\":" } else { ",state," });
    if has_state == is_wanted {
        return Ok(());
    }
    let remedy: &str = if has_state { "has states; leave out" } else { "has no states; add" };
    Err(Failure::Refused(format!(
        "the trace {} {remedy} --trace-no-state, or name a new file",
        path.display()
    )))
}
