//! Load balancing: LPs move, and cores stay.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use warpline_core::strategy::{Allocation, Layout, Needs, Observation, Plan, Review};

use super::Cadence;
use super::cadence::Judge;
use super::loads::{Loads, sort_key};

/// Makes every worker a kernel instance of its own, and moves LPs from the busiest to the idlest.
///
/// This is the classic load balancing that the papers on load sharing compare with. It moves few
/// LPs, the heaviest first, and leaves the others beside their neighbours. A plan for n LPs takes
/// O(n log n).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Migrate {
    judge: Judge,
}

impl Migrate {
    /// Sets when it reviews the run.
    #[inline]
    pub fn cadence(mut self, cadence: Cadence) -> Migrate {
        self.judge.cadence = cadence;
        self
    }
}

impl Allocation for Migrate {
    #[inline]
    fn place(&mut self, layout: &Layout<'_>) -> Plan {
        layout.even().with_instances(|worker| worker)
    }

    #[inline]
    fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        needs.costs = true;
        needs
    }

    #[inline]
    fn review(&self) -> Review {
        self.judge.review()
    }

    #[inline]
    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        let plan = |loads: &Loads| level(&observed.plan, loads, observed.cores.max(1));
        self.judge.decide(observed, Loads::committed(observed), plan)
    }

    #[inline]
    fn figures(&self) -> Vec<(&'static str, f64)> {
        self.judge.figures()
    }
}

/// Moves an LP to the idlest worker if that brings its own nearer to the mean and lowers the higher
/// load of the two. Heavy LPs go first, so light ones can make up for a move that overshot.
#[inline]
fn level(old: &Plan, loads: &Loads, workers: usize) -> Plan {
    let mut worker_of: Vec<u32> = (0..old.lps()).map(|lp| (old.worker_of(lp) % workers) as u32).collect();
    let mut levels = loads.per_worker(&Plan::new(worker_of.clone(), workers));
    // A worker gets a new entry whenever its load changes. An outdated entry is dropped when it comes to the top.
    let mut idlest: BinaryHeap<_> =
        (0..workers).map(|worker| Reverse((sort_key(levels[worker]), worker))).collect();
    let mean = 1.0 / workers as f64;
    for (lp, load) in loads.heaviest_first(0..old.lps()) {
        let from = worker_of[lp as usize] as usize;
        while idlest.peek().is_some_and(|&Reverse((level, worker))| level != sort_key(levels[worker])) {
            idlest.pop();
        }
        let &Reverse((_, to)) = idlest.peek().expect("there is a worker");
        if levels[from] - load / 2.0 > mean && levels[to] + load < levels[from] - f64::EPSILON {
            for (worker, change) in [(from, -load), (to, load)] {
                levels[worker] += change;
                idlest.push(Reverse((sort_key(levels[worker]), worker)));
            }
            worker_of[lp as usize] = to as u32;
        }
    }
    Plan::new(worker_of, workers).with_instances(|worker| worker)
}
