//! Finds an LP's worker, and its *slot*, which is its index among that worker's LPs.

use std::ops::Range;
use std::sync::Arc;

use warpline_core::strategy::{Address, Plan};
use warpline_core::{LpId, hint};

/// A plan in the form that the event path reads. The plan changes only at cuts.
#[derive(Clone)]
pub struct Routes {
    plan: Plan,
    /// If the plan gives each worker a block of consecutive ids, the id of each worker's first LP.
    starts: Arc<[u32]>,
    /// The address of each LP, and the LPs of each worker by slot. Both are empty with blocks.
    addresses: Arc<[Address]>,
    members: Arc<[Vec<LpId>]>,
    /// The number of workers divided by that of LPs, in units of 2^-64 and rounded up. With blocks,
    /// multiplying an id by it gives exactly the LP's worker, and spares a division.
    workers_per_lp: u128,
    /// Whether each worker's slots are in the order of ids.
    in_order: bool,
}

impl Routes {
    /// Gives out each worker's slots in the order of ids.
    pub fn new(plan: Plan) -> Routes {
        let (lps, workers) = (u64::from(plan.lps()), plan.workers());
        let workers_per_lp = ((workers as u128) << 64).div_ceil(u128::from(lps.max(1)));
        let starts: Arc<[u32]> =
            (0..=workers as u64).map(|worker| (worker * lps).div_ceil(workers as u64) as u32).collect();
        let tabled = if plan.is_blocks() { 0 } else { plan.lps() };
        let mut members: Vec<Vec<LpId>> = vec![Vec::new(); if plan.is_blocks() { 0 } else { workers }];
        let addresses: Arc<[Address]> = (0..tabled)
            .map(|lp| {
                let worker = plan.worker_of(lp);
                members[worker].push(lp);
                Address::new(worker, members[worker].len() - 1)
            })
            .collect();
        Routes { plan, starts, addresses, members: members.into(), workers_per_lp, in_order: true }
    }

    /// The slots that each worker vacates under a `plan` with as many workers, highest first.
    pub fn vacated(&self, plan: &Plan) -> Vec<Vec<usize>> {
        let mut vacated: Vec<Vec<usize>> = vec![Vec::new(); plan.workers()];
        for from in self.plan.differences(plan).into_iter().map(|lp| self.address(lp)) {
            vacated[from.worker()].push(from.slot());
        }
        vacated.iter_mut().for_each(|slots| slots.sort_unstable_by_key(|&slot| !slot));
        vacated
    }

    /// Changes to the `plan` that these slots are [`vacated`](Self::vacated) for. If no one shares its
    /// tables, that takes time only for the LPs that move.
    ///
    /// The LPs that stay keep their slots, except that a worker's last LP fills each vacant one, as in
    /// `Vec::swap_remove`. Those that arrive follow, in the order of ids.
    pub fn rebind(&mut self, plan: Plan, vacated: &[Vec<usize>]) {
        self.tabulate();
        if self.members.is_empty() {
            self.members = (0..plan.workers()).map(|worker| self.block(worker).collect()).collect();
        }
        let (addresses, members) = (Arc::make_mut(&mut self.addresses), Arc::make_mut(&mut self.members));
        let mut moving: Vec<LpId> = Vec::new();
        for (worker, (own, slots)) in members.iter_mut().zip(vacated).enumerate() {
            for &slot in slots {
                moving.push(own.swap_remove(slot));
                if let Some(&lp) = own.get(slot) {
                    addresses[lp as usize] = Address::new(worker, slot);
                }
            }
        }
        moving.sort_unstable();
        for lp in moving {
            let worker = plan.worker_of(lp);
            addresses[lp as usize] = Address::new(worker, members[worker].len());
            members[worker].push(lp);
        }
        (self.plan, self.in_order) = (plan, false);
    }

    /// Gives `lp` another address in this copy of the routes alone. The plan and the slots stay as they are.
    pub fn redirect(&mut self, lp: LpId, to: Address) {
        self.tabulate();
        Arc::make_mut(&mut self.addresses)[lp as usize] = to;
    }

