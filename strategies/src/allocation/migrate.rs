//! Load balancing: LPs move, and cores stay.

use std::collections::BTreeSet;

use warpline_core::LpId;
use warpline_core::strategy::{Allocation, Layout, Needs, Observation, Plan, Review};

use super::Cadence;
use super::cadence::Judge;
use super::loads::{Loads, rank};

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
    pub fn cadence(mut self, cadence: Cadence) -> Migrate {
        self.judge.cadence = cadence;
        self
    }
}

impl Allocation for Migrate {
    fn place(&mut self, layout: &Layout<'_>) -> Plan {
        layout.even().with_instances(|worker: usize| worker)
    }

    fn needs(&self) -> Needs {
        let mut needs: Needs = Needs::default();
        needs.costs = true;
        needs
    }

    fn review(&self) -> Review {
        self.judge.review()
    }

    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        let plan = |loads: &Loads| -> Plan { level(&observed.plan, loads, observed.cores.max(1)) };
        self.judge.decide(observed, Loads::committed(observed), plan)
    }

    fn figures(&self) -> Vec<(&'static str, f64)> {
        self.judge.figures()
    }
}

/// Moves an LP to the idlest worker if that brings its own nearer to the mean and lowers the higher
/// load of the two. Heavy LPs go first, so light ones can make up for a move that overshot.
fn level(old: &Plan, loads: &Loads, workers: usize) -> Plan {
    let mut worker_of: Vec<u32> =
        (0..old.lps()).map(|lp: LpId| (old.worker_of(lp) % workers) as u32).collect();
    let mut levels: Vec<f64> = loads.per_worker(&Plan::new(worker_of.clone(), workers));
    let mut idlest: BTreeSet<(u64, usize)> = levels.iter().copied().map(rank).zip(0..).collect();
    let mean: f64 = 1.0 / workers as f64;
    for (lp, load) in loads.heaviest_first(0..old.lps()) {
        let from: usize = worker_of[lp as usize] as usize;
        let &(_, to) = idlest.first().expect("there is a worker");
        if levels[from] - load / 2.0 > mean && levels[to] + load < levels[from] - f64::EPSILON {
            for (worker, change) in [(from, -load), (to, load)] {
                idlest.remove(&(rank(levels[worker]), worker));
                levels[worker] += change;
                idlest.insert((rank(levels[worker]), worker));
            }
            worker_of[lp as usize] = to as u32;
        }
    }
    Plan::new(worker_of, workers).with_instances(|worker: usize| worker)
}
