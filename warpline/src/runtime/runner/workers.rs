//! Changes the workers at a cut: when the caller or the governor asks.

use warpline_core::Error;
use warpline_core::strategy::Plan;
use warpline_engine::{Protocol, Totals};

use super::AnyRunner;
use crate::runtime::governor::Reading;

impl AnyRunner<'_> {
    fn place(&mut self) -> Result<Plan, Error> {
        self.reviewer.place(self.engine.plan().lps(), &|lp, parts| self.engine.place(lp, parts))
    }

    pub(super) fn resize(&mut self, workers: usize) -> Result<(), Error> {
        let protocol: Protocol = self.options.settings.protocol;
        if protocol == Protocol::Serial || self.collective.is_shared() {
            return Ok(());
        }
        self.governor = None;
        self.reviewer.cores = workers.clamp(self.reviewer.instances, Plan::MAX_WORKERS / self.reviewer.team);
        self.threads = self.threads.max(self.reviewer.cores);
        let plan: Plan = self.place()?;
        self.reviewer.count_moves(self.engine.plan(), &plan);
        self.reviewer.apply(&mut self.engine, &*self.executor, plan, protocol)
    }

    /// Changes the number of workers if the governor says so. One worker is the serial kernel.
    pub(super) fn govern(&mut self) -> Result<(), Error> {
        let now: f64 = self.executor.seconds();
        if self.governor.is_some() && !self.can_rebind() {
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
            _ => self.place()?,
        };
        let protocol: Protocol = if workers == 1 { Protocol::Serial } else { self.options.settings.protocol };
        self.reviewer.apply(&mut self.engine, &*self.executor, plan, protocol)
    }
}
