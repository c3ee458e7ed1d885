//! Starts a run again on the serial kernel, after its workers have exhausted the memory or one has got stuck.
//!
//! It needs no copy of the run in memory, since memory may be what is short. The run comes from `init` or
//! from its snapshot, and gets the events from outside at the same cuts as before.

use std::sync::Arc;

use warpline_core::strategy::Plan;
use warpline_core::{Error, Key, LpId, Model};

use super::Engine;
use super::epoch::DiscardOutput;
use crate::route::Routes;
use crate::shared::Shared;
use crate::{Executor, Image, Protocol};

/// Events from outside are kept until their inline bytes reach the memory limit divided by this, or
/// `MOST_INJECTED_BYTES`. A run that is fed for ever must not grow for ever.
const LIMIT_PER_INJECTED: u64 = 16;
const MOST_INJECTED_BYTES: u64 = 256 << 20;

/// Gives the image that a run starts from, with the LPs that its second argument is true of.
pub type Load<M> = Box<dyn FnMut(&M, &dyn Fn(LpId) -> bool) -> Result<Image<M>, Error>>;

/// An event from outside, with its LP and time.
pub(super) type Injected<M> = (LpId, f64, <M as Model>::Event);

/// All that a run was given, from which it can be made again.
pub(super) struct History<M: Model> {
    /// Present if the run did not start from `init`.
    load: Option<Load<M>>,
    /// Each cut at which events came from outside, with the time there.
    injections: Vec<(Key, f64, Vec<Injected<M>>)>,
    injected_bytes: u64,
}

impl<M: Model> History<M> {
    pub fn new(load: Option<Load<M>>) -> Self {
        History { load, injections: Vec::new(), injected_bytes: 0 }
    }
}

impl<M: Model> Engine<M> {
    /// Says how to get the image again that the engine was built with, so that the run can be restarted.
    pub fn reload_with(&mut self, load: Load<M>) {
        self.history = (self.settings.protocol != Protocol::Serial).then(|| History::new(Some(load)));
    }

    /// Whether [`restart_serially`](Self::restart_serially) can work.
    pub fn can_restart(&self) -> bool {
        self.history.is_some()
    }

    /// Keeps the `events` that are being injected at this cut.
    pub(super) fn remember(&mut self, events: &[Injected<M>]) {
        let Some(history) = &mut self.history else { return };
        history.injected_bytes += (size_of::<(Key, f64, Vec<()>)>() + size_of_val(events)) as u64;
        if history.injected_bytes > MOST_INJECTED_BYTES.min(self.settings.memory_limit / LIMIT_PER_INJECTED) {
            self.history = None;
            return;
        }
        history.injections.push((self.cut, self.time, events.to_vec()));
    }

    /// Frees the workers and their output. Only [`restart_serially`](Self::restart_serially) can follow.
    pub fn drop_workers(&mut self) {
        (self.workers, self.gateway, self.recovery.copy) = (Vec::new(), None, None);
        self.shared = Arc::new(Shared::new(1, 0.0, None));
    }

    /// Goes on after the workers were given up: the serial kernel runs again, silently, up to where their
    /// output ended. With peers, the first process runs it, and the others only follow it from cut to cut.
    /// The run must stay serial, and cannot restart again.
    pub fn restart_serially(&mut self, executor: &mut dyn Executor) -> Result<(), Error> {
        let history = self.history.take().expect("the run knows where it began");
        let plan = Plan::blocks(self.plan().lps(), 1);
        self.drop_workers();
        self.collector.close(&plan, self.time);
        self.collector.profile.events.fill(0);
        (self.failure, self.in_epoch, self.routes) = (None, false, Routes::new(plan));
        (self.settings.protocol, self.settings.team) = (Protocol::Serial, 1);
        self.repeat(history, executor).map_err(|error| self.fail(error))
    }

    /// Makes the run again from `init`, silently, up to its cut or to the time `until` if that is earlier.
    pub fn recompute(&mut self, until: f64, executor: &mut dyn Executor) -> Result<(), Error> {
        self.check_usable()?;
        let (cut, time) = (self.cut.min(Key::at(until)), self.time.min(until));
        if self.needs_init {
            return Ok(());
        }
        self.gather();
        self.drop_workers();
        self.injected.clear();
        self.history = self.history.take().map(|_| History::new(None));
        self.start(None)
            .and_then(|()| self.run_silently_to(cut, executor))
            .map_err(|error| self.fail(error))?;
        (self.cut, self.time, self.delivered) = (cut, time, cut);
        Ok(())
    }

    fn repeat(&mut self, history: History<M>, executor: &mut dyn Executor) -> Result<(), Error> {
        let delivered = self.delivered;
        let delivered = self.peers.as_mut().map_or(Ok(delivered), |peers| peers.regroup(delivered))?;
        let holds_all = !self.local(self.plan()).is_empty();
        let image = history.load.map(|mut load| load(&self.model, &|_| holds_all)).transpose();
        self.start(
            image.map_err(|error| Error::System(format!("the run had to start again, but {error}")))?,
        )?;
        for (cut, time, events) in history.injections {
            self.run_silently_to(cut, executor)?;
            (self.cut, self.time) = (cut, time);
            self.add_events(events)?;
        }
        self.run_silently_to(delivered, executor)?;
        self.delivered = delivered;
        Ok(())
    }

    /// Runs the events before `limit`, and drops their output, which the observer has had.
    pub(super) fn run_silently_to(&mut self, limit: Key, executor: &mut dyn Executor) -> Result<(), Error> {
        let sampling = self.settings.sampling.take();
        // Before `START`, not even the output of `init` has been delivered.
        while limit >= Key::START && (self.needs_init || self.has_events_before(limit)) {
            self.run_to(limit, executor, &mut DiscardOutput)?;
        }
        self.settings.sampling = sampling;
        Ok(())
    }
}
