//! How a worker gives up LPs. At a rebind, a successor takes over the rest.
//!
//! The successor is built as any new worker is, so nothing that depends on the plan can be out of date.

use std::mem::swap;

use warpline_core::internal::{Label, Lp};
use warpline_core::strategy::{Checkpointer, Plan, Queue};
use warpline_core::{Envelope, LpId, Model};

use super::{Composition, Parallel, Slot, TimeWarp};
use crate::pending;
use crate::route::Routes;
use crate::shard::Migration;

impl<M: Model> TimeWarp<M> {
    /// Takes out the pending events of the LPs that `leaves` names, and the anti-messages that still wait for
    /// theirs. No event of those LPs may be undone afterwards.
    pub fn take_mail(&mut self, leaves: &dyn Fn(LpId) -> bool) -> (Vec<Envelope<M::Event>>, Vec<Label>) {
        let TimeWarp { route, parts, cancelled, .. } = self;
        let mut events = Vec::new();
        for event in pending::extract(parts.agenda(), &|event| leaves(event.lp())) {
            if !leaves(event.lp()) {
                parts.push(event);
            } else if let Some(live) = cancelled.filter(route.slot(event.lp()), event, 0..0) {
                events.push(live);
            }
        }
        (events, cancelled.extract(&|lp: LpId| leaves(lp).then(|| route.slot(lp))))
    }

    /// Puts `lp` in `slot`, which is a new one if it is the number of slots.
    pub fn seat(&mut self, slot: usize, lp: Lp<M::State>) {
        match self.lps.get_mut(slot) {
            Some(own) => own.lp = lp,
            None => self.lps.push(Slot::new(lp)),
        }
        self.cancelled.resize(self.lps.len());
        self.parts.reset(slot);
        self.reset_guard(slot);
    }

    /// See [`Shard::release`](crate::shard::Shard::release). Cancelled events are dropped here, as the
    /// successor knows of none.
    pub(super) fn release(&mut self, vacated: &[usize]) -> Migration<M> {
        let TimeWarp { route, lps, parts, cancelled, .. } = self;
        cancelled.lps().for_each(|lp: LpId| lps[route.slot(lp)].guard = 0);
        let take = |&slot: &usize| -> (LpId, Lp<M::State>) {
            // Slots are vacated from the highest down, so each still has its own LP.
            (route.all.lp(route.worker, slot), lps.swap_remove(slot).lp)
        };
        let leaving: Vec<(LpId, Lp<M::State>)> = vacated.iter().map(take).collect();
        // A bit for each LP fits in the cache, which the routes do not.
        let mut marks: Vec<[u64; 2]> = vec![[0; 2]; route.all.plan().lps() as usize / 64 + 1];
        leaving.iter().for_each(|&(lp, _)| marks[lp as usize / 64][0] |= 1 << (lp % 64));
        cancelled.lps().for_each(|lp: LpId| marks[lp as usize / 64][1] |= 1 << (lp % 64));
        let is_marked =
            |lp: LpId, mark: usize| -> bool { marks[lp as usize / 64][mark] >> (lp % 64) & 1 == 1 };
        let is_void =
            |event: &Envelope<M::Event>| is_marked(event.lp(), 1) && cancelled.contains(&event.label);

        // Events that stay may come too, and then come back as if they had moved.
        let mut events: Vec<Envelope<M::Event>> =
            pending::extract(parts.agenda(), &|event: &Envelope<M::Event>| {
                is_marked(event.lp(), 0) || is_void(event)
            });
        events.retain(|event: &Envelope<M::Event>| !is_void(event));
        // The engine can change the routes in place once no worker shares them.
        route.all = Routes::new(Plan::blocks(1, 1));
        (leaving, events)
    }
}

impl<M: Model, C: Composition<M>> Parallel<M, C> {
    /// Takes over the LPs and events that `old` has kept, and what it has learnt. It has `vacated` these slots.
    pub(super) fn succeed(&mut self, old: &mut Self, vacated: &[usize]) {
        let (new, old) = (&mut self.core, &mut old.core);
        // The LPs name entries of the log, and the events that stay have the old worker's copy numbers.
        swap(&mut new.lps, &mut old.lps);
        swap(&mut new.parts.log, &mut old.parts.log);
        new.outbox.incarnation = old.outbox.incarnation;
        new.gauge = old.gauge.restarted();
        new.pacer.succeed(&mut old.pacer);
        if !old.parts.agenda.is_empty() {
            swap(&mut new.parts.agenda, &mut old.parts.agenda);
        }
        let spare = (new.lps.len() + vacated.len()..old.checkpointer_slots).rev();
        let vacated = Vec::from_iter(spare.chain(vacated.iter().copied()));
        if old.parts.checkpointer.rebind(&vacated, new.checkpointer_slots) {
            swap(&mut new.parts.checkpointer, &mut old.parts.checkpointer);
        }
    }
}
