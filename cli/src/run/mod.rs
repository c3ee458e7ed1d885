//! The `run` command.

mod files;
mod finished;
mod json;
mod measures;
mod options;
mod ranks;
mod report;
mod saving;
mod snapshots;
mod summary;
mod trace;

use std::sync::Arc;

use clap::Args;
use files::{Contents, Outputs, Resumed, TimeOf};
use finished::FinishedRun;
pub(crate) use options::RunOptions;
use warpline::cluster::{Cluster, Fault};
use warpline::{Ended, Error, Snapshot, Table};
use warpline_output::file::WholeFile;
use warpline_output::json::{real, texts};

use crate::failure::Failure;
use crate::identity::Built;
use crate::inputs::{Inputs, Need};
use crate::invocation::{Arguments, Invocation};
use crate::model::{AnyModel, Exporter, ModelInfo, RowSink, Start};
use crate::monitor::Monitor;
use crate::options::Config;
use crate::options::in_force::{InForce, RunShape};
use crate::{console, warnings};

/// A run that has ended, with its files and with what could not be saved in them.
struct Ending<'a> {
    run: FinishedRun<'a>,
    outputs: Outputs,
    unsaved: Option<Error>,
}

pub(crate) fn run(arguments: &Arguments<'_>) -> Result<(), Failure> {
    let options = &RunOptions::read(arguments.matches, arguments.model.export.map(|(name, _)| name))?;
    let mut invocation = Invocation::new(arguments.model, RunOptions::augment_args, arguments.matches)?;
    let cluster = options.ranks.connect()?;
    let is_compared =
        cluster.is_some() || options.snapshots.snapshot.is_some() || options.snapshots.resume.is_some();
    let outputs = options.growing_files().map(|(_, path)| path).chain(options.report.as_deref());
    invocation.inputs = Inputs::new(if is_compared { Need::Hashes } else { Need::Nothing }, outputs);
    let outcome = simulate(&invocation, options, cluster.as_ref());
    match &cluster {
        None => deliver(outcome?),
        Some(cluster) => crate::launcher::conclude(cluster, options.ranks.replicas > 1, outcome, deliver),
    }
}

