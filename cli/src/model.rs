//! Hides the model's type. This is the only code that is compiled once for each model.

use std::any::Any;
use std::fmt::Debug;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use warpline::advanced::RollbackTrace;
use warpline::check::CheckError;
use warpline::checkpoint::AnyCheckpoint;
use warpline::cluster::Cluster;
use warpline::delivery::AnyDelivery;
use warpline::queue::AnyQueue;
use warpline::scheduler::AnyScheduler;
use warpline::strategy::{Checkpointing, Delivery, InputQueue, Scheduler};
use warpline::throttle::AnyThrottle;
use warpline::{
    Application, Cell, Ended, Error, Export, Handle, Identity, Kernel, LpId, Outcome, Simulation, Snapshot,
    Summary, Table,
};
use warpline_output::spool::Spool;

use crate::options::{Compiled, Composition, Policy, YIELDING, long_name};
use crate::strategies::Registry;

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

/// Sets up a run of a model of one type.
type Starter = fn(Box<dyn Any>, Kernel, &Composition, Start<'_>) -> Result<Box<dyn AnySimulation>, Error>;

/// Checks a model of one type against a twin that was built in the same way.
type Checker = fn([Box<dyn Any>; 2], Kernel, &Composition, &Handle) -> Result<Summary, CheckError>;

/// A type of model, in a program with certain strategies.
#[derive(Clone, Copy)]
pub(crate) struct ModelType {
    pub name: &'static str,
    /// Adds the model's options to a command, and reads them back.
    pub options: fn(Command) -> Command,
    pub parse: fn(&ArgMatches) -> Result<Box<dyn AnyOptions>, clap::Error>,
    pub check_warm_up: fn() -> Result<(), Error>,
    pub export: Option<(&'static str, &'static str)>,
    pub strategies: &'static Registry,
    pub start: Starter,
    pub check: Checker,
}

impl ModelType {
    pub fn of<A: Runnable, K: Compiled<Checkpoint: Checkpointing<A>>>(
        strategies: &'static Registry,
    ) -> ModelType {
        ModelType {
            name: A::NAME,
            options: A::Options::augment_args,
            parse: |matches| Ok(Box::new(OptionsOf::<A>(A::Options::from_arg_matches(matches)?))),
            check_warm_up: warpline::study::check_warm_up::<A>,
            export: A::EXPORT,
            strategies,
            start: start::<A, K>,
            check: check::<A, K>,
        }
    }

    /// A command with the model's own options alone.
    pub fn command(&self) -> Command {
        (self.options)(Command::new(self.name))
    }

    /// Adds the model's options to `command`, and then those of `standard`, which take the program's own strategies
    /// and give way to the model's names where they can.
    pub fn with_standard(&self, command: Command, standard: fn(Command) -> Command) -> Command {
        let (own, registry) = ((self.options)(command), self.strategies);
        let taken: Vec<String> = own.get_arguments().map(|arg| long_name(arg).to_owned()).collect();
        let mut command: Command = standard(own).args_override_self(true);
        for (id, other_name) in YIELDING {
            let clashes = |arg: &Arg| arg.get_id() == id && taken.iter().any(|own| own == long_name(arg));
            if command.get_arguments().any(clashes) {
                command = command.mut_arg(id, |arg| arg.long(other_name));
            }
        }
        let offers = [
            Registry::offer::<AnyQueue>,
            Registry::offer::<AnyCheckpoint>,
            Registry::offer::<AnyScheduler>,
            Registry::offer::<AnyDelivery>,
            Registry::offer::<AnyThrottle>,
            Registry::offer::<Policy>,
        ];
        offers.into_iter().fold(command, |command, offer| offer(registry, command))
    }
}

/// A model's own options.
pub(crate) trait AnyOptions {
    /// The options as JSON, or null if they have no such form.
    fn json(&self) -> Value;

    /// Builds the model for a run up to `end`, or else to its own end time.
    fn build(&self, seed: u64, end: Option<f64>) -> Result<(ModelInfo, Box<dyn AnyModel>), String>;
}

/// What a built model says about itself.
pub(crate) struct ModelInfo {
    pub name: &'static str,
    pub columns: &'static [&'static str],
    pub lps: u32,
    /// The end time in force.
    pub end: f64,
    pub default_end: f64,
    pub warnings: Vec<String>,
    pub fingerprint: u64,
}

/// What a run starts from.
#[derive(Default)]
pub(crate) struct Start<'a> {
    pub snapshot: Option<Snapshot>,
    /// The other ranks, and what must be the same there.
    pub ranks: Option<(&'a Cluster, Identity)>,
}

