//! The `run` command.

mod advice;
mod contention;
mod course;
mod files;
mod finished;
mod json;
mod measures;
mod options;
mod ranks;
mod report;
mod samples;
mod serial_estimate;
mod snapshots;
mod spending;
mod summary;
mod trace;

use std::num::NonZero;
use std::path::Path;
use std::sync::Arc;

use advice::Evidence;
use clap::Args;
use course::Course;
use files::{Contents, Outputs, Resumed, TimeOf};
use finished::FinishedRun;
pub(crate) use options::RunOptions;
use samples::Samples;
use spending::{Context, Spending};
use warpline::cluster::{Cluster, Fault};
use warpline::queue::AnyQueue;
use warpline::{Ended, Error, Snapshot, Table};
use warpline_output::json::{real, texts};
use warpline_output::position::Positions;

use crate::failure::Failure;
use crate::identity::Built;
use crate::inputs::{Inputs, Need};
use crate::invocation::{Arguments, Invocation};
use crate::model::{AnyModel, Exporter, ModelInfo, RowSink, Start};
use crate::monitor::Monitor;
use crate::options::in_force::{InForce, RunShape};
use crate::options::{Config, KernelOptions, Synchronisation};
use crate::{console, resident, warnings};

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
    let outputs =
        options.growing_files().map(|(_, path)| path).chain(options.final_files().map(|(_, path)| path));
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
    let is_profiled: bool = options.profile || options.report.is_some();
    let kernel = options.setup.kernel(info.end).profile(is_profiled);
    let kernel = kernel.allow_other_maths(options.snapshots.allow_other_maths);
    let filter = || options.trace.filter(info.lps, info.end);
    let filters = (filter()?, filter()?);
    options.samples.check(info.end)?;
    let mut outputs = Outputs::claim(options, cluster)?;
    let built = Built { invocation, info: &info, model: &*model };
    let snapshot: Option<Snapshot> =
        options.snapshots.to_resume().map(|path| built.open_snapshot(path)).transpose()?;
    let resumed =
        snapshot.as_ref().map(|snapshot| Resumed { note: snapshot.note().to_vec(), time: snapshot.time() });
    let (identity, ranks) = (built.by_fields(), cluster.map(|cluster| (cluster, built.among_ranks())));
    let mut exporter: Option<Exporter> = options.export.as_ref().and_then(|_| model.export());
    let mut simulation = (invocation.model.start)(
        model,
        kernel,
        &options.setup.kernel.composition,
        Start { snapshot, ranks },
    )?;
    if first {
        info.warnings.iter().for_each(|warning| console::log("warning", warning));
    }
    let header =
        exporter.as_mut().map(|exporter| simulation.begin_export(exporter, resumed.is_some())).transpose()?;
    let time_of = |line: &str| simulation.time_of(exporter.as_ref()?, line);
    let export = header.map(|header| (header, &time_of as &TimeOf<'_>));
    let resumed_at: Option<f64> = resumed.as_ref().map(|resumed| resumed.time);
    let samples =
        Samples::load(resumed.as_ref().map_or(&[], |resumed| Positions::read(&resumed.note).samples));
    let contents = Contents { columns: info.columns, export, end: info.end, resumed };
    outputs.open(invocation.files.clone(), options, contents, cluster)?;
    if outputs.table.is_some() || outputs.export.is_some() {
        let rows = |table: Table| -> RowSink { Box::new(move |time, lp, cells| table.row(time, lp, cells)) };
        simulation =
            simulation.write_to(outputs.table.clone().map(rows), exporter.zip(outputs.export.clone()));
    }
    if options.trace.file.is_some() {
        simulation = simulation.trace_to(filters.0, outputs.trace.as_ref());
    }
    if options.trace.rollbacks.is_some() {
        simulation = simulation.trace_rollbacks(trace::rollback_sink(filters.1, outputs.rollbacks.clone()));
    }
    if let Some(cluster) = cluster.filter(|_| options.ranks.replicas > 1) {
        // Each replica empties the new files: after all have looked at them, and before any has a row.
        cluster.barrier()?;
        outputs.spools().try_for_each(|spool| spool.drain())?;
    }
    let model: Arc<dyn AnyModel> = simulation.model();

    let monitor = Monitor::start(simulation.handle(), info.end, first && !options.no_progress)?;
    // A copy of the run would not bear the cost of a trace, and a serial run would.
    let compares: bool = is_profiled
        && cluster.is_none()
        && options.trace.file.is_none()
        && !is_plain_serial(&options.setup.kernel);
    let (identity, estimate) = (&identity, None);
    let mut course =
        Course { options, info: &info, identity, outputs: &outputs, resumed_at, compares, samples, estimate };
    let outcome = course.run(&mut *simulation).and_then(|saved| {
        let queued: Option<f64> = is_profiled.then(contention::share_without_a_core).flatten();
        Ok((simulation.finish(0.0)?, saved, queued))
    });
    drop(monitor);
    let Course { mut samples, estimate, .. } = course;
    let ((summary, results), saved, queued) = outcome.map_err(|error| abandon(&outputs, error.into()))?;
    let sampled_too_often = samples
        .is_full()
        .then(|| "the samples have a gap, as there were too many; raise --sample-every".to_owned());
    if options.samples.period.is_some() && summary.ended != Ended::Interrupted {
        let is_idle: bool = summary.ended == Ended::Drained && info.end.is_finite();
        samples.add(if is_idle { info.end } else { summary.time }, &results);
    }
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
    let doubts =
        masked.chain(kernel.warnings).chain(warnings::about(&summary)).chain(sampled_too_often).collect();

    let is_real: bool = summary.predicted_seconds.is_none();
    let cores: Option<usize> =
        std::thread::available_parallelism().ok().map(NonZero::get).filter(|_| is_real && ranks == 1);
    let context = Context {
        serial_seconds: estimate
            .as_ref()
            .and_then(|estimate| estimate.seconds(summary.totals.committed_events))
            // A copy that never warmed up is too slow, and a serial run does no more work than all cores did.
            .map(|seconds| seconds.min(summary.core_seconds)),
        queued: queued.filter(|_| is_real).unwrap_or(0.0),
        cores,
    };
    let spending = Spending::of(&summary, context);
    let advice = is_profiled.then(|| {
        Evidence::of(&options.setup.kernel, (invocation.given(), &config), &summary, &spending, cores)
            .advice()
    });
    let run = FinishedRun {
        peak_resident_bytes: resident::peak_bytes()
            .max(estimate.and_then(|estimate| estimate.peak_resident_bytes)),
        advice: advice.unwrap_or_default(),
        options,
        info,
        model,
        config,
        summary,
        results,
        samples,
        spending,
        ranks,
        faults,
        doubts,
    };
    Ok(Ending { run, outputs, unsaved: saved.and(closed).err() })
}

/// Whether `kernel` is the one that other runs are compared with.
fn is_plain_serial(kernel: &KernelOptions) -> bool {
    kernel.sync == Synchronisation::Serial && kernel.composition.queue == AnyQueue::default()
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

/// Writes the final files and prints the summary. No file that cannot be written costs the run its summary.
fn deliver(Ending { run, mut outputs, unsaved }: Ending<'_>) -> Result<(), Failure> {
    let options: &RunOptions = run.options;
    let write = |(option, path): (&str, &Path)| {
        let text: String = match option {
            "--report" => {
                crate::files::page_without_folders(report::page(&run), run.config.values().flat_map(texts))
            }
            "--samples" => run.samples.to_csv(),
            _ => run.placement(),
        };
        outputs.write_whole(option, path, &text)
    };
    let reported = options.final_files().map(write).fold(Ok(()), Result::and);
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
