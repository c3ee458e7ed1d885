//! One of the two runs of a check, kept so that its next event can be run again on its own. These traits
//! hide the model's type from the rest of the check, which is therefore compiled once.

use std::any::Any;
use std::cell::RefCell;
use std::fmt::Debug;
use std::rc::Rc;
use std::sync::Arc;

use warpline_core::internal::Lp;
use warpline_core::{Envelope, Error, Key, LpId, Model};
use warpline_engine::{Image, Load, Trace, WorkerFactory};

use crate::check::diagnosis::Subject;
use crate::check::effects::{AnyEvent, Effects, Inspectable, Step, Values};
use crate::check::undo;
use crate::runtime::{AnyRunner, Options, Summary};
use crate::simulation::Simulation;

/// Takes the steps of a run.
pub(crate) type Sink<'s> = Box<dyn FnMut(Step) + 's>;

/// The final state of each LP.
pub(crate) type States = Vec<Box<dyn Debug>>;

/// Gives a run the predicates that end the runs of its model.
pub(crate) type Predicates<M> = fn(&mut Simulation<'_, M>);

/// A [`Side`] of any model.
pub(crate) trait AnySide {
    /// The options of a serial run with traces.
    fn serial(&self) -> &Options;

    /// A run of this side's model that hands each of its steps to `sink`.
    fn start<'s>(&self, options: Options, sink: Sink<'s>) -> Result<Box<dyn AnyRun + 's>, Error>;

    /// A serial run from the LPs as they are now, with nothing but this `event` pending.
    fn start_at<'s>(
        &self,
        key: Key,
        lp: LpId,
        event: &dyn Any,
        sink: Sink<'s>,
    ) -> Result<Box<dyn AnyRun + 's>, Error>;

    /// The state of `lp` as the last of its steps that agreed left it.
    fn state(&self, lp: LpId) -> Option<&dyn Debug>;

    /// If the model's undo of the next `step` is wrong: the state before it, and what the undo makes.
    fn wrong_undo(&self, step: &Step) -> Option<[String; 2]>;

    /// Takes note of a step that agreed. Inits come first, by id.
    fn accept(&mut self, step: Step);
}

/// A [`Simulation`] of any model.
pub(crate) trait AnyRun {
    fn runner(&mut self) -> &mut AnyRunner<'_>;

    fn finish(self: Box<Self>) -> Result<(Summary, States), Error>;
}

impl<M: Inspectable> AnyRun for Simulation<'_, M> {
    fn runner(&mut self) -> &mut AnyRunner<'_> {
        self.runner_mut()
    }

    fn finish(self: Box<Self>) -> Result<(Summary, States), Error> {
        let mut states = States::new();
        let summary = self.finish_with(|_, state| states.push(Box::new(state)))?;
        Ok((summary, states))
    }
}

pub(crate) struct Side<'a, M: Model> {
    model: Arc<M>,
    pub serial: &'a Options,
    factory: &'a dyn Fn() -> WorkerFactory<M>,
    predicates: Predicates<M>,
    /// Each LP as the last of its steps that agreed left it.
    lps: Vec<Lp<M::State>>,
}

impl<'a, M: Inspectable> Side<'a, M> {
    pub fn new(
        model: Arc<M>,
        serial: &'a Options,
        factory: &'a dyn Fn() -> WorkerFactory<M>,
        predicates: Predicates<M>,
    ) -> Self {
        Side { model, serial, factory, predicates, lps: Vec::new() }
    }

    /// A run from `init`, or from what `load` gives, that hands each of its steps to `sink`.
    pub fn simulation<'s>(
        &self,
        options: Options,
        load: Option<Load<M>>,
        mut sink: Sink<'s>,
    ) -> Result<Simulation<'s, M>, Error> {
        let mut simulation =
            Simulation::start(Arc::clone(&self.model), options, (self.factory)(), load, None)?;
        // An event's records come before its trace.
        let records: Rc<RefCell<Vec<M::Record>>> = Rc::default();
        let emitted = Rc::clone(&records);
        simulation.typed().traces = Some(Box::new(move |key, lp, trace| {
            sink(Step { key, lp, values: Box::new(Values { records: records.take(), trace }) });
            Ok(())
        }));
        Ok(simulation.on_record(move |_, _, record| {
            emitted.borrow_mut().push(record);
            Ok(())
        }))
    }
}

impl<M: Inspectable> AnySide for Side<'_, M> {
    fn serial(&self) -> &Options {
        self.serial
    }

    fn start<'s>(&self, options: Options, sink: Sink<'s>) -> Result<Box<dyn AnyRun + 's>, Error> {
        let mut simulation = self.simulation(options, None, sink)?;
        (self.predicates)(&mut simulation);
        Ok(Box::new(simulation))
    }

    fn start_at<'s>(
        &self,
        key: Key,
        lp: LpId,
        event: &dyn Any,
        sink: Sink<'s>,
    ) -> Result<Box<dyn AnyRun + 's>, Error> {
        let event: &M::Event = event.downcast_ref().expect("a check has one type of model");
        let mut image = Image::new(key);
        image.lps = self.lps.clone();
        image.events.push(Envelope::new(key, lp, event.clone()));
        let mut image = Some(image);
        let load: Load<M> = Box::new(move |_, _| Ok(image.take().expect("a serial run is loaded once")));
        Ok(Box::new(self.simulation(self.serial.clone(), Some(load), sink)?))
    }

    fn state(&self, lp: LpId) -> Option<&dyn Debug> {
        Some(self.lps.get(lp as usize)?.state())
    }

    fn wrong_undo(&self, step: &Step) -> Option<[String; 2]> {
        let event = Envelope::new(step.key, step.lp, step.trace::<M>().event.clone()?);
        undo::difference(&*self.model, &self.serial.settings, self.lps.get(step.lp as usize)?, &event)
    }

    fn accept(&mut self, step: Step) {
        let before = self.lps.get_mut(step.lp as usize);
        let Trace { state, stream, sent, .. } = step.into_trace::<M>();
        let after = Lp::new(state, stream, before.as_deref().map_or(0, Lp::sends) + sent.len() as u64);
        match before {
            Some(lp) => *lp = after,
            None => self.lps.push(after),
        }
    }
}

/// The event that differs, or with no `event` the `init`, on one side.
pub(crate) struct Replay<'a> {
    pub side: &'a dyn AnySide,
    pub key: Key,
    pub lp: LpId,
    pub event: Option<&'a dyn AnyEvent>,
}

impl Subject for Replay<'_> {
    #[inline]
    fn before(&self) -> String {
        self.side.state(self.lp).map(|state| format!("{state:?}")).unwrap_or_default()
    }

    #[inline]
    fn replay(&self) -> String {
        let mut found: Option<Effects> = None;
        let keep = Box::new(|mut step: Step| {
            if step.key == self.key {
                found.insert(Effects::default()).read(&mut step);
            }
        });
        let until = if self.event.is_some() { self.key.time().next_up() } else { 0.0 };
        let outcome = match self.event {
            Some(event) => self.side.start_at(self.key, self.lp, event, keep),
            None => self.side.start(self.side.serial().clone(), keep),
        }
        .and_then(|mut run| run.runner().run_until(until));
        found.map_or_else(|| format!("{outcome:?}"), |effects| effects.whole())
    }
}
