//! Opens the files that a run writes.

use std::path::Path;

use warpline::cluster::Cluster;
use warpline::{Error, Snapshot, Table};
use warpline_output::export::ExportFile;
use warpline_output::file::{self, OutputFile};
use warpline_output::numbers;

use super::options::RunOptions;
use crate::console;
use crate::failure::Failure;
use crate::files::Files;

#[derive(Default)]
pub(super) struct Outputs {
    pub table: Option<Table>,
    pub trace: Option<Table>,
    pub export: Option<ExportFile>,
    pub report: Option<OutputFile>,
    /// The length of the table's file before the run.
    old_length: u64,
}

impl Outputs {
    /// Refuses paths that would lose data, now and not when the run is over. The table goes on from
    /// `position`, if the run resumes.
    pub fn open(
        mut files: Files,
        options: &RunOptions,
        (columns, header): (&[&str], Option<String>),
        position: Option<&[u8]>,
        cluster: Option<&Cluster>,
    ) -> Result<Outputs, Failure> {
        let mut outputs: Outputs = Outputs::default();
        if !cluster.is_none_or(Cluster::is_lead) {
            return Ok(outputs);
        }
        options.snapshots.resume.iter().try_for_each(|path| files.add_input("--resume", path))?;
        let (export_option, export) = options.export.clone().unzip();
        let export_option: &str = export_option.as_deref().unwrap_or_default();
        for (option, path) in
            [("--output", &options.output), ("--trace", &options.trace.file), (export_option, &export)]
        {
            // Replicas all write the same bytes to the same places, so whichever is left has missed none.
            if let Some(path) =
                path.as_ref().filter(|path| options.ranks.replicas > 1 && file::is_stream(path))
            {
                let path = path.display();
                return Err(Failure::Refused(format!(
                    "{option} {path} would get each row from every replica; name a regular file"
                )));
            }
        }
        if let Some(path) = &options.output {
            outputs.old_length = path.metadata().map_or(0, |metadata| metadata.len());
            outputs.table = Some(files.open("--output", path, || open_table(path, columns, position))?);
        }
        if let Some(path) = &options.trace.file {
            outputs.trace = Some(files.open("--trace", path, || Table::create(path, Table::TRACE_COLUMNS))?);
        }
        if let Some((path, header)) = export.zip(header) {
            outputs.export = Some(files.open_export(export_option, &path, header, position)?);
        }
        if let Some(path) =
            options.report.as_ref().filter(|_| cluster.is_none_or(|cluster| cluster.rank() == 0))
        {
            outputs.report = Some(files.open_report(path)?);
        }
        if let Some(path) = &options.snapshots.snapshot {
            files.check_snapshot(path, cluster.map_or(1, Cluster::ranks))?;
            Snapshot::check_writable(path)?;
        }
        // Which replica writes the report is not known until the end.
        outputs.report.take_if(|_| options.ranks.replicas > 1);
        Ok(outputs)
    }

    pub fn flush(&self) -> Result<(), Error> {
        let (table, trace) = (self.flush_table(), self.trace.iter().try_for_each(Table::flush));
        table.and(trace).and(self.export.iter().try_for_each(ExportFile::flush))
    }

    /// Flushes the files that a resumed run goes on with, and says how far they reach.
    pub fn note(&self) -> Result<Vec<u8>, Error> {
        let table: Vec<u8> = self.table.as_ref().map(Table::position).transpose()?.unwrap_or_default();
        self.export.as_ref().map_or(Ok(table.clone()), |export: &ExportFile| export.note(&table))
    }

    /// Flushes the table, and says so if its file had been written further by another run.
    fn flush_table(&self) -> Result<(), Error> {
        let Some(table) = &self.table else { return Ok(()) };
        table.flush()?;
        if let Some(length) = table.continued_length().filter(|&length| length < self.old_length) {
            let (path, later) = (table.path(), numbers::bytes((self.old_length - length) as f64));
            let fate: &str = match path.metadata().is_ok_and(|metadata| metadata.len() > length) {
                true => "this run added none, so the file is as it was",
                false => "they were cut off, and a run to a later end writes them again",
            };
            let path = path.display();
            console::log("warning", &format!("{path} had {later} of rows from after this run's end; {fate}"));
        }
        Ok(())
    }
}

fn open_table(path: &Path, columns: &[&str], position: Option<&[u8]>) -> Result<Table, Error> {
    let Some(position) = position else { return Table::create(path, columns) };
    let table: Table = Table::resume(path, columns, position)?;
    if table.continued_length().is_none() {
        console::log(
            "warning",
            &format!("{} is new, so it gets only the rows from the snapshot on", path.display()),
        );
    }
    Ok(table)
}
