//! Where LPs are, as one worker knows it, while some are not where the plan has put them.
//!
//! The worker changes its own copy of the routes. An LP keeps any slot that it has had here until the next
//! cut, so a message that comes after it has left, or before it has arrived, has a place in the agenda.

use rustc_hash::FxHashMap;
use warpline_core::internal::Lp;
use warpline_core::strategy::Address;
use warpline_core::{LpId, Model};

use crate::route::{Route, Routes};
use crate::shard::Assignment;
use crate::timewarp::TimeWarp;

/// Every worker has as many slots as the largest worker has LPs, and spare ones for guests: a quarter as many
/// again, and at least this number.
const SPARE_SLOTS: usize = 128;
/// A worker invites no LP once it has grown by this share of what the plan gives it. Larger shifts are left
/// to a review of the placement.
const GROWTH: f64 = 1.0 / 3.0;
/// The most addresses in the workers' copies of the routes, which then take 128 MiB.
const MOST_ADDRESSES: u64 = 1 << 24;

/// The slots that each worker needs if LPs may join others. They may not between ranks, nor under lazy
/// cancellation, whose held anti-messages would stay behind.
pub(crate) fn slots_with_guests<M: Model>(assignment: &Assignment<M>) -> Option<usize> {
    let Assignment { settings, shared, route, .. } = assignment;
    let allowed = settings.needs.join_after > 0
        && !shared.has_gateway()
        && !settings.lazy_cancellation
        && u64::from(route.all.plan().lps()) * shared.workers() as u64 <= MOST_ADDRESSES;
    let slots = (0..shared.workers()).map(|worker| route.all.slots(worker));
    let most = (allowed && shared.workers() > 1).then(|| slots.max())??;
    Some((most + SPARE_SLOTS.max(most / 4)).min(route.all.plan().lps() as usize))
}

pub(super) struct Guests {
    /// The slots that the plan gives this worker, and the most that it may have.
    own: usize,
    capacity: usize,
    /// The routes of the plan, once the worker's differ.
    planned: Option<Routes>,
    /// The slots of the LPs that have come, gone or been invited.
    slots: FxHashMap<LpId, usize>,
    /// The LPs that have come, less those that have gone.
    gained: isize,
}

impl Guests {
    pub fn new(own: usize, capacity: usize) -> Guests {
        let (planned, slots, gained) = Default::default();
        Guests { own, capacity, planned, slots, gained }
    }

    /// Whether the worker may take in this number of further `lps`.
    pub fn has_room_for(&self, lps: usize) -> bool {
        (self.gained + lps as isize) as f64 <= (GROWTH * self.own as f64).ceil()
    }

    /// Gives the LP `id`, which is elsewhere, a slot here if one is left. A `copy` of the LP fills the slot
    /// until it arrives.
    pub fn reserve<M: Model>(&mut self, worker: &mut TimeWarp<M>, id: LpId, copy: Lp<M::State>) -> bool {
        let slot = worker.lps.len();
        if slot < self.capacity && self.slot(id).is_none() {
            worker.seat(slot, copy);
            self.assign(id, slot);
            let owner = worker.route.all.address(id).worker();
            self.redirect(&mut worker.route, id, owner);
        }
        self.slot(id).is_some()
    }

    fn slot(&self, lp: LpId) -> Option<usize> {
        self.slots.get(&lp).copied()
    }

    fn assign(&mut self, lp: LpId, slot: usize) {
        self.slots.insert(lp, slot);
    }

    /// Notes that `lp` is on the worker `owner`.
    pub fn redirect(&mut self, route: &mut Route, lp: LpId, owner: usize) {
        self.planned.get_or_insert_with(|| route.all.clone());
        route.all.redirect(lp, Address::new(owner, self.slot(lp).unwrap_or(0)));
    }

    /// Lets `id` go to the worker `to`, and returns its state.
    pub fn release<M: Model>(&mut self, worker: &mut TimeWarp<M>, id: LpId, to: usize) -> Lp<M::State> {
        let slot = worker.route.slot(id);
        self.assign(id, slot);
        self.redirect(&mut worker.route, id, to);
        self.gained -= 1;
        worker.lps[slot].lp.clone()
    }

    /// Seats an LP that was invited, or that comes home.
    pub fn admit<M: Model>(&mut self, worker: &mut TimeWarp<M>, id: LpId, lp: Lp<M::State>) {
        worker.seat(self.slot(id).expect("it was invited, or has left from here"), lp);
        let here = worker.route.worker;
        self.redirect(&mut worker.route, id, here);
        self.gained += 1;
    }

    /// Treats every LP that has a slot as if it were here, so that no message is passed on any more. Returns
    /// those that really are.
    pub fn freeze(&mut self, route: &mut Route) -> Vec<LpId> {
        let (present, absent) = self.slots.keys().partition(|&&lp| route.local(lp).is_some());
        let here = route.worker;
        for lp in absent {
            self.redirect(route, lp, here);
        }
        present
    }

    /// The routes of the plan, if any LP of another worker has a slot here.
    pub fn planned_if_any(&self, slots: usize) -> Option<Routes> {
        self.planned.clone().filter(|_| slots > self.own)
    }

    /// Returns to the plan, once all LPs are home.
    pub fn close<M: Model>(&mut self, worker: &mut TimeWarp<M>) {
        if let Some(planned) = self.planned.take() {
            worker.route.all = planned;
        }
        worker.lps.truncate(self.own);
        self.slots.clear();
        self.gained = 0;
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_worker_grows_by_at_most_a_third_and_one_with_no_lps_not_at_all() {
        let room = |own, gained| {
            (1..)
                .take_while(|&lps| Guests { gained, ..Guests::new(own, 99) }.has_room_for(lps))
                .take(99)
                .count()
        };
        assert_eq!([room(30, 0), room(30, 4), room(30, -3), room(1, 0), room(0, 0)], [10, 6, 13, 1, 0]);
    }
}
