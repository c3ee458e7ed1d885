//! How a worker outlives a rebind: it gives up the LPs that leave, and a successor takes over the rest.
//!
//! The successor is built as any new worker is, so nothing that depends on the plan can be out of date.

use std::mem::swap;

use super::{Parallel, Parts, TimeWarp};
use crate::route::Routes;
use crate::shard::Migration;
use crate::strategy::{Agenda, Checkpointer, Plan};
use crate::{Envelope, Key, Lp, LpId, Model};

impl<M: Model, P: Parts<M>> Parallel<M, P> {
    /// See [`Shard::release`](crate::shard::Shard::release). Cancelled events are dropped here, as the
    /// successor knows of none.
    pub(super) fn part_with(&mut self, vacated: &[usize]) -> Migration<M> {
        self.unpack();
        let TimeWarp { route, lps, agenda, cancelled, .. } = &mut self.core;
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

        let extracted =
            agenda.extract(&|event: &Envelope<M::Event>| is_marked(event.lp(), 0) || is_void(event));
        // If the agenda cannot do that, it is emptied, and the events that stay come back as if they had moved.
        let mut events: Vec<Envelope<M::Event>> =
            extracted.unwrap_or_else(|| std::iter::from_fn(|| agenda.pop_before(&Key::NEVER)).collect());
        events.retain(|event: &Envelope<M::Event>| !is_void(event));
        // The engine can change the routes in place once no worker shares them.
        route.all = Routes::new(Plan::blocks(1, 1));
        (leaving, events)
    }

    /// Takes over the LPs and events that `old` has kept, and what it has learnt. It has `vacated` these slots.
    pub(super) fn succeed(&mut self, old: &mut Self, vacated: &[usize]) {
        let (new, old): (&mut TimeWarp<M, P>, &mut TimeWarp<M, P>) = (&mut self.core, &mut old.core);
        // The LPs name entries of the log, and the events that stay have the old worker's copy numbers.
        swap(&mut new.lps, &mut old.lps);
        swap(&mut new.log, &mut old.log);
        new.outbox.copy = old.outbox.copy;
        new.gauge = old.gauge.restarted();
        new.pacer.succeed(&mut old.pacer);
        if !old.agenda.is_empty() {
            swap(&mut new.agenda, &mut old.agenda);
        }
        if old.checkpointer.rebind(vacated, new.route.all.slots(new.route.worker)) {
            swap(&mut new.checkpointer, &mut old.checkpointer);
        }
    }
}
