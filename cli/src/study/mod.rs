//! The `study` command.

mod options;
mod runs;

use std::collections::HashMap;

use clap::FromArgMatches;
use indicatif::ProgressBar;
use options::StudyOptions;
pub(crate) use options::add_options;
use runs::Runs;
use serde_json::{Value, json};
use warpline::cluster::Cluster;
use warpline::study::{Results, Study, StudyError};
use warpline_output::numbers::counted;

use crate::failure::Failure;
use crate::invocation::Arguments;
use crate::sweep::{self, Point, ResultFiles, Survey};
use crate::{console, launcher, monitor, signals};

/// A study that has ended, with the files that are to get its results.
struct FinishedStudy {
    results: Results,
    /// Why it is not whole, if it is not.
    shortcoming: Option<String>,
    survey: Survey,
    files: ResultFiles,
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
    let runs: Runs = Runs::new(arguments, options)?;
    let first: bool = cluster.is_none_or(|cluster| cluster.rank() == 0);
    let mut study: Study<'_, Point> = runs
        .points
        .study()?
        .seed(options.experiment.seed)
        .replications(options.replications)
        .max_replications(options.max_replications);
    study =
        options.precision.iter().fold(study, |study, (name, precision)| study.precision(name, *precision));
    study = options.threads.into_iter().fold(study, Study::threads);

    // The model is built at every point, so that a bad one is refused before anything runs.
    let (mut survey, mut identities) = (Survey::new(), HashMap::new());
    study.check(|point| {
        let (invocation, info, identity) = runs.check(point)?;
        survey.add(invocation, info);
        identities.insert(point.clone(), identity);
        Ok(())
    })?;
    study = study.identify(move |point| identities[point].clone());
    let model = format!("the model {}", arguments.model.name);
    let mut files = ResultFiles::default();
    if first {
        survey.warnings.iter().for_each(|warning| console::log("warning", warning));
        if let Some(path) = &options.journal {
            survey.files.add_output("--journal", path)?;
            study = study.journal(path, &model);
        }
        files = survey.open(options.output.as_deref(), options.report.as_deref())?;
    }
    if let Some(cluster) = cluster {
        study = study.ranks(cluster, &model);
    }

    let bar: ProgressBar =
        if first && !options.no_progress { monitor::progress_bar(true) } else { ProgressBar::hidden() };
    let outcome: Result<Results, StudyError> =
        study.on_progress(sweep::watcher(&bar)).run(|point, replication| Ok(runs.run(point, replication)?));
    bar.finish_and_clear();
    let shortcoming: Option<String> = outcome.as_ref().err().map(ToString::to_string);
    let results: Results = match outcome {
        Ok(results) => results,
        Err(StudyError::Incomplete(results)) => *results,
        Err(StudyError::Refused(error)) => return Err(error.into()),
        Err(other) => return Err(Failure::Failed(other.to_string())),
    };
    Ok(FinishedStudy { results, shortcoming, survey, files })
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
    let written = finished.files.write(&finished.survey, results, &object, || results.to_html(model));
    finished.survey.new_warnings(results).for_each(|warning| console::log("warning", warning));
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
    written.and(printed)?;
    match finished.shortcoming {
        None => Ok(()),
        Some(_) if interrupted => Err(Failure::Interrupted),
        Some(_) => Err(Failure::Reported(1)),
    }
}
