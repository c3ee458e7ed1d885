//! The `study` command.

mod options;
mod points;

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::FromArgMatches;
use indicatif::ProgressBar;
use options::StudyOptions;
pub(crate) use options::add_options;
use points::{Points, Setting};
use serde_json::{Value, json};
use warpline::Summary;
use warpline::cluster::Cluster;
use warpline::study::{Progress, Results, Study, StudyError};
use warpline_output::file::OutputFile;
use warpline_output::numbers::{self, counted};

use crate::failure::Failure;
use crate::files::{self, Files};
use crate::invocation::Arguments;
use crate::{console, launcher, monitor, signals, warnings};

/// A study that has ended, with the files that are to get its results.
struct FinishedStudy {
    results: Results,
    /// Why it is not whole, if it is not.
    shortcoming: Option<String>,
    output: Option<OutputFile>,
    report: Option<OutputFile>,
}

pub(crate) fn study(arguments: &Arguments<'_>) -> Result<(), Failure> {
    let options: StudyOptions = StudyOptions::from_arg_matches(arguments.matches)?;
    let deliver = |finished: FinishedStudy| present(arguments.model.name, &options, finished);
    match launcher::connect(launcher::DEFAULT_TIMEOUT)? {
        None => deliver(simulate(arguments, &options, None)?),
        Some(cluster) => {
            launcher::conclude(&cluster, false, simulate(arguments, &options, Some(&cluster)), deliver)
        }
    }
}

