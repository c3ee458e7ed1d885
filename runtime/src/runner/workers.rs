//! Changes the workers at a cut: when the caller or the governor asks, or memory runs short.

use warpline_core::strategy::Plan;
use warpline_core::watch::Pressure;
use warpline_core::{Error, Model, Protocol, Totals, inline_bytes};

use super::Runner;
use crate::governor::Reading;
use crate::watchdog::OnStuck;

impl<M: Model> Runner<'_, M> {
    pub(super) fn on_stuck(&self) -> OnStuck {
        if self.engine.protocol() != Protocol::Optimistic || self.engine.plan().workers() == 1 {
            OnStuck::Wait
        } else if self.options.executor.is_some() || self.gather.is_some() {
            OnStuck::Exit
        } else if self.engine.is_replayable() {
            OnStuck::Replay
        } else {
            OnStuck::Fail
        }
    }

    pub(super) fn stay_serial(&mut self) {
        (self.governor, self.options.settings.protocol) = (None, Protocol::Serial);
    }

    /// Whether memory has room for the copies of LPs and events that a change of workers makes.
    fn can_rebind(&self) -> bool {
        let copies: u64 = 2 * inline_bytes::<M>(self.engine.plan().lps() as usize, self.engine.pending());
        self.hooks.post.has_room_for(copies)
    }

    /// If the run uses more than its limit, frees what speculation held. Fails if that is not enough.
    pub(super) fn relieve_memory(&mut self) -> Result<(), Error> {
        if self.hooks.post.pressure() == Pressure::Fits || self.hooks.post.fits_when_tidied() {
            return Ok(());
        }
        // The serial kernel keeps no checkpoint.
        if self.engine.protocol() == Protocol::Optimistic && self.gather.is_none() && self.can_rebind() {
            self.stay_serial();
            self.engine.rebind(Plan::blocks(self.engine.plan().lps(), 1), Protocol::Serial)?;
            if self.hooks.post.fits_when_tidied() {
                return Ok(());
            }
        }
        let (used, limit): (u64, u64) = (self.hooks.post.resident(), self.options.settings.memory_limit);
        Err(self.engine.fail(Error::memory(self.engine.time(), used, limit)))
    }

    pub(super) fn resize(&mut self, workers: usize) -> Result<(), Error> {
        let protocol: Protocol = self.options.settings.protocol;
        if protocol == Protocol::Serial || self.gather.is_some() {
            return Ok(());
        }
        self.governor = None;
        self.reviewer.cores = workers.clamp(self.reviewer.instances, Plan::MAX_WORKERS / self.reviewer.team);
        self.threads = self.threads.max(self.reviewer.cores);
        let plan: Plan = self.reviewer.place(&**self.engine.model())?;
        self.reviewer.count_moves(self.engine.plan(), &plan);
        self.reviewer.apply(&mut self.engine, &*self.executor, plan, protocol)
    }

    /// Changes the number of workers if the governor says so. One worker is the serial kernel.
    pub(super) fn govern(&mut self) -> Result<(), Error> {
        let now: f64 = self.executor.seconds();
        if !self.can_rebind() {
            self.governor = None;
        }
        let Some(governor) = self.governor.as_mut() else { return Ok(()) };
        if !governor.is_due(now) {
            return Ok(());
        }
        let Totals { committed_events: committed, rolled_back_events: rolled_back, .. } =
            *self.engine.totals();
        let times = self.engine.measurements().0.iter();
        let (busy, idle) = times.fold((0.0, 0.0), |sum, time| (sum.0 + time.busy, sum.1 + time.idle));
        let reading: Reading = Reading { now, committed, rolled_back, busy, idle };
        let Some(workers) = governor.observe(reading, self.reviewer.rebind_seconds(&self.engine)) else {
            return Ok(());
        };
        let before: (usize, Plan) =
            (std::mem::replace(&mut self.reviewer.cores, workers), self.engine.plan().clone());
        let plan: Plan = match self.previous.replace(before) {
            Some((previous, plan)) if previous == workers => plan,
            _ if workers == 1 => Plan::blocks(self.engine.plan().lps(), 1),
            _ => self.reviewer.place(&**self.engine.model())?,
        };
        let protocol: Protocol = if workers == 1 { Protocol::Serial } else { self.options.settings.protocol };
        self.reviewer.apply(&mut self.engine, &*self.executor, plan, protocol)
    }
}
