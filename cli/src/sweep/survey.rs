//! What the points of a sweep read, and the files that get its results.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::Value;
use warpline::study::Results;
use warpline_output::file::{self, WholeFile};
use warpline_output::json::texts;

use crate::failure::Failure;
use crate::files::{self, Files};
use crate::invocation::Invocation;
use crate::model::ModelInfo;

/// All that any point reads or warns of before it runs.
pub(crate) struct Survey {
    pub files: Files,
    pub warnings: BTreeSet<String>,
    /// The same as they are kept with the results.
    kept_warnings: BTreeSet<String>,
    /// The texts among the model's options.
    texts: BTreeSet<String>,
}

impl Survey {
    pub fn new() -> Survey {
        let (warnings, kept_warnings, texts) = Default::default();
        Survey { files: Files::new(), warnings, kept_warnings, texts }
    }

    /// Adds a point whose model has been built.
    pub fn add(&mut self, invocation: Invocation, info: ModelInfo) {
        self.texts.extend(invocation.model_config.values().flat_map(texts).map(str::to_owned));
        self.kept_warnings.extend(info.warnings.iter().map(|warning| invocation.without_folders(warning)));
        self.files.merge(invocation.files);
        self.warnings.extend(info.warnings);
    }

    /// The warnings among `results` that no point had given before it ran.
    pub fn new_warnings<'a>(&'a self, results: &'a Results) -> impl Iterator<Item = &'a String> {
        results
            .warnings()
            .iter()
            .filter(|warning| !self.kept_warnings.iter().any(|known| warning.ends_with(known)))
    }

    /// Opens the files of `--output` and `--report`, unless that would lose data.
    pub fn open(&mut self, output: Option<&Path>, report: Option<&Path>) -> Result<ResultFiles, Failure> {
        let open = |path: &Path| -> Result<WholeFile, Failure> {
            is_json(path).and_then(|_| self.files.add_output("--output", path))?;
            Ok(WholeFile::open(path)?)
        };
        let output = output.map(open).transpose()?;
        Ok(ResultFiles { output, report: report.map(|path| self.files.open_report(path)).transpose()? })
    }
}

#[derive(Default)]
pub(crate) struct ResultFiles {
    output: Option<WholeFile>,
    report: Option<WholeFile>,
}

impl ResultFiles {
    /// Writes `results` as CSV or as the JSON `object`, and the `page`. Either file is tried even if the other fails.
    pub fn write(
        &mut self,
        survey: &Survey,
        results: &Results,
        object: &Value,
        page: impl FnOnce() -> String,
    ) -> Result<(), Failure> {
        let points = results.points();
        // What was written earlier is worth more than no estimates, or than those of a study that was cut short.
        let has_estimates =
            points.iter().any(|point| point.names().any(|name| point.estimate(name).is_some()));
        let is_poor = object["complete"] == false && (results.was_stopped() || !has_estimates);
        let has_runs = points.iter().any(|point| point.replications() > 0);
        let is_wanted = |file: &&mut WholeFile| has_runs && !(is_poor && file::length(file.path()) > 0);
        let output = self.output.as_mut().filter(is_wanted).map_or(Ok(()), |file| {
            let text: String = if is_json(file.path())? { format!("{object}\n") } else { results.to_csv() };
            files::write_whole(file, "the estimates", &text)
        });
        let report = self.report.as_mut().filter(is_wanted).map_or(Ok(()), |file| {
            let page = files::page_without_folders(page(), survey.texts.iter().map(String::as_str));
            files::write_whole(file, "the report", &page)
        });
        output.and(report)
    }
}

fn is_json(path: &Path) -> Result<bool, Failure> {
    match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
        Some("csv") | None => Ok(false),
        Some("json") => Ok(true),
        Some(other) => Err(Failure::Refused(format!(
            "--output {}: the extension .{other} names no format of estimates; use .csv or .json",
            path.display()
        ))),
    }
}