    fn tabulate(&mut self) {
        if self.addresses.is_empty() {
            self.addresses = (0..self.plan.lps()).map(|lp| self.address(lp)).collect();
        }
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    pub fn is_in_order(&self) -> bool {
        self.in_order
    }

    #[inline(always)]
    pub fn address(&self, lp: LpId) -> Address {
        if let Some(&address) = self.addresses.get(lp as usize) {
            return address;
        }
        let worker = ((u128::from(lp) * self.workers_per_lp) >> 64) as usize;
        Address::new(worker, (lp - self.starts[worker]) as usize)
    }

    fn block(&self, worker: usize) -> Range<LpId> {
        self.starts[worker]..self.starts[worker + 1]
    }

    pub fn slots(&self, worker: usize) -> usize {
        self.members.get(worker).map_or_else(|| self.block(worker).len(), Vec::len)
    }

    /// The LP in `slot` of `worker`.
    #[inline]
    pub fn lp(&self, worker: usize, slot: usize) -> LpId {
        self.members.get(worker).map_or_else(|| self.starts[worker] + slot as u32, |own| own[slot])
    }

    /// For each LP of `workers`, in the order of ids, its place in a list of their slots, worker after
    /// worker.
    pub fn places_by_id(&self, workers: Range<usize>) -> Vec<usize> {
        let mut firsts = vec![0];
        for worker in workers.clone() {
            firsts.push(firsts[firsts.len() - 1] + self.slots(worker));
        }
        let addresses = (0..self.plan.lps()).map(|lp| self.address(lp));
        addresses
            .filter(|address| workers.contains(&address.worker()))
            .map(|address| firsts[address.worker() - workers.start] + address.slot())
            .collect()
    }

    pub fn of(&self, worker: usize) -> Route {
        Route { worker, first: self.starts[worker], slots: self.slots(worker) as u32, all: self.clone() }
    }
}

/// One worker's view of the routes.
pub struct Route {
    pub worker: usize,
    first: LpId,
    slots: u32,
    pub all: Routes,
}

impl Route {
    /// The slot of an LP that this worker runs.
    #[inline(always)]
    pub fn slot(&self, lp: LpId) -> usize {
        match self.all.addresses.get(lp as usize) {
            Some(address) => address.slot(),
            None => lp.wrapping_sub(self.first) as usize,
        }
    }

    /// The slot of an LP to prefetch, given one whose event is coming. A table of addresses can itself be out of the
    /// cache. So with one, this fetches the address of `upcoming`, and answers for the `previous` LP that it was given.
    #[inline(always)]
    pub fn foresee(&self, upcoming: LpId, previous: &mut LpId) -> usize {
        match self.all.addresses.get(upcoming as usize) {
            Some(address) => {
                hint::prefetch(address);
                self.slot(std::mem::replace(previous, upcoming))
            }
            None => upcoming.wrapping_sub(self.first) as usize,
        }
    }

    /// The slot of `lp`, if this worker runs it.
    #[inline(always)]
    pub fn local(&self, lp: LpId) -> Option<usize> {
        match self.all.addresses.get(lp as usize) {
            Some(address) => (address.worker() == self.worker).then_some(address.slot()),
            None => {
                Some(lp.wrapping_sub(self.first)).filter(|&slot| slot < self.slots).map(|slot| slot as usize)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_of_the_largest_models_end_where_the_plan_says() {
        for (lps, workers) in [(u32::MAX, 4096), (u32::MAX - 4, 4093), (1 << 31, 3), (1_000_003, 7)] {
            let routes = Routes::new(Plan::blocks(lps, workers));
            for lp in routes.starts[1..workers].iter().flat_map(|&start| [start - 1, start]).chain([lps - 1])
            {
                assert_eq!(routes.address(lp).worker(), routes.plan.worker_of(lp));
            }
        }
    }

    #[test]
    fn every_lp_has_one_address_that_leads_back_to_it() {
        let scattered = Plan::new(vec![2, 0, 2, 3, 0], 5);
        let fresh = [Plan::blocks(10, 3), Plan::blocks(2, 8), Plan::blocks(7, 1), scattered].map(Routes::new);
        let moved = |mut routes: Routes, plan| {
            let vacated = routes.vacated(&plan);
            routes.rebind(plan, &vacated);
            (routes, vacated)
        };
        let (once, vacated) = moved(fresh[0].clone(), Plan::new(vec![1, 0, 2, 0, 1, 1, 1, 2, 2, 0], 3));
        assert_eq!(vacated, [vec![2, 0], vec![], vec![2]]);
        assert_eq!(once.members[..], [vec![3, 1, 9], vec![4, 5, 6, 0], vec![7, 8, 2]]);
        let twice = moved(once.clone(), Plan::new(vec![2; 10], 3)).0;
        for routes in fresh.into_iter().chain([once, twice]) {
            let plan = routes.plan();
            for lp in 0..plan.lps() {
                let address = routes.address(lp);
                assert_eq!(address.worker(), plan.worker_of(lp));
                assert_eq!(routes.lp(address.worker(), address.slot()), lp);
                for worker in 0..plan.workers() {
                    let expected = (worker == address.worker()).then_some(address.slot());
                    assert_eq!(routes.of(worker).local(lp), expected);
                }
            }
        }
    }
}
