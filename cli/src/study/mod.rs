//! The `study` command.

mod options;
mod points;

use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;
use std::path::Path;

use clap::FromArgMatches;
use indicatif::ProgressBar;
use options::StudyOptions;
pub(crate) use options::add_options;
use points::{Points, Setting};
use serde_json::{Value, json};
use warpline::Identity;
use warpline::cluster::Cluster;
use warpline::study::{Progress, Results, Study, StudyError};
use warpline_output::file::{self, WholeFile};
use warpline_output::json::texts;
use warpline_output::numbers::{self, counted};

use crate::failure::Failure;
use crate::files::{self, Files};
use crate::invocation::Arguments;
use crate::{console, launcher, monitor, signals};

/// A study that has ended, with the files that are to get its results.
struct FinishedStudy {
    results: Results,
    /// Why it is not whole, if it is not.
    shortcoming: Option<String>,
    survey: Survey,
    output: Option<WholeFile>,
    report: Option<WholeFile>,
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

    let (mut survey, identities) = survey(&points, &study)?;
    study = study.identify(move |point| identities[point].clone());
    let model = format!("the model {}", arguments.model.name);
    let (mut output, mut report) = (None, None);
    if first {
        survey.warnings.iter().for_each(|warning| console::log("warning", warning));
        if let Some(path) = &options.journal {
            survey.files.add_output("--journal", path)?;
            study = study.journal(path, &model);
        }
        if let Some(path) = &options.output {
            is_json(path).and_then(|_| survey.files.add_output("--output", path))?;
            output = Some(WholeFile::open(path)?);
        }
        report = options.report.as_deref().map(|path| survey.files.open_report(path)).transpose()?;
    }
    if let Some(cluster) = cluster {
        study = study.ranks(cluster, &model);
    }

    let bar: ProgressBar =
        if first && !options.no_progress { monitor::progress_bar(true) } else { ProgressBar::hidden() };
    let mut interrupt: monitor::Interrupt = monitor::Interrupt::start();
    let outcome: Result<Results, StudyError> = study
        .on_progress(|progress| {
            show(&bar, progress);
            if interrupt.has_come(&bar) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
        .run(|point, replication| Ok(points.run(point, replication)?));
    bar.finish_and_clear();
    let shortcoming: Option<String> = outcome.as_ref().err().map(ToString::to_string);
    let results: Results = match outcome {
        Ok(results) => results,
        Err(StudyError::Incomplete(results)) => *results,
        Err(StudyError::Refused(error)) => return Err(error.into()),
        Err(other) => return Err(Failure::Failed(other.to_string())),
    };
    Ok(FinishedStudy { results, shortcoming, survey, output, report })
}

/// All that any point reads or warns of before it runs.
struct Survey {
    files: Files,
    warnings: BTreeSet<String>,
    /// The same as they are kept with the results.
    kept_warnings: BTreeSet<String>,
    /// The texts among the model's options.
    texts: BTreeSet<String>,
}

/// Builds the model at every point, so that a bad one is refused before anything runs. It also returns the
/// identity of each.
fn survey(
    points: &Points,
    study: &Study<'_, Vec<usize>>,
) -> Result<(Survey, HashMap<Vec<usize>, Identity>), Failure> {
    let mut survey = Survey {
        files: Files::new(),
        warnings: BTreeSet::new(),
        kept_warnings: BTreeSet::new(),
        texts: BTreeSet::new(),
    };
    let mut identities = HashMap::new();
    study.check(|point| {
        let (invocation, info, identity) = points.check(point)?;
        survey.texts.extend(invocation.model_config.values().flat_map(texts).map(str::to_owned));
        survey.kept_warnings.extend(info.warnings.iter().map(|warning| invocation.without_folders(warning)));
        survey.files.merge(invocation.files);
        survey.warnings.extend(info.warnings);
        identities.insert(point.clone(), identity);
        Ok(())
    })?;
    Ok((survey, identities))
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
    let runs: u64 = results.points().iter().map(|point| point.replications()).sum();
    // What an earlier study wrote is worth more than no estimates, or than those of a study that was cut short.
    let has_estimates =
        results.points().iter().any(|point| point.names().any(|name| point.estimate(name).is_some()));
    let is_poor = results.was_stopped() || (!has_estimates && finished.shortcoming.is_some());
    let is_wanted = |file: &&mut WholeFile| runs > 0 && !(is_poor && file::length(file.path()) > 0);
    let output = finished.output.as_mut().filter(is_wanted).map_or(Ok(()), |file| {
        let text: String = if is_json(file.path())? { format!("{object}\n") } else { results.to_csv() };
        files::write_whole(file, "the estimates", &text)
    });
    let report = finished.report.as_mut().filter(is_wanted).map_or(Ok(()), |file| {
        let page = files::page_without_folders(
            results.to_html(model),
            finished.survey.texts.iter().map(String::as_str),
        );
        files::write_whole(file, "the report", &page)
    });
    let is_new =
        |warning: &&String| !finished.survey.kept_warnings.iter().any(|known| warning.ends_with(known));
    results.warnings().iter().filter(is_new).for_each(|warning| console::log("warning", warning));
    let (runs, points): (String, String) =
        (counted(runs, "run"), counted(results.points().len() as u64, "point"));
    // A file that cannot be written must not cost the study its table.
    let printed = console::print_beside(
        [&options.output, &options.report].into_iter().filter_map(Option::as_deref),
        &match options.json {
            true => format!("{object}\n"),
            false => format!("{model}: {runs} at {points}; ± is half of a 95% interval\n{results}"),
        },
    );
    if results.points().iter().any(|point| !point.is_precise()) && finished.shortcoming.is_none() {
        console::log(
            "warning",
            &"not every interval is as narrow as --precision asks, and backed by enough runs that differ; raise --max-replications or --end",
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