fn simulate<'a>(
    invocation: &Invocation,
    options: &'a RunOptions,
    cluster: Option<&Cluster>,
) -> Result<Ending<'a>, Failure> {
    let first: bool = cluster.is_none_or(|cluster| cluster.rank() == 0);
    let (info, mut model) = invocation.build(&options.setup)?;
    let kernel = options.setup.kernel(info.end)?.profile(options.profile || options.report.is_some());
    let kernel = kernel.allow_other_maths(options.snapshots.allow_other_maths);
    let traced = options.trace.filter(info.lps, info.end)?;
    let mut outputs = Outputs::claim(options, cluster)?;
    let built = Built { invocation, info: &info, model: &*model };
    let snapshot: Option<Snapshot> =
        options.snapshots.to_resume().map(|path| built.open_snapshot(path)).transpose()?;
    let resumed =
        snapshot.as_ref().map(|snapshot| Resumed { note: snapshot.note().to_vec(), time: snapshot.time() });
    let (identity, ranks) = (built.by_fields(), cluster.map(|cluster| (cluster, built.among_ranks())));
    let mut exporter: Option<Exporter> = options.export.as_ref().and_then(|_| model.export());
    let mut simulation = model.start(kernel, options.setup.kernel.composition, Start { snapshot, ranks })?;
    if first {
        info.warnings.iter().for_each(|warning| console::log("warning", warning));
    }
    let header =
        exporter.as_mut().map(|exporter| simulation.begin_export(exporter, resumed.is_some())).transpose()?;
    let time_of = |line: &str| simulation.time_of(exporter.as_ref()?, line);
    let export = header.map(|header| (header, &time_of as &TimeOf<'_>));
    let contents = Contents { columns: info.columns, export, end: info.end, resumed };
    outputs.open(invocation.files.clone(), options, contents, cluster)?;
    if outputs.table.is_some() || outputs.export.is_some() {
        let rows = |table: Table| -> RowSink { Box::new(move |time, lp, cells| table.row(time, lp, cells)) };
        simulation =
            simulation.write_to(outputs.table.clone().map(rows), exporter.zip(outputs.export.clone()));
    }
    if let Some(filter) = traced {
        simulation = simulation.trace_to(filter, outputs.trace.as_ref());
    }
    if let Some(cluster) = cluster.filter(|_| options.ranks.replicas > 1) {
        // Each replica empties the new files: after all have looked at them, and before any has a row.
        cluster.barrier()?;
        outputs.spools().try_for_each(|spool| spool.drain())?;
    }
    let model: Arc<dyn AnyModel> = simulation.model();

    let monitor = Monitor::start(simulation.handle(), info.end, first && !options.no_progress)?;
    let outcome = saving::run_and_save(&options.snapshots, &mut *simulation, &identity, &outputs)
        .and_then(|saved| Ok((simulation.finish(0.0)?, saved)));
    drop(monitor);
    let ((summary, results), saved) = outcome.map_err(|error| abandon(&outputs, error.into()))?;
    let closed = outputs.close(Some(summary.ended));
    match &closed {
        Ok(()) => outputs.release(summary.ended),
        // The files hold a longer run, and are as they were.
        Err(error @ Error::Config(_)) => return Err(abandon(&outputs, error.clone().into())),
        Err(error) if outputs.withdraw_from_kept() => return Err(Failure::Refused(error.to_string())),
        Err(_) => {}
    }
    let (ranks, faults): (usize, Vec<Fault>) =
        cluster.map_or((1, Vec::new()), |cluster| (cluster.ranks(), cluster.faults()));
    let sites: usize = ranks / usize::from(options.ranks.replicas);
    let shape = RunShape { threads: summary.threads / sites, is_spread: sites > 1 };
    let kernel = InForce::of(&options.setup.kernel, &invocation.matches, &invocation.model_config, shape);
    let config: Config = in_force(invocation, options, &info, kernel.entries);
    let masked = faults.iter().map(|fault| format!("{fault}; its replicas made up for it"));
    let doubts = masked.chain(kernel.warnings).chain(warnings::about(&summary)).collect();
    let run = FinishedRun { options, info, model, config, summary, results, ranks, faults, doubts };
    Ok(Ending { run, outputs, unsaved: saved.and(closed).err() })
}

/// A run that has failed still delivers all its earlier output, and a refused one leaves the files alone.
fn abandon(outputs: &Outputs, failure: Failure) -> Failure {
    if matches!(failure, Failure::Refused(_)) {
        outputs.withdraw();
    } else if outputs.withdraw_from_kept() {
        return Failure::Refused(failure.to_string());
    } else if let Err(error) = outputs.close(None)
        && !error.to_string().ends_with(&failure.to_string())
    {
        console::log("error", &failure);
        return error.into();
    }
    failure
}

/// The options as given, with what the model and the kernel chose for those that were not.
fn in_force(invocation: &Invocation, options: &RunOptions, info: &ModelInfo, kernel: Config) -> Config {
    let mut config: Config = invocation.config.clone();
    config.insert("end".to_owned(), real(info.end));
    config.extend(kernel);
    config.insert("memory-limit".to_owned(), options.setup.kernel.memory_limit.into());
    config
}

/// Writes the report and prints the summary. No file that cannot be written costs the run its summary.
fn deliver(Ending { run, mut outputs, unsaved }: Ending<'_>) -> Result<(), Failure> {
    let options: &RunOptions = run.options;
    let reported = options.report.as_deref().map_or(Ok(()), |path| {
        // Which replica writes the report is not known until now.
        let mut file = outputs.report.take().map_or_else(|| WholeFile::open(path), Ok)?;
        let page =
            crate::files::page_without_folders(report::page(&run), run.config.values().flat_map(texts));
        crate::files::write_whole(&mut file, "the report", &page)
    });
    run.doubts.iter().for_each(|warning| console::log("warning", warning));
    let text = if options.json { format!("{}\n", json::summary(&run)) } else { summary::text(&run) };
    let paths = options.growing_files().map(|(_, path)| path).chain(options.report.as_deref());
    let printed = console::print_beside(paths, &text);
    if let Some(error) = unsaved {
        let _ = reported.inspect_err(|failure| console::log("error", failure));
        return Err(Failure::Failed(error.to_string()));
    }
    reported.and(printed)?;
    if run.summary.ended == Ended::Interrupted { Err(Failure::Interrupted) } else { Ok(()) }
}