/// A model that has been built.
pub(crate) trait AnyModel: Any {
    fn name_of(&self, lp: LpId) -> Option<String>;

    fn identify(&self, identity: Identity) -> Identity;

    /// Has the model emit what its export needs.
    fn export(&mut self) -> Option<Exporter>;
}

/// Takes the time, the LP and the cells of a record.
pub(crate) type RowSink = Box<dyn FnMut(f64, LpId, &[Cell<'_>]) -> Outcome>;

/// A model's [`Export`], boxed once more to hide the type of its records.
pub(crate) type Exporter = Box<dyn Any>;

/// Chooses the events to trace, by time and LP.
pub(crate) type TraceFilter = Box<dyn Fn(f64, LpId) -> bool + Send + Sync>;

pub(crate) type RollbackSink = Box<dyn FnMut(&RollbackTrace) -> Outcome>;

/// Where a run has come to.
#[derive(Clone, Copy)]
pub(crate) struct Pause {
    pub time: f64,
    pub events: u64,
    pub ended: Option<Ended>,
    /// Whether the wall time that it was given has passed.
    pub is_late: bool,
}

/// A run that has been set up.
pub(crate) trait AnySimulation {
    fn handle(&self) -> Handle;

    fn model(&self) -> Arc<dyn AnyModel>;

    /// Prepares `exporter` for this run, and returns the start of a new file.
    fn begin_export(&mut self, exporter: &mut Exporter, resumed: bool) -> Result<String, Error>;

    /// See [`Export::time_of`].
    fn time_of(&self, exporter: &Exporter, line: &str) -> Option<f64>;

    /// Sends the records to `rows`, and through an [`Exporter`] to its file.
    fn write_to(
        self: Box<Self>,
        rows: Option<RowSink>,
        export: Option<(Exporter, Spool)>,
    ) -> Box<dyn AnySimulation>;

    /// A rank that is no lead has no `table`, but must trace its own LPs.
    fn trace_to(self: Box<Self>, filter: TraceFilter, table: Option<&Table>) -> Box<dyn AnySimulation>;

    /// Gives each rollback to `sink`.
    fn trace_rollbacks(self: Box<Self>, sink: RollbackSink) -> Box<dyn AnySimulation>;

    /// Runs the events before `time`, for at most about `seconds` of wall time.
    fn run_within(&mut self, time: f64, seconds: f64) -> Result<Pause, Error>;

    fn results_so_far(&mut self) -> Result<Value, Error>;

    /// See [`Simulation::output_seconds`].
    fn output_seconds(&self) -> f64;

    /// See [`Simulation::time_serially`].
    fn time_serially(&self, seconds: f64) -> Option<f64>;

    fn save(&mut self, path: &Path, identity: &Identity, note: &[u8]) -> Result<(), Error>;

    /// Runs to the end, and returns the results of the time after `warm_up`.
    fn finish(self: Box<Self>, warm_up: f64) -> Result<(Summary, Value), Error>;
}

struct OptionsOf<A: Application>(A::Options);

impl<A: Runnable> AnyOptions for OptionsOf<A> {
    fn json(&self) -> Value {
        warpline_output::json::to_value(&self.0).unwrap_or_default()
    }

    fn build(&self, seed: u64, end: Option<f64>) -> Result<(ModelInfo, Box<dyn AnyModel>), String> {
        let model: A = A::build(&self.0, seed).map_err(|error| error.to_string())?;
        let info: ModelInfo = ModelInfo {
            name: A::NAME,
            columns: A::COLUMNS,
            lps: model.lps(),
            end: end.unwrap_or_else(|| model.default_end()),
            default_end: model.default_end(),
            warnings: model.warnings().to_vec(),
            fingerprint: model.fingerprint(),
        };
        Ok((info, Box::new(model)))
    }
}

impl<A: Runnable> AnyModel for A {
    fn name_of(&self, lp: LpId) -> Option<String> {
        self.lp_name(lp)
    }

    fn identify(&self, identity: Identity) -> Identity {
        Application::identify(self, identity)
    }

    fn export(&mut self) -> Option<Exporter> {
        let writer: Box<dyn Export<A::Record>> = Application::export(self)?;
        Some(Box::new(writer))
    }
}

const FOREIGN: &str = "a model is started by its own type";

fn start<A: Runnable, K: Compiled<Checkpoint: Checkpointing<A>>>(
    model: Box<dyn Any>,
    kernel: Kernel,
    composition: &Composition,
    start: Start<'_>,
) -> Result<Box<dyn AnySimulation>, Error> {
    let model: A = *model.downcast().expect(FOREIGN);
    // Each model compiles the worker twice: for the default composition, and for all others.
    Ok(Box::new(if composition.is_default() {
        set_up(&kernel, model, start)?
    } else {
        set_up(&composition.apply::<K>(kernel), model, start)?
    }))
}

fn check<A: Runnable, K: Compiled<Checkpoint: Checkpointing<A>>>(
    models: [Box<dyn Any>; 2],
    kernel: Kernel,
    composition: &Composition,
    handle: &Handle,
) -> Result<Summary, CheckError> {
    let mut models = models.into_iter().map(|model| *model.downcast::<A>().expect(FOREIGN));
    composition.apply::<K>(kernel).check_application(|| models.next().expect("a check takes two"), handle)
}

fn set_up<A: Runnable>(
    kernel: &Kernel<impl InputQueue, impl Checkpointing<A>, impl Scheduler, impl Delivery>,
    model: A,
    start: Start<'_>,
) -> Result<Simulation<'static, A>, Error> {
    let saved: Option<Identity> = start.snapshot.as_ref().map(|snapshot| snapshot.identity().clone());
    let mut simulation = match (start.ranks, start.snapshot) {
        (Some((cluster, identity)), snapshot) => kernel.join(cluster, model, &identity, snapshot),
        (None, Some(snapshot)) => kernel.resume(model, snapshot),
        (None, None) => kernel.simulation(model),
    }?;
    if let Some(saved) = saved {
        Simulation::model(&simulation).go_on(&mut simulation, &saved)?;
    }
    Ok(simulation.fold_records()?.stop_when_done())
}

impl<A: Runnable> AnySimulation for Simulation<'static, A> {
    fn handle(&self) -> Handle {
        Simulation::handle(self)
    }

    fn model(&self) -> Arc<dyn AnyModel> {
        Simulation::<A>::model(self)
    }

    fn begin_export(&mut self, exporter: &mut Exporter, resumed: bool) -> Result<String, Error> {
        let writer: &mut Box<dyn Export<A::Record>> = exporter.downcast_mut().expect("this model made it");
        if resumed {
            self.resume_export(&mut **writer)?;
        }
        Ok(writer.header(resumed))
    }

    fn time_of(&self, exporter: &Exporter, line: &str) -> Option<f64> {
        exporter.downcast_ref::<Box<dyn Export<A::Record>>>()?.time_of(line)
    }

    fn write_to(
        self: Box<Self>,
        mut rows: Option<RowSink>,
        export: Option<(Exporter, Spool)>,
    ) -> Box<dyn AnySimulation> {
        let (model, mut text): (Arc<A>, String) = (Simulation::model(&self), String::new());
        let own = |writer: Box<dyn Any>| -> Box<dyn Export<A::Record>> {
            *writer.downcast().expect("this model made it")
        };
        let mut export = export.map(|(writer, file)| (own(writer), file));
        Box::new(self.on_record(move |time, lp, record| {
            if let Some((writer, file)) = &mut export {
                text.clear();
                let is_row: bool = writer.write(&mut text, time, lp, &record);
                file.write(|lines| lines.write_all(text.as_bytes()))?;
                if !is_row {
                    return Ok(());
                }
            }
            rows.iter_mut().try_for_each(|sink: &mut RowSink| sink(time, lp, &model.row(&record)))
        }))
    }

    fn trace_to(self: Box<Self>, filter: TraceFilter, table: Option<&Table>) -> Box<dyn AnySimulation> {
        Box::new(match table {
            Some(table) => Simulation::trace_to(*self, filter, table),
            None => self.trace(filter, |_, _, _| Ok(())),
        })
    }

    fn trace_rollbacks(self: Box<Self>, sink: RollbackSink) -> Box<dyn AnySimulation> {
        Box::new(Simulation::trace_rollbacks(*self, sink))
    }

    fn run_within(&mut self, time: f64, seconds: f64) -> Result<Pause, Error> {
        let (cut, is_late) = Simulation::run_within(self, time, seconds)?;
        Ok(Pause { time: cut.time(), events: cut.totals().committed_events, ended: cut.ended(), is_late })
    }

    fn results_so_far(&mut self) -> Result<Value, Error> {
        Simulation::results_so_far(self)
    }

    fn output_seconds(&self) -> f64 {
        Simulation::output_seconds(self)
    }

    fn time_serially(&self, seconds: f64) -> Option<f64> {
        Simulation::time_serially(self, seconds)
    }

    fn save(&mut self, path: &Path, identity: &Identity, note: &[u8]) -> Result<(), Error> {
        Simulation::save(self, path, identity, note)
    }

    fn finish(self: Box<Self>, warm_up: f64) -> Result<(Summary, Value), Error> {
        self.finish_after_warm_up(warm_up)
    }
}
