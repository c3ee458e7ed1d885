//! Finds an LP's worker and slot.

use std::ops::Range;
use std::sync::Arc;

use crate::LpId;
use crate::strategy::{Address, Plan};

/// A plan in the form that the event path reads. It changes only at cuts.
#[derive(Clone)]
pub(crate) struct Routes {
    plan: Plan,
    /// Where each worker's LPs start in `members`; with blocks, the id of its first LP.
    starts: Arc<[u32]>,
    /// The address of each LP, and the LPs of each worker in turn. Both are empty with blocks.
    addresses: Arc<[Address]>,
    members: Arc<[LpId]>,
}

impl Routes {
    pub fn new(plan: Plan) -> Routes {
        let (lps, workers): (u64, usize) = (u64::from(plan.lps()), plan.workers());
        if plan.is_blocks() {
            let starts: Arc<[u32]> = (0..=workers as u64)
                .map(|worker: u64| (worker * lps).div_ceil(workers as u64) as u32)
                .collect();
            return Routes { plan, starts, addresses: Arc::new([]), members: Arc::new([]) };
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
        Routes { plan, starts: starts.into(), addresses, members: members.concat().into() }
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    #[inline]
    pub fn address(&self, lp: LpId) -> Address {
        self.addresses.get(lp as usize).copied().unwrap_or_else(|| {
            let worker: usize = self.plan.worker_of(lp);
            Address::new(worker, (lp - self.starts[worker]) as usize)
        })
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
pub(crate) struct Route {
    pub worker: usize,
    first: LpId,
    slots: u32,
    pub all: Routes,
}

impl Route {
    /// The slot of an LP that this worker runs.
    #[inline]
    pub fn slot(&self, lp: LpId) -> usize {
        match self.all.addresses.get(lp as usize) {
            Some(address) => address.slot(),
            None => lp.wrapping_sub(self.first) as usize,
        }
    }

    /// The slot of `lp`, if this worker runs it.
    #[inline]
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
