//! Changes the workers at a cut: when the caller or the governor asks.

use warpline_core::Error;
use warpline_core::strategy::Plan;
use warpline_engine::{Protocol, Totals};

use super::AnyRunner;
use crate::runtime::governor::Reading;
use crate::runtime::learner::{Learner, Standing};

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
    pub(super) fn govern(&mut self, now: Standing) -> Result<(), Error> {
        if self.governor.is_some() && !self.can_rebind() {
            self.governor = None;
        }
        let Some(governor) = self.governor.as_mut().filter(|governor| now.seconds >= governor.deadline())
        else {
            return Ok(());
        };
        let totals: &Totals = self.engine.totals();
        let reading = Reading {
            now: now.seconds,
            committed: totals.committed_events,
            rolled_back: totals.rolled_back_events,
            unlogged: totals.unlogged_events,
            remote: totals.remote_messages,
            rendezvous: totals.rendezvous,
            saves_quickly: self.learner.as_ref().is_some_and(Learner::saves_quickly),
            pending: self.engine.pending(),
            remaining: now.remaining,
            busy: now.busy,
            idle: now.idle,
            steps: now.steps,
        };
        let Some(workers) = governor.observe(reading, self.reviewer.rebind_seconds(&self.engine)) else {
            if self.engine.protocol() == Protocol::Serial && !governor.is_trying() {
                self.engine.drop_copy();
            }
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
