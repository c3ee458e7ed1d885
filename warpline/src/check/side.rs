//! One of the two runs of a check, kept so that its next event can be run again on its own.

use std::sync::Arc;

use warpline_core::internal::Lp;
use warpline_core::{Envelope, Error, Key, LpId, Model, Outcome};
use warpline_engine::{Image, Output, WorkerFactory};

use crate::check::diagnosis::Subject;
use crate::check::effects::{self, Effects, Inspectable, Step};
use crate::check::undo;
use crate::runtime::{Load, Options, Runner};

pub(crate) struct Side<'a, M: Model> {
    model: Arc<M>,
    /// The options of a serial run with traces.
    pub serial: &'a Options,
    factory: &'a dyn Fn() -> WorkerFactory<M>,
    /// Each LP as the last of its steps that agreed left it.
    lps: Vec<Lp<M::State>>,
}

impl<'a, M: Inspectable> Side<'a, M> {
    pub fn new(model: M, serial: &'a Options, factory: &'a dyn Fn() -> WorkerFactory<M>) -> Self {
        Side { model: Arc::new(model), serial, factory, lps: Vec::new() }
    }

    /// A run of this side's model that hands each of its steps to `sink`.
    pub fn start<'s>(
        &self,
        options: Options,
        load: Option<Load<'_, M>>,
        sink: impl FnMut(Step<M>) + 's,
    ) -> Result<Runner<'s, M>, Error> {
        let mut sink = effects::steps(sink);
        let runner = Runner::start(Arc::clone(&self.model), options, (self.factory)(), load, None)?;
        Ok(runner.on_output(move |output: Output<M>| -> Outcome {
            sink(output);
            Ok(())
        }))
    }

    /// If the model's undo of the next `step` is wrong: the state before it, and what the undo makes.
    pub fn wrong_undo(&self, step: &Step<M>) -> Option<[String; 2]> {
        let event: Envelope<M::Event> = Envelope::new(step.key, step.lp, step.trace.event.clone()?);
        undo::difference(&*self.model, &self.serial.settings, self.lps.get(step.lp as usize)?, &event)
    }

    /// Takes note of a step that agreed, and returns its event. Inits come first, by id.
    pub fn accept(&mut self, step: Step<M>) -> Option<M::Event> {
        let warpline_engine::Trace { event, state, stream, sent, .. } = *step.trace;
        let before: Option<&mut Lp<M::State>> = self.lps.get_mut(step.lp as usize);
        let sends: u64 = before.as_deref().map_or(0, Lp::sends) + sent.len() as u64;
        let after: Lp<M::State> = Lp::new(state, stream, sends);
        match before {
            Some(lp) => *lp = after,
            None => self.lps.push(after),
        }
        event
    }
}

/// The event that differs, or with no `event` the `init`, on one side.
pub(crate) struct Replay<'a, M: Model> {
    pub side: &'a Side<'a, M>,
    pub key: Key,
    pub lp: LpId,
    pub event: Option<&'a M::Event>,
}

impl<M: Inspectable> Subject for Replay<'_, M> {
    fn before(&self) -> String {
        let lp: Option<&Lp<M::State>> = self.side.lps.get(self.lp as usize);
        lp.map(|lp: &Lp<M::State>| format!("{:?}", lp.state())).unwrap_or_default()
    }

    fn replay(&self) -> String {
        let image: Option<Image<M>> = self.event.map(|event: &M::Event| {
            let mut image: Image<M> = Image::new(self.key);
            image.lps.clone_from(&self.side.lps);
            image.events.push(Envelope::new(self.key, self.lp, event.clone()));
            image
        });
        let until: f64 = if image.is_some() { self.key.time().next_up() } else { 0.0 };
        let mut found: Option<Effects> = None;
        let keep = |mut step: Step<M>| {
            if step.key == self.key {
                found.insert(Effects::default()).read(&mut step);
            }
        };
        let load = image.map(|image| -> Load<'_, M> { Box::new(|_, _| Ok(image)) });
        let outcome: Result<(), Error> = self
            .side
            .start(self.side.serial.clone(), load, keep)
            .and_then(|mut runner: Runner<'_, M>| runner.run_until(until).map(drop));
        found.map_or_else(|| format!("{outcome:?}"), |effects: Effects| effects.whole())
    }
}
