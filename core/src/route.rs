//! Finds an LP's worker and slot.

use std::ops::Range;
use std::sync::Arc;

use crate::LpId;
use crate::strategy::{Address, Plan};

/// A plan in the form that the event path reads. It changes only at cuts.
#[derive(Clone)]
pub struct Routes {
    plan: Plan,
    /// Where each worker's LPs start in `members`; with blocks, the id of its first LP.
    starts: Arc<[u32]>,
    /// The address of each LP, and the LPs of each worker in turn. Both are empty with blocks.
    addresses: Arc<[Address]>,
    members: Arc<[LpId]>,
    /// With blocks, in units of 2^-64 and rounded up. Multiplying by it is exact, and spares a division.
    workers_per_lp: u128,
}

impl Routes {
    pub fn new(plan: Plan) -> Routes {
        let (lps, workers): (u64, usize) = (u64::from(plan.lps()), plan.workers());
        let workers_per_lp: u128 = ((workers as u128) << 64).div_ceil(u128::from(lps.max(1)));
        if plan.is_blocks() {
            let starts: Arc<[u32]> = (0..=workers as u64)
                .map(|worker: u64| (worker * lps).div_ceil(workers as u64) as u32)
                .collect();
            return Routes { plan, starts, addresses: Arc::new([]), members: Arc::new([]), workers_per_lp };
        }
        let mut members: Vec<Vec<LpId>> = vec![Vec::new(); workers];
        let addresses: Arc<[Address]> = (0..plan.lps())
            .map(|lp: LpId| {
                let worker: usize = plan.worker_of(lp);
                members[worker].push(lp);
                Address::new(worker, members[worker].len() - 1)
            })
            .collect();
        let mut starts: Vec<u32> = vec![0];
        for (worker, lps) in members.iter().enumerate() {
            starts.push(starts[worker] + lps.len() as u32);
        }
        Routes { plan, starts: starts.into(), addresses, members: members.concat().into(), workers_per_lp }
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    #[inline(always)]
    pub fn address(&self, lp: LpId) -> Address {
        if let Some(&address) = self.addresses.get(lp as usize) {
            return address;
        }
        let worker: usize = ((u128::from(lp) * self.workers_per_lp) >> 64) as usize;
        Address::new(worker, (lp - self.starts[worker]) as usize)
    }

    fn span(&self, worker: usize) -> Range<u32> {
        self.starts[worker]..self.starts[worker + 1]
    }

    pub fn slots(&self, worker: usize) -> usize {
        self.span(worker).len()
    }

    /// The LP in `slot` of `worker`. Slots are in the order of ids.
    #[inline]
    pub fn lp(&self, worker: usize, slot: usize) -> LpId {
        let index: u32 = self.starts[worker] + slot as u32;
        self.members.get(index as usize).copied().unwrap_or(index)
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

    /// The slot of `lp`, if this worker runs it.
    #[inline(always)]
    pub fn local(&self, lp: LpId) -> Option<usize> {
        match self.all.addresses.get(lp as usize) {
            Some(address) => (address.worker() == self.worker).then_some(address.slot()),
            None => Some(lp.wrapping_sub(self.first))
                .filter(|&slot: &u32| slot < self.slots)
                .map(|slot: u32| slot as usize),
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
        for plan in [Plan::blocks(10, 3), Plan::blocks(2, 8), Plan::blocks(7, 1), scattered] {
            let routes = Routes::new(plan.clone());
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
