//! `compare --sweep`: a study whose results are the times and the counters of whole runs.
//!
//! The study does one run at a time, and one at every point before the next replication at any. A noisy machine
//! therefore slows all points alike.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use clap::{Args, Command, FromArgMatches};
use indicatif::ProgressBar;
use serde_json::{Map, Value, json};
use warpline::study::{Replication, Results, StudyError};
use warpline::{Ended, Summary};
use warpline_output::numbers::counted;
use warpline_output::{json, text};

use super::figures::{self, Timed};
use super::options::CompareOptions;
use super::trial::{self, Committed};
use crate::failure::Failure;
use crate::invocation::Invocation;
use crate::options::in_force::{InForce, RunShape};
use crate::options::{KernelOptions, Setup, Synchronisation};
use crate::sweep::{self, Point, Points, Survey};
use crate::{console, monitor, resident, signals, warnings};

const DEFAULT_REPLICATIONS: u64 = 5;
/// The start of the error of a run that did not commit what the serial run did.
const DISAGREES: &str = "DISAGREES";
/// The options that a kernel which chooses its own number of workers may have no use for.
const PARALLEL_OPTIONS: [&str; 5] = ["checkpoint", "scheduler", "delivery", "kernel_throttle", "allocation"];

pub(super) fn compare(model: &str, options: &CompareOptions, points: &Points) -> Result<(), Failure> {
    let study = points.study()?.replications(options.replications.unwrap_or(DEFAULT_REPLICATIONS)).threads(1);
    let (mut survey, mut count) = (Survey::new(), 0);
    study.check(|point| {
        let (invocation, setup) = parse(points, point)?;
        let (info, _) = invocation.start(&setup)?;
        survey.add(invocation, info);
        count += 1;
        Ok(())
    })?;
    let mut files = survey.open(options.output.as_deref(), options.report.as_deref())?;
    survey.warnings.iter().for_each(|warning| console::log("warning", warning));

    let bar: ProgressBar =
        if options.no_progress { ProgressBar::hidden() } else { monitor::progress_bar(true) };
    let (timer, started, mut watch) = (Timer::new(options, points), Instant::now(), sweep::watcher(&bar));
    let is_over_budget = || options.budget.is_some_and(|budget| started.elapsed().as_secs_f64() > budget);
    let outcome = study
        .on_progress(|progress| {
            watch(progress)?;
            let is_due = (count..progress.planned).contains(&progress.done) && is_over_budget();
            if is_due { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
        .run(|point, replication| Ok(timer.time(point, replication)?));
    bar.finish_and_clear();
    let results: Results = match outcome {
        Ok(results) => results,
        Err(StudyError::Incomplete(results)) => *results,
        Err(other) => return Err(Failure::Failed(other.to_string())),
    };

    let (interrupted, errors) = (results.was_stopped() && signals::received(), errors(&results));
    let cut_short = results.was_stopped().then(|| match interrupted {
        true => "the sweep was interrupted".to_owned(),
        false => "the budget ran out before all replications were done".to_owned(),
    });
    let first: Invocation = points.parse(&vec![0; points.sweeps.len()])?;
    let (object, headline) = (object(model, &first, &results, interrupted), headline(&first, &results));
    let written = files.write(&survey, &results, &object, || {
        let notes = errors.iter().chain(&cut_short).chain(results.warnings());
        figures::page(model, &headline, &Vec::from_iter(notes.cloned()), &results)
    });
    survey.new_warnings(&results).chain(&cut_short).for_each(|warning| console::log("warning", warning));
    let printed = console::print_beside(
        [&options.output, &options.report].into_iter().filter_map(Option::as_deref),
        &if options.json { format!("{object}\n") } else { table(model, &headline, &results) },
    );
    errors.iter().for_each(|error| console::log("error", error));
    written.and(printed)?;
    match interrupted {
        true => Err(Failure::Interrupted),
        false if errors.is_empty() => Ok(()),
        false => Err(Failure::Reported(1)),
    }
}

fn parse(points: &Points, point: &[usize]) -> Result<(Invocation, Setup), Failure> {
    let invocation: Invocation = points.parse(point)?;
    let setup = Setup::from_arg_matches(&invocation.matches)?;
    Ok((invocation, setup))
}

/// Times the runs, and holds each against a serial one.
struct Timer<'a> {
    options: &'a CompareOptions,
    points: &'a Points,
    /// Whether each sweep is of a kernel's option, and so cannot change the result.
    is_of_kernel: Vec<bool>,
    /// The latest serial run for each point that has the first value of all those sweeps.
    serial_runs: Mutex<HashMap<Point, SerialRun>>,
}

#[derive(Clone)]
struct SerialRun {
    round: u64,
    seconds: f64,
    committed: Committed,
}

impl<'a> Timer<'a> {
    fn new(options: &'a CompareOptions, points: &'a Points) -> Timer<'a> {
        let kernel: Command = KernelOptions::augment_args(Command::new("kernel"));
        let is_of_kernel =
            points.sweeps.iter().map(|sweep| kernel.get_arguments().any(|arg| arg.get_id() == &*sweep.id));
        Timer { options, points, is_of_kernel: is_of_kernel.collect(), serial_runs: Mutex::default() }
    }

    fn time(&self, point: &[usize], replication: &Replication<'_>) -> Result<Map<String, Value>, Failure> {
        let (invocation, setup) = parse(self.points, point)?;
        let serial: SerialRun = self.serial_run(point, &invocation, &setup, replication)?;
        resident::start_over();
        let (summary, committed) = run(&invocation, &setup, self.options.profile, replication)?;
        let peak_resident_bytes: Option<u64> = resident::peak_bytes();
        if let Some(difference) = committed.difference(&serial.committed) {
            let advice: &str =
                "the model is probably not repeatable, or a strategy is wrong, and `check` will say where";
            return Err(Failure::Failed(format!("{DISAGREES}: {difference}; {advice}")));
        }
        let shape = RunShape { threads: summary.threads, is_spread: false };
        let unused =
            InForce::of(&setup.kernel, &invocation.matches, &invocation.model_config, shape).warnings;
        let all = unused.into_iter().chain(warnings::about(&summary)).chain(self.doubt(&setup.kernel));
        all.for_each(|warning| replication.warn(invocation.without_folders(&warning)));
        let price_per_core_hour: Option<f64> = self.options.price_per_core_hour;
        Ok(Timed { summary, serial_seconds: serial.seconds, peak_resident_bytes, price_per_core_hour }
            .figures())
    }

    /// A warning if `kernel` is free to run serially, where a swept option makes no difference.
    fn doubt(&self, kernel: &KernelOptions) -> Option<String> {
        let is_free =
            kernel.sync != Synchronisation::Serial && kernel.threads.or(kernel.simulate_cores).is_none();
        let sweep =
            self.points.sweeps.iter().find(|sweep| is_free && PARALLEL_OPTIONS.contains(&&*sweep.id))?;
        Some(format!(
            "the kernel may choose to run serially, where --{} makes no difference; give --threads",
            sweep.name
        ))
    }

    /// The serial run of this round with the model's options of `point`, which is done now if it has not been.
    fn serial_run(
        &self,
        point: &[usize],
        invocation: &Invocation,
        setup: &Setup,
        replication: &Replication<'_>,
    ) -> Result<SerialRun, Failure> {
        let key: Point =
            point.iter().zip(&self.is_of_kernel).map(|(&place, &own)| if own { 0 } else { place }).collect();
        let mut runs = self.serial_runs.lock().unwrap_or_else(PoisonError::into_inner);
        let round: u64 = replication.seed();
        if let Some(known) = runs.get(&key).filter(|known| known.round == round) {
            return Ok(known.clone());
        }
        resident::start_over();
        let serial = Setup { kernel: KernelOptions::serial(), experiment: setup.experiment.clone() };
        let (summary, committed) = run(invocation, &serial, false, replication)?;
        // All rounds are held against the first, so that a model which differs from run to run is noticed.
        let committed: Committed = runs.remove(&key).map_or(committed, |earlier| earlier.committed);
        Ok(runs.entry(key).or_insert(SerialRun { round, seconds: summary.wall_seconds, committed }).clone())
    }
}

fn run(
    invocation: &Invocation,
    setup: &Setup,
    profile: bool,
    replication: &Replication<'_>,
) -> Result<(Summary, Committed), Failure> {
    let (info, simulation) = invocation.start_measured(setup, profile)?;
    info.warnings.iter().for_each(|warning| replication.warn(invocation.without_folders(warning)));
    let (summary, committed) = trial::finish(simulation, || replication.is_stopped())?;
    if summary.ended == Ended::Interrupted { Err(Failure::Interrupted) } else { Ok((summary, committed)) }
}

/// The first error at each point that has one.
fn errors(results: &Results) -> Vec<String> {
    let mut failures = Vec::from_iter(results.failures());
    failures.dedup_by_key(|run| run.options.clone());
    failures.iter().map(|run| format!("at {}: {}", json::describe(&run.options), run.error)).collect()
}

/// How many runs there were, and the options that all had.
fn headline(first: &Invocation, results: &Results) -> String {
    let (points, swept) = (results.points(), results.points()[0].options());
    let runs: String = counted(points.iter().map(|point| point.replications()).sum(), "run");
    let held = first.given().into_iter().filter(|option| !swept.contains_key(&option.name));
    let held: String = held.map(|option| format!(" {}", option.typed)).collect();
    format!(
        "{runs} at {}{}{held}",
        counted(points.len() as u64, "point"),
        if held.is_empty() { "" } else { ", with" }
    )
}

fn table(model: &str, headline: &str, results: &Results) -> String {
    let rows: Vec<Vec<String>> = figures::rows(results, false);
    let numeric = Vec::from_iter(results.points()[0].options().len()..rows[0].len());
    let legend: &str =
        "± is half of a 95% interval. Every run that counts gave the serial run's digest, results and rows.";
    format!("{model}: {}\n{}{legend}\n", text::printable(headline), text::columns(&rows, &numeric))
}

fn object(model: &str, first: &Invocation, results: &Results, interrupted: bool) -> Value {
    let mut config = first.config.clone();
    config.retain(|name, _| !results.points()[0].options().contains_key(name));
    let failures = results.failures();
    let failure = |run: &warpline::study::FailedRun| json!({ "options": run.options, "replication": run.seed, "error": run.error });
    json!({
        "model": model,
        "version": env!("CARGO_PKG_VERSION"),
        "config": config,
        "digests_agree": !failures.iter().any(|run| run.error.starts_with(DISAGREES)),
        "points": results.to_json()["points"].take(),
        "failures": Value::from_iter(failures.iter().map(failure)),
        "warnings": results.warnings(),
        "complete": failures.is_empty() && !interrupted,
    })
}
