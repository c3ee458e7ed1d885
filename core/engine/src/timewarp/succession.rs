//! How a worker gives up LPs. At a rebind, a successor takes over the rest.
//!
//! The successor is built as any new worker is, so nothing that depends on the plan can be out of date.

use std::mem::swap;

use warpline_core::internal::{Label, Lp};
use warpline_core::strategy::{Checkpointer, Plan, Queue};
use warpline_core::{Envelope, LpId, Model};

use super::{Composition, Parallel, Slot, TimeWarp, Treatment};
use crate::pending;
use crate::route::Routes;
use crate::shard::Migration;

impl<M: Model> TimeWarp<M> {
    /// Takes out the pending events of the LPs that `leaves` names, and the anti-messages that still wait for
    /// theirs. No event of those LPs may be undone afterwards.
    pub fn take_pending_of(
        &mut self,
        leaves: &dyn Fn(LpId) -> bool,
    ) -> (Vec<Envelope<M::Event>>, Vec<Label>) {
        let TimeWarp { route, parts, cancelled, .. } = self;
        let mut events = Vec::new();
        for event in pending::extract(parts.agenda(), &|event| leaves(event.lp())) {
            if !leaves(event.lp()) {
                parts.push(event);
            } else if let Some(live) = cancelled.filter(route.slot(event.lp()), event, 0..0) {
                events.push(live);
            }
        }
        (events, cancelled.marks.extract(&|lp| leaves(lp).then(|| route.slot(lp))))
    }

    /// Puts `lp` in `slot`, which is a new one if it is the number of slots.
    pub fn seat(&mut self, slot: usize, lp: Lp<M::State>) {
        match self.lps.get_mut(slot) {
            Some(own) => own.lp = lp,
            None => self.lps.push(Slot::new(lp)),
        }
        self.cancelled.marks.resize(self.lps.len());
        self.parts.reset(slot);
        self.reset_newest_time(slot);
    }

    /// See [`Shard::release`](crate::shard::Shard::release). Cancelled events are dropped here, as the
    /// successor knows of none.
    pub(super) fn release(&mut self, vacated: &[usize]) -> Migration<M> {
        let TimeWarp { route, lps, parts, cancelled, .. } = self;
        cancelled.mark_all(&|lp| route.slot(lp));
        let with_cancelled = cancelled.marks.lps();
        for &lp in &with_cancelled {
            lps[route.slot(lp)].reset(None, false);
        }
        let mut leaving = Vec::with_capacity(vacated.len());
        let mut leaves = LpSet::new(route.all.plan().lps(), &[]);
        for &slot in vacated {
            // Slots are vacated from the highest down, so each still has its own LP.
            let id = route.all.lp(route.worker, slot);
            leaves.insert(id);
            leaving.push((id, lps.swap_remove(slot).lp));
        }
        let with_cancelled = LpSet::new(route.all.plan().lps(), &with_cancelled);
        let is_void = |event: &Envelope<M::Event>| {
            with_cancelled.contains(event.lp()) && cancelled.marks.contains(&event.label)
        };

        // An agenda that cannot pick events out gives up all of them. Those that stay then return to the
        // successor as if they had moved.
        let mut events =
            pending::extract(parts.agenda(), &|event| leaves.contains(event.lp()) || is_void(event));
        events.retain(|event| !is_void(event));
        // The engine can change the routes in place once no worker shares them.
        route.all = Routes::new(Plan::blocks(1, 1));
        (leaving, events)
    }
}

impl<M: Model, C: Composition<M>> Parallel<M, C> {
    /// Takes over the LPs and events that `old` has kept, and what it has learnt. It has `vacated` these
    /// slots.
    pub(super) fn take_over(&mut self, old: &mut Self, vacated: &[usize]) {
        let (new, old) = (&mut self.core, &mut old.core);
        // Each LP holds an index into the log, so the log must come along for indices to keep rising. The
        // events that stay carry the old worker's incarnations, so that count goes on too.
        swap(&mut new.lps, &mut old.lps);
        swap(&mut new.parts.log, &mut old.parts.log);
        if old.epoch.bets {
            new.lps.iter_mut().for_each(|own| own.treat(Treatment::Usual));
        }
        new.outbox.incarnation = old.outbox.incarnation;
        new.gauge = old.gauge.restarted();
        new.pacer.take_over(&mut old.pacer);
        if !old.parts.agenda.is_empty() {
            swap(&mut new.parts.agenda, &mut old.parts.agenda);
        }
        let vacated = with_spare_slots(vacated, new.lps.len(), old.checkpointer_slots);
        if old.parts.checkpointer.rebind(&vacated, new.checkpointer_slots) {
            swap(&mut new.parts.checkpointer, &mut old.parts.checkpointer);
        }
    }
}

/// The slots that a checkpointer with `slots` in all gives up, highest first, if its worker keeps `kept` LPs.
fn with_spare_slots(vacated: &[usize], kept: usize, slots: usize) -> Vec<usize> {
    (kept + vacated.len()..slots).rev().chain(vacated.iter().copied()).collect()
}

/// A bit for each LP of the model. That fits in the cache, which the routes do not.
struct LpSet(Vec<u64>);

impl LpSet {
    fn new(lps: u32, members: &[LpId]) -> LpSet {
        let mut set = LpSet(vec![0; lps as usize / 64 + 1]);
        for &lp in members.iter() {
            set.insert(lp);
        }
        set
    }

    fn insert(&mut self, lp: LpId) {
        self.0[lp as usize / 64] |= 1 << (lp % 64);
    }

    #[inline]
    fn contains(&self, lp: LpId) -> bool {
        self.0[lp as usize / 64] >> (lp % 64) & 1 == 1
    }
}
