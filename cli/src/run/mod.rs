//! The `run` command.

mod files;
mod finished;
mod identity;
mod json;
mod measures;
mod options;
mod ranks;
mod report;
mod snapshots;
mod summary;
mod trace;

use std::sync::Arc;

use clap::Args;
use files::Outputs;
use finished::FinishedRun;
pub(crate) use options::RunOptions;
use serde_json::Value;
use warpline::cluster::{Cluster, Fault};
use warpline::{Ended, Snapshot, Summary, Table};
use warpline_output::export::ExportFile;
use warpline_output::file::OutputFile;
use warpline_output::json::real;

use crate::failure::Failure;
use crate::invocation::{Arguments, Invocation};
use crate::model::{AnyModel, AnySimulation, Exporter, ModelInfo, RowSink, Start, TraceFilter};
use crate::monitor::Monitor;
use crate::options::Config;
use crate::{console, warnings};

pub(crate) fn run(arguments: &Arguments<'_>) -> Result<(), Failure> {
    let options: &RunOptions =
        &RunOptions::read(arguments.matches, arguments.model.export.map(|(name, _)| name))?;
    let invocation: &Invocation =
        &Invocation::new(arguments.model, RunOptions::augment_args, arguments.matches)?;
    let deliver = |(run, file): (FinishedRun<'_>, Option<OutputFile>)| -> Result<(), Failure> {
        let reported = options.report.as_deref().map_or(Ok(()), |path| {
            let mut file: OutputFile = file.map_or_else(|| OutputFile::open(path, 0), Ok)?;
            crate::files::write_whole(&mut file, "the report", &report::page(&run))
        });
        // A report that cannot be written must not cost the run its summary.
        reported.and(present(&run))
    };
    match options.ranks.connect()? {
        None => deliver(simulate(invocation, options, None)?),
        Some(cluster) => {
            let outcome = simulate(invocation, options, Some(&cluster));
            crate::launcher::conclude(&cluster, options.ranks.replicas > 1, outcome, deliver)
        }
    }
}

/// Runs the model. It also returns the file for the report, if this process is sure to write it.
fn simulate<'a>(
    invocation: &Invocation,
    options: &'a RunOptions,
    cluster: Option<&Cluster>,
) -> Result<(FinishedRun<'a>, Option<OutputFile>), Failure> {
    let (info, mut model) = invocation.build(&options.setup)?;
    let kernel = options.setup.kernel(info.end)?.profile(options.profile || options.report.is_some());
    let traced: Option<TraceFilter> = options.trace.filter(info.lps, info.end)?;
    let resume = options.snapshots.resume.as_deref();
    let snapshot: Option<Snapshot> =
        resume.map(|path| identity::open_snapshot(path, invocation, &info)).transpose()?;
    let saved: Option<(Vec<u8>, f64)> =
        snapshot.as_ref().map(|snapshot| (snapshot.note().to_vec(), snapshot.time()));
    let ranks = cluster.map(|cluster| (cluster, identity::among_ranks(invocation, &info)));
    let exporter: Option<Exporter> = options.export.as_ref().and_then(|_| model.export(resume.is_some()));
    let (header, writer) = exporter.map(|Exporter { header, writer }| (header, writer)).unzip();
    let mut simulation: Box<dyn AnySimulation> =
        model.start(kernel, options.setup.kernel.composition, Start { snapshot, ranks })?;
    let first: bool = cluster.is_none_or(|cluster| cluster.rank() == 0);
    if first {
        info.warnings.iter().for_each(|warning| console::log("warning", warning));
    }
    let position: Option<&[u8]> = saved.as_ref().map(|(note, _)| note.as_slice());
    let mut outputs: Outputs =
        Outputs::open(invocation.files.clone(), options, (info.columns, header), position, cluster)?;
    if outputs.table.is_some() || outputs.export.is_some() {
        let rows = |table: Table| -> RowSink { Box::new(move |time, lp, cells| table.row(time, lp, cells)) };
        simulation = simulation.write_to(outputs.table.clone().map(rows), writer.zip(outputs.export.clone()));
    }
    if let Some(filter) = traced {
        simulation = simulation.trace_to(filter, outputs.trace.as_ref());
    }
    if let Some(cluster) = cluster.filter(|_| options.ranks.replicas > 1) {
        // Each replica cuts the file back: after all have looked at it, and before any has a row.
        cluster.barrier()?;
        if saved.is_none_or(|(_, time)| time < info.end) {
            outputs.table.iter().try_for_each(Table::cut_back)?;
            outputs.export.iter().try_for_each(ExportFile::cut_back)?;
        }
        outputs.trace.iter().try_for_each(Table::cut_back)?;
    }
    let model: Arc<dyn AnyModel> = simulation.model();

    let monitor: Monitor = Monitor::start(simulation.handle(), info.end, first && !options.no_progress)?;
    let outcome: Result<(Summary, Value), Failure> = options
        .snapshots
        .run(&mut *simulation, &identity::of(invocation, &info), &|| outputs.note())
        .and_then(|()| simulation.finish(0.0))
        .map_err(Failure::from);
    drop(monitor);
    // A failed run still delivers all its earlier output, and a refused one leaves the file alone.
    if !matches!(outcome, Err(Failure::Refused(_)))
        && let Err(error) = outputs.flush()
    {
        if let Some(first) = outcome.err().filter(|first| first.to_string() != error.to_string()) {
            console::log("error", &first);
        }
        return Err(error.into());
    }
    let (summary, results): (Summary, Value) = outcome?;
    let (ranks, faults): (usize, Vec<Fault>) =
        cluster.map_or((1, Vec::new()), |cluster| (cluster.ranks(), cluster.faults()));
    let threads: usize = summary.threads / (ranks / usize::from(options.ranks.replicas));
    let config: Config = in_force(invocation, options, &info, threads);
    Ok((FinishedRun { options, info, model, config, summary, results, ranks, faults }, outputs.report.take()))
}

/// The options as given, with what the model and the kernel chose for those that were not.
fn in_force(invocation: &Invocation, options: &RunOptions, info: &ModelInfo, threads: usize) -> Config {
    let mut config: Config = invocation.config.clone();
    config.insert("end".to_owned(), real(info.end));
    config.insert("threads".to_owned(), threads.into());
    config.insert("memory-limit".to_owned(), options.setup.kernel.memory_limit.into());
    config
}

fn present(run: &FinishedRun<'_>) -> Result<(), Failure> {
    for fault in &run.faults {
        console::log("warning", &format!("{fault}; its replicas made up for it"));
    }
    warnings::about(&run.summary).iter().for_each(|warning| console::log("warning", warning));
    console::print(&if run.options.json { format!("{}\n", json::summary(run)) } else { summary::text(run) })?;
    if run.summary.ended == Ended::Interrupted { Err(Failure::Interrupted) } else { Ok(()) }
}
