//! Goes back to a copy of the run, when something has come before an event that was not logged.
//!
//! That may be a stop, the first cross-state access, or an event that breaks a bet. GVT halts there, and all
//! before it is right and has been delivered. But the workers cannot undo what they have run beyond it. So the
//! engine builds new ones from its last copy, or from `init`, and they run silently up to that key.

use std::sync::Arc;

use warpline_core::internal::Link;
use warpline_core::strategy::Plan;
use warpline_core::{Error, Key, Model, growth};

use super::Engine;
use crate::bet::{Bet, Break, Sampling, SendSample};
use crate::route::Routes;
use crate::{Executor, Image, shard};

/// What it has taken to be ready to go back, and to do so.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Recoveries {
    pub copies: u64,
    pub broken_bets: u64,
    /// The committed events that have run again, and the seconds that going back has taken.
    pub replayed_events: u64,
    pub seconds: f64,
}

/// The part of a run that this process holds, at a cut.
pub(super) struct Copy<M: Model> {
    image: Image<M>,
    plan: Plan,
    /// The profile's counts of events.
    profiled: Vec<u64>,
}

pub(super) struct Recovery<M: Model> {
    pub copy: Option<Copy<M>>,
    /// Whether `init` leads to the present cut, as it does unless there was a snapshot or an event from outside.
    pub from_init: bool,
    /// Whether the present workers may leave events out of their logs.
    pub is_needed: bool,
    is_replaying: bool,
    breaks: Vec<Break>,
    counts: Recoveries,
}

impl<M: Model> Recovery<M> {
    pub fn new(from_init: bool) -> Self {
        let (breaks, counts) = Default::default();
        Recovery { copy: None, from_init, is_needed: false, is_replaying: false, breaks, counts }
    }
}

impl<M: Model> Engine<M> {
    /// Whether the workers may run events that only a recovery can undo.
    pub fn may_need_recovery(&self) -> bool {
        self.recovery.is_needed
    }

    pub fn recoveries(&self) -> Recoveries {
        self.recovery.counts
    }

    /// Copies all LPs and pending events, so that no recovery goes further back. With peers, every process must.
    pub fn copy(&mut self) {
        if self.needs_init {
            return;
        }
        // The old copy goes first, so that there are never two.
        self.drop_copy();
        self.gather();
        let local = self.shared.local.clone();
        let lps = local.clone().map(|worker| self.routes.slots(worker)).sum();
        let mut image = Image {
            lps: growth::with_capacity(lps),
            events: growth::with_capacity(if self.peers.is_some() { 0 } else { self.pending }),
            ..self.outline()
        };
        for id in super::held(self.plan(), local) {
            image.lps.push(self.lp(id).expect("at a cut each LP is in its slot").clone());
        }
        for worker in &self.workers {
            shard::of::<M>(worker)
                .for_each_pending(&mut |event| growth::push(&mut image.events, event.clone()));
        }
        let (plan, profiled) = (self.plan().clone(), self.collector.profile.events.clone());
        self.recovery.copy = Some(Copy { image, plan, profiled });
        self.recovery.counts.copies += 1;
    }

    /// Frees the copy. A recovery then starts from `init`, or from a copy that is taken when one may be needed.
    pub fn drop_copy(&mut self) {
        self.recovery.copy = None;
    }

    /// Takes a copy if the next epoch may need a recovery, and there is nothing to go back to.
    pub(super) fn prepare_recovery(&mut self) {
        if self.recovery.is_needed && !self.recovery.from_init && self.recovery.copy.is_none() {
            self.copy();
        }
    }

    /// Replaces the workers by new ones, which have run exactly the events before `limit`.
    pub(super) fn recover(&mut self, limit: Key, executor: &mut dyn Executor) -> Result<(), Error> {
        let started = executor.seconds();
        self.gather();
        self.workers.clear();
        self.collector.profile.events.fill(0);
        let mut image = None;
        if let Some(copy) = &self.recovery.copy {
            self.collector.profile.events.clone_from(&copy.profiled);
            // Among ranks, the copy holds only the LPs that this process had then.
            if self.peers.is_some() {
                self.collector.close(&copy.plan, self.time);
                self.routes = Routes::new(copy.plan.clone());
            }
            image = Some(copy.image.clone());
        }
        let was_replaying = std::mem::replace(&mut self.recovery.is_replaying, true);
        self.settings.rehomes = self.settings.learns;
        let before = self.totals;
        self.start(image)?;
        self.base.keep_efforts_of(&before);
        self.totals.keep_efforts_of(&before);
        let events = self.totals.committed_events;
        self.run_silently_to(limit, executor)?;
        self.recovery.is_replaying = was_replaying;
        if !was_replaying {
            self.recovery.counts.replayed_events += self.totals.committed_events - events;
            self.recovery.counts.seconds += executor.seconds() - started;
        }
        Ok(())
    }

    /// Recovers from `breaks`, the first of which has ended the epoch at the present cut.
    pub(super) fn lose_bet(&mut self, breaks: Vec<Break>, executor: &mut dyn Executor) -> Result<(), Error> {
        assert!(!breaks.is_empty(), "a worker has passed the cut, but nothing has halted the run");
        self.recovery.breaks.extend(breaks);
        self.recovery.counts.broken_bets += 1;
        // A replay keeps the bet, which has held up to here once. If it breaks there too, the next one logs.
        if self.recovery.is_replaying {
            self.settings.bet = None;
        }
        self.recover(self.cut, executor)
    }

    /// What has broken the bet since the last call.
    pub fn take_breaks(&mut self) -> Vec<Break> {
        std::mem::take(&mut self.recovery.breaks)
    }

    /// Whether the composition and the model allow a bet. They do not after a cross-state access.
    pub fn can_bet(&self) -> bool {
        self.skips && self.peers.is_none()
    }

    pub fn bet(&self) -> Option<&Bet> {
        self.settings.bet.as_deref()
    }

    /// Runs under `plan` and `bet` from here on. Workers that have a bet take another without being rebuilt.
    pub fn place_and_bet(&mut self, plan: Plan, bet: Option<Bet>) -> Result<(), Error> {
        let bet = bet.filter(|_| self.can_bet()).map(Arc::new);
        if bet.is_some() == self.settings.bet.is_some() && plan == *self.plan() {
            self.settings.bet = bet;
            return Ok(());
        }
        self.settings.bet = bet;
        self.rebuild(plan, self.settings.protocol)
    }

    /// Says which events the workers are to sample from here on. They can only if the settings say that they learn.
    pub fn sample(&mut self, sampling: Option<Sampling>) {
        self.settings.sampling = sampling;
    }

    /// What the workers have sampled since the last call.
    pub fn take_sample(&mut self) -> SendSample {
        self.gather();
        std::mem::take(&mut self.collector.sample)
    }

    /// The links that the model has declared.
    pub fn declared_links(&self) -> &[Link] {
        self.settings.links.as_ref().map_or(&[], |table| &table.links)
    }

    /// The least delay between the workers of `plan` that the model has declared.
    pub fn declared_lookahead(&self, plan: &Plan) -> f64 {
        self.settings.lookahead_across(&*self.model, plan)
    }
}
