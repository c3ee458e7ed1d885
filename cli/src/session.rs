//! Hides the model's type. This is the only code that is compiled once for each model.

use std::cell::RefCell;
use std::fmt::Debug;
use std::rc::Rc;
use std::sync::Arc;

use clap::{ArgMatches, Args, FromArgMatches};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use warpline::{Application, Error, Handle, Kernel, LpId, Run, Simulation, Summary};

use crate::failure::Failure;
use crate::options::{Composition, Setup};
use crate::output::Table;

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
    fn start(&self, setup: &Setup, profile: bool) -> Result<(Facts, Box<dyn Session>), Failure>;
}

/// What a built model says about itself.
pub(crate) struct Facts {
    pub name: &'static str,
    pub columns: &'static [&'static str],
    pub lps: u32,
    /// The end time in force.
    pub end: f64,
    pub warnings: Vec<String>,
}

/// A run that has been set up.
pub(crate) trait Session {
    fn handle(&self) -> Handle;

    /// Sends the records to `table`.
    fn write_to(self: Box<Self>, table: Rc<RefCell<Table>>) -> Box<dyn Session>;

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
            end: setup.experiment.end.unwrap_or_else(|| model.default_end()),
            warnings: model.warnings().to_vec(),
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

    fn start(&self, setup: &Setup, profile: bool) -> Result<(Facts, Box<dyn Session>), Failure> {
        let (model, facts): (A, Facts) = self.build(setup)?;
        let kernel: Kernel = setup.kernel(facts.end)?.profile(profile);
        // Each model compiles the worker twice: for the default composition, and for all others.
        let composition: Composition = setup.kernel.composition;
        let simulation: Simulation<'static, A> = if composition.is_default() {
            kernel.simulation(model)?
        } else {
            composition.apply(kernel).simulation(model)?
        };
        Ok((facts, Box::new(simulation)))
    }
}

impl<A: Runnable> Session for Simulation<'static, A> {
    fn handle(&self) -> Handle {
        Simulation::handle(self)
    }

    fn write_to(self: Box<Self>, table: Rc<RefCell<Table>>) -> Box<dyn Session> {
        let model: Arc<A> = self.model();
        Box::new(self.on_record(move |time: f64, lp: LpId, record: A::Record| {
            table.borrow_mut().row(time, lp, &model.row(&record))
        }))
    }

    fn finish(self: Box<Self>) -> Result<Finished, Error> {
        let model: Arc<A> = self.model();
        let run: Run<A> = Simulation::finish(*self)?;
        let mut results: A::Results = A::Results::default();
        for (lp, state) in (0..).zip(&run.states) {
            model.tally(&mut results, lp, state);
        }
        model.conclude(&mut results, run.summary.time);
        Ok(Finished { summary: run.summary, results: serde_json::to_value(results) })
    }
}