fn simulate(
    arguments: &Arguments<'_>,
    options: &StudyOptions,
    cluster: Option<&Cluster>,
) -> Result<FinishedStudy, Failure> {
    let points: Points = Points::new(arguments, options)?;
    let first: bool = cluster.is_none_or(|cluster| cluster.rank() == 0);
    let mut study: Study<'_, Vec<usize>> = Study::new(points.first())
        .seed(options.experiment.seed)
        .replications(options.replications)
        .max_replications(options.max_replications);
    for (index, sweep) in points.sweeps.iter().enumerate() {
        study = study.sweep(&sweep.name, points.settings(index)?, move |point, value: Setting| {
            point[index] = value.place
        });
    }
    study =
        options.precision.iter().fold(study, |study, (name, precision)| study.precision(name, *precision));
    study = options.threads.into_iter().fold(study, Study::threads);

    let Survey { identity, mut files, warnings } = survey(arguments.model.name, &points, &study)?;
    let (mut output, mut report): (Option<OutputFile>, Option<OutputFile>) = (None, None);
    if first {
        warnings.iter().for_each(|warning| console::log("warning", warning));
        // The journal is held until the others have been compared with it. The study opens it again.
        let journal = |path: &Path| files.open("--journal", path, || open_journal(path));
        let _journal: Option<OutputFile> = options.journal.as_deref().map(journal).transpose()?;
        (output, report) = open_outputs(options, &mut files)?;
        study = options.journal.iter().fold(study, |study, path| study.journal(path, &identity));
    }
    if let Some(cluster) = cluster {
        study = study.ranks(cluster, &identity);
    }

    let bar: ProgressBar =
        if first && !options.no_progress { monitor::progress_bar(true) } else { ProgressBar::hidden() };
    let warned: AtomicBool = AtomicBool::new(false);
    let mut interrupt: monitor::Interrupt = monitor::Interrupt::start();
    let outcome: Result<Results, StudyError> = study
        .on_progress(|progress| {
            show(&bar, progress);
            if interrupt.has_come(&bar) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
        .run(|point, replication| {
            let (summary, results): (Summary, Value) = points.run(point, replication)?;
            // Like runs have like warnings, so those of the first run that has any stand for all.
            let doubts: Vec<String> = warnings::about(&summary);
            if !doubts.is_empty() && !warned.swap(true, Ordering::Relaxed) {
                let place: String =
                    format!("in a run with seed {}, and perhaps in others", replication.seed());
                bar.suspend(|| {
                    doubts.iter().for_each(|doubt| console::log("warning", &format!("{place}: {doubt}")))
                });
            }
            Ok(results)
        });
    bar.finish_and_clear();
    let shortcoming: Option<String> = outcome.as_ref().err().map(ToString::to_string);
    match outcome {
        Ok(results) => Ok(FinishedStudy { results, shortcoming, output, report }),
        Err(StudyError::Incomplete(results)) => {
            Ok(FinishedStudy { results: *results, shortcoming, output, report })
        }
        Err(StudyError::Refused(error)) => Err(error.into()),
        Err(other) => Err(Failure::Failed(other.to_string())),
    }
}

/// What the points have in common, and all that any of them reads or warns of.
struct Survey {
    /// All but the swept options and the seed, for the journal and the other ranks.
    identity: String,
    files: Files,
    warnings: BTreeSet<String>,
}

/// Builds the model at every point, so that a bad one is refused before anything runs.
fn survey(model: &str, points: &Points, study: &Study<'_, Vec<usize>>) -> Result<Survey, Failure> {
    let mut survey: Survey =
        Survey { identity: format!("the model {model}\n"), files: Files::new(), warnings: BTreeSet::new() };
    let is_swept = |name: &str| points.sweeps.iter().any(|sweep| sweep.name == name);
    for (name, value) in &points.parse(&points.first())?.0.config {
        if name != "seed" && !is_swept(name) {
            survey.identity += &format!("--{name} {value}\n");
        }
    }
    let mut fingerprints: BTreeSet<u64> = BTreeSet::new();
    study.check(|point| {
        let (invocation, info) = points.check(point)?;
        survey.files.merge(invocation.files);
        survey.warnings.extend(info.warnings);
        fingerprints.insert(info.fingerprint);
        Ok(())
    })?;
    survey.identity += &format!("--warm-up {}\nthe hashes of the input {fingerprints:016x?}", points.warm_up);
    Ok(survey)
}

fn open_journal(path: &Path) -> Result<OutputFile, warpline::Error> {
    // Opening a named pipe would wait for its reader.
    if warpline_output::file::is_stream(path) {
        return Err(warpline::Error::Config(format!(
            "--journal {} is not a regular file; name one",
            path.display()
        )));
    }
    OutputFile::open(path, 0)
}

fn open_outputs(
    options: &StudyOptions,
    files: &mut Files,
) -> Result<(Option<OutputFile>, Option<OutputFile>), Failure> {
    let output =
        |path: &Path| is_json(path).and_then(|_| files.open("--output", path, || OutputFile::open(path, 0)));
    let output: Option<OutputFile> = options.output.as_deref().map(output).transpose()?;
    Ok((output, options.report.as_deref().map(|path| files.open_report(path)).transpose()?))
}

fn is_json(path: &Path) -> Result<bool, Failure> {
    match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
        Some("csv") | None => Ok(false),
        Some("json") => Ok(true),
        Some(other) => Err(Failure::Refused(format!(
            "--output {}: the extension .{other} names no format of a study; use .csv or .json",
            path.display()
        ))),
    }
}

fn show(bar: &ProgressBar, Progress { done, failed, planned, .. }: Progress) {
    let failures: String =
        if failed > 0 { format!(", {} failed", numbers::count(failed)) } else { String::new() };
    let message: String = format!("{} of {}{failures}", numbers::count(done), counted(planned, "run"));
    monitor::show(bar, numbers::ratio(done as f64, planned as f64), message);
}

fn present(model: &str, options: &StudyOptions, mut finished: FinishedStudy) -> Result<(), Failure> {
    let results: &Results = &finished.results;
    let mut object: Value = json!({ "model": model, "seed": options.experiment.seed });
    object
        .as_object_mut()
        .into_iter()
        .zip(results.to_json().as_object())
        .for_each(|(all, own)| all.extend(own.clone()));
    let output = finished.output.as_mut().map_or(Ok(()), |file| {
        let text: String = if is_json(file.path())? { format!("{object}\n") } else { results.to_csv() };
        files::write_whole(file, "the estimates", &text)
    });
    let report = finished
        .report
        .as_mut()
        .map_or(Ok(()), |file| files::write_whole(file, "the report", &results.to_html(model)));
    let runs: u64 = results.points().iter().map(|point| point.replications()).sum();
    let (runs, points): (String, String) =
        (counted(runs, "run"), counted(results.points().len() as u64, "point"));
    // A file that cannot be written must not cost the study its table.
    let printed = console::print(&match options.json {
        true => format!("{object}\n"),
        false => format!("{model}: {runs} at {points}; ± is half of a 95% interval\n{results}"),
    });
    if results.points().iter().any(|point| !point.is_precise()) && finished.shortcoming.is_none() {
        console::log(
            "warning",
            &"not every interval is as narrow as --precision asks; raise --max-replications or --end",
        );
    }
    let interrupted: bool = results.was_stopped() && signals::received();
    finished.shortcoming.iter().flat_map(|text| text.lines()).for_each(|line| {
        console::log(if interrupted { "warning" } else { "error" }, &line);
    });
    if interrupted {
        console::log(
            "note",
            &match options.journal {
                Some(_) => "the same command goes on from here",
                None => "with --journal FILE, an interrupted study can go on",
            },
        );
    }
    output.and(report).and(printed)?;
    match finished.shortcoming {
        None => Ok(()),
        Some(_) if interrupted => Err(Failure::Interrupted),
        Some(_) => Err(Failure::Reported(1)),
    }
}
