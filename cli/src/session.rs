//! Hides the model's type. This is the only code that is compiled once for each model.

use std::cell::RefCell;
use std::fmt::Debug;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use clap::{ArgMatches, Args, FromArgMatches};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use warpline::check::CheckError;
use warpline::{Application, Error, Handle, Identity, Kernel, LpId, Simulation, Summary};

use crate::failure::Failure;
use crate::options::{Composition, Setup};
use crate::output::Table;
use crate::snapshots::Origin;

/// An [`Application`] that the command line can run. It needs no `impl`, only derives: `clap::Args`
/// and `Serialize` on the options, and `Debug`, `Serialize` and `Deserialize` on states, events
/// and records, for `check`, snapshots and MPI.
pub trait Runnable:
    Application<
        Options: Args + Serialize + 'static,
        State: Debug + Serialize + DeserializeOwned,
        Event: Debug + Serialize + DeserializeOwned,
        Record: Debug + Serialize + DeserializeOwned,
    >
{
}

impl<A> Runnable for A where
    A: Application<
            Options: Args + Serialize + 'static,
            State: Debug + Serialize + DeserializeOwned,
            Event: Debug + Serialize + DeserializeOwned,
            Record: Debug + Serialize + DeserializeOwned,
        >
{
}

/// A model with its options chosen.
pub(crate) trait Scenario {
    /// The options as JSON, or null if they have no such form.
    fn options(&self) -> Value;

    /// Builds the model and sets up a run of it.
    fn start(
        &self,
        setup: &Setup,
        profile: bool,
        origin: &Origin<'_>,
    ) -> Result<(Facts, Box<dyn Session>), Failure>;

    /// Builds the model twice and sets up a check of it.
    fn check(&self, setup: &Setup) -> Result<(Facts, Check), Failure>;
}

/// A check that has been set up.
pub(crate) type Check = Box<dyn FnOnce(&Handle) -> Result<Summary, CheckError>>;

/// What a built model says about itself.
pub(crate) struct Facts {
    pub name: &'static str,
    pub columns: &'static [&'static str],
    pub lps: u32,
    pub lookahead: f64,
    /// The end time in force.
    pub end: f64,
    pub warnings: Vec<String>,
    pub identity: Identity,
    /// The note of the snapshot that the run resumes from.
    pub note: Option<Vec<u8>>,
}

/// The model's name for an LP, if it has one.
pub(crate) type LpNames = Box<dyn Fn(LpId) -> Option<String>>;

/// A run that has been set up.
pub(crate) trait Session {
    fn handle(&self) -> Handle;

    fn lp_names(&self) -> LpNames;

    /// Sends the records to `table`.
    fn write_to(self: Box<Self>, table: Rc<RefCell<Table>>) -> Box<dyn Session>;

    /// Runs for about `seconds` of wall time, and returns whether the run has ended.
    fn run_for(&mut self, seconds: f64) -> Result<bool, Error>;

    fn save(&mut self, path: &Path, identity: &Identity, note: &[u8]) -> Result<(), Error>;

    /// Runs to the end.
    fn finish(self: Box<Self>) -> Result<Finished, Error>;
}

/// A run that has ended.
pub(crate) struct Finished {
    pub summary: Summary,
    pub results: serde_json::Result<Value>,
}

pub(crate) fn scenario<A: Runnable>(matches: &ArgMatches) -> Result<Box<dyn Scenario>, clap::Error> {
    Ok(Box::new(Chosen::<A>(A::Options::from_arg_matches(matches)?)))
}

struct Chosen<A: Application>(A::Options);

impl<A: Runnable> Chosen<A> {
    fn build(&self, setup: &Setup) -> Result<(A, Facts), Failure> {
        let model: A = A::build(&self.0, setup.experiment.seed).map_err(refusal)?;
        let facts: Facts = Facts {
            name: A::NAME,
            columns: A::COLUMNS,
            lps: model.lps(),
            lookahead: model.lookahead(),
            end: setup.experiment.end.unwrap_or_else(|| model.default_end()),
            warnings: model.warnings().to_vec(),
            identity: Identity::new(A::NAME),
            note: None,
        };
        Ok((model, facts))
    }
}

fn refusal(error: Box<dyn std::error::Error + Send + Sync>) -> Failure {
    Failure::Refused(error.to_string())
}

impl<A: Runnable> Scenario for Chosen<A> {
    fn options(&self) -> Value {
        serde_json::to_value(&self.0).unwrap_or_default()
    }

    fn start(
        &self,
        setup: &Setup,
        profile: bool,
        origin: &Origin<'_>,
    ) -> Result<(Facts, Box<dyn Session>), Failure> {
        let (model, mut facts): (A, Facts) = self.build(setup)?;
        let kernel: Kernel = setup.kernel(facts.end)?.profile(profile);
        // Each model compiles the worker twice: for the default composition, and for all others.
        let composition: Composition = setup.kernel.composition;
        let simulation: Simulation<'static, A> = if composition.is_default() {
            origin.start(&kernel, model, &mut facts)?
        } else {
            origin.start(&composition.apply(kernel), model, &mut facts)?
        };
        Ok((facts, Box::new(simulation)))
    }

    fn check(&self, setup: &Setup) -> Result<(Facts, Check), Failure> {
        let (model, facts): (A, Facts) = self.build(setup)?;
        let mut models: Vec<A> = vec![model, self.build(setup)?.0];
        let kernel = setup.kernel.composition.apply(setup.kernel(facts.end)?);
        let check =
            move |handle: &Handle| kernel.check_with(|| models.pop().expect("a check takes two"), handle);
        Ok((facts, Box::new(check)))
    }
}

impl<A: Runnable> Session for Simulation<'static, A> {
    fn handle(&self) -> Handle {
        Simulation::handle(self)
    }

    fn lp_names(&self) -> LpNames {
        let model: Arc<A> = self.model();
        Box::new(move |lp: LpId| model.lp_name(lp))
    }

    fn write_to(self: Box<Self>, table: Rc<RefCell<Table>>) -> Box<dyn Session> {
        let model: Arc<A> = self.model();
        Box::new(self.on_record(move |time: f64, lp: LpId, record: A::Record| {
            table.borrow_mut().row(time, lp, &model.row(&record))
        }))
    }

    fn run_for(&mut self, seconds: f64) -> Result<bool, Error> {
        Ok(Simulation::run_for(self, seconds)?.ended().is_some())
    }

    fn save(&mut self, path: &Path, identity: &Identity, note: &[u8]) -> Result<(), Error> {
        Simulation::save(self, path, identity, note)
    }

    fn finish(self: Box<Self>) -> Result<Finished, Error> {
        let model: Arc<A> = self.model();
        let (mut results, mut tallied): (A::Results, bool) = (A::Results::default(), false);
        let summary: Summary = self.finish_with(|lp: LpId, state: A::State| {
            model.tally(&mut results, lp, &state);
            tallied = true;
        })?;
        // Only a lead rank gets the states.
        if tallied {
            model.conclude(&mut results, summary.time);
        }
        Ok(Finished { summary, results: serde_json::to_value(results) })
    }
}
