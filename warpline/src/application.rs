//! What a model tells the standard command line about itself.

use std::fs::File;
use std::path::Path;

use serde::Serialize;
use serde_json::Value;
use warpline_core::{Error, LpId, Model};
use warpline_output::{Cell, Identity, file, json};

use crate::export::Export;
use crate::fold::Fold;
use crate::predicate::Predicate;
use crate::runtime::Cut;
use crate::simulation::Simulation;

/// A model with options, results and a table of output: all that the standard command line needs.
pub trait Application: Model {
    /// The model's own options. The command line needs them to be `clap::Args` and `Serialize`.
    type Options;
    /// The model's own figures about a finished run, such as a struct of counts.
    type Results: Default + Serialize;

    /// The model's name, in lower case.
    const NAME: &'static str;
    /// The names of the cells in each [`row`](Self::row) of output, after `time` and `lp`.
    const COLUMNS: &'static [&'static str] = &[];
    /// What kind of figure each of the results is, by name. A warm-up can be taken out only if every number
    /// is listed. A nested name is joined by dots, a bare number is `value`, and a kind given for a struct or
    /// a list holds for all in it.
    const STATISTICS: &'static [(&'static str, Statistic<Self::Results>)] = &[];
    /// The name and the help of an option of `run` that writes a file with [`export`](Self::export).
    const EXPORT: Option<(&'static str, &'static str)> = None;

    /// Builds the model for a run with this `seed`, reading any input files.
    ///
    /// # Errors
    ///
    /// An error is bad input. It should name the cause, the place and the remedy.
    fn build(options: &Self::Options, seed: u64) -> Result<Self, Box<dyn std::error::Error + Send + Sync>>;

    /// Adds the final state of one LP to `results`. It is called for each LP, in the order of ids.
    fn tally(&self, results: &mut Self::Results, lp: LpId, state: &Self::State);

    /// What builds a part of the results from the records. Every command uses it, and so does a program that asks
    /// for the model's results or calls [`Simulation::fold_records`].
    fn fold(&self) -> Option<Fold<Self, Self::Results>> {
        None
    }

    /// Completes `results` after the last LP, for a run that reached simulated time `time`. A run that has
    /// no event left reaches its end time, if that is finite. A figure that does not exist, such as a mean of
    /// nothing, should be `None`.
    fn conclude(&self, results: &mut Self::Results, time: f64) {
        let _ = (results, time);
    }

    /// The results as they stand at a pause, or in a [predicate](Self::stop_when). At a pause among ranks, they are
    /// those of this rank's LPs.
    ///
    /// # Panics
    ///
    /// If the model has a [`fold`](Self::fold), and the run was not told to [use it](Simulation::fold_records).
    fn results_at(&self, cut: &Cut<'_, Self>) -> Self::Results {
        let mut results: Self::Results = Self::Results::default();
        let is_whole: bool = cut.folded.report(&mut results) || self.fold().is_none();
        assert!(
            is_whole,
            "the model folds results from its records; call `Simulation::fold_records` before the run"
        );
        for (lp, state) in (0..self.lps()).filter_map(|lp| Some((lp, cut.state(lp)?))) {
            self.tally(&mut results, lp, state);
        }
        self.conclude(&mut results, cut.time());
        results
    }

    /// The end time when the user gives none. The default runs until no event is left.
    fn default_end(&self) -> f64 {
        f64::INFINITY
    }

    /// The conditions on all states of which any ends the run before its end time.
    ///
    /// Every command stops on them, and so does a program that asks for the model's results or calls
    /// [`Simulation::stop_when_done`].
    fn stop_when(&self) -> Vec<Predicate<Self>> {
        Vec::new()
    }

    /// The cells of one record, one for each of [`COLUMNS`](Self::COLUMNS).
    fn row<'a>(&'a self, record: &'a Self::Record) -> Vec<Cell<'a>> {
        let _ = record;
        Vec::new()
    }

    /// What writes the file of [`EXPORT`](Self::EXPORT). It is called before the run, and only if the file
    /// is wanted, so the model may begin to emit more records here. Its states and events must not change.
    fn export(&mut self) -> Option<Box<dyn Export<Self::Record>>> {
        None
    }

    /// A sentence for each thing in the `results` of a finished run that the user should be warned of.
    fn doubts(&self, results: &Self::Results) -> Vec<String> {
        let _ = results;
        Vec::new()
    }

    /// What was odd about the input, but no reason to refuse it.
    fn warnings(&self) -> &[String] {
        &[]
    }

    /// A name for `lp` in reports.
    fn lp_name(&self, lp: LpId) -> Option<String> {
        let _ = lp;
        None
    }

    /// A hash of what the model has made of its input. It is needed only for input that no option names,
    /// or for a file that [`identify`](Self::identify) leaves out. It must be the same in every release.
    fn fingerprint(&self) -> u64 {
        0
    }

    /// Corrects the `identity` that the options give, where the model knows better: it can state the
    /// [default](Identity::with_default) that it chose for an unset option, [leave out](Identity::without)
    /// an option that cannot change the result, or mark one as an [extent](Identity::with_extent). An option
    /// is named like `--call-duration`.
    fn identify(&self, identity: Identity) -> Identity {
        identity
    }

    /// Readies a `simulation` that has just been resumed from a snapshot with the identity `saved`, or refuses it.
    /// A model needs this only if another [extent](Identity::with_extent) calls for more events, or does not fit
    /// the saved states. The command line calls it.
    fn go_on(&self, simulation: &mut Simulation<'_, Self>, saved: &Identity) -> Result<(), Error> {
        let _ = (simulation, saved);
        Ok(())
    }

    /// The identity under which the command line saves this model, which was built from `options`. With
    /// it, either opens the other's snapshots.
    ///
    /// It has the name, the fingerprint, each option that `Serialize` shows, and a hash of each file or folder that
    /// one of them names.
    fn snapshot_identity(&self, options: &Self::Options) -> Result<Identity, Error>
    where
        Self::Options: Serialize,
    {
        identity(Self::NAME, self.fingerprint(), json::to_value(options)).map(|all| self.identify(all))
    }
}

/// How a result is built up over a run, for [`Application::STATISTICS`]. `R` is the type of the results.
#[non_exhaustive]
pub enum Statistic<R> {
    /// A sum over the run. What it had reached after the warm-up is subtracted.
    Total,
    /// A figure that is kept as it is at the end, such as the length of a queue then.
    Final,
    /// A mean of as many observations as the function gives. Those of the warm-up are left out, and
    /// with no observation the mean is missing.
    Mean(fn(&R) -> u64),
    /// A mean over the simulated time since 0. The warm-up's part of it is left out.
    TimeAverage,
}

#[inline]
fn identity(name: &str, fingerprint: u64, options: serde_json::Result<Value>) -> Result<Identity, Error> {
    let options: Value = options
        .map_err(|error| Error::Config(format!("the options of {name} have no form in JSON: {error}")))?;
    let mut identity = Identity::new(name).with_fingerprint(fingerprint);
    for (name, value) in json::options(&options) {
        identity = identity.with(&name, value);
        let hash_of = |path: &Path| match file::inputs_in(path, &[]) {
            Some(files) => file::hash_of_inputs(path, &files),
            None => path.is_file().then(|| file::hash(File::open(path).ok()?).ok())?,
        };
        identity = json::hash_of_files(value, hash_of)
            .into_iter()
            .fold(identity, |all, hash| all.with_file(&name, hash));
    }
    Ok(identity)
}
