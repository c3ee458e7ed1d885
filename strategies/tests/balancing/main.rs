//! The balancing policies on made-up observations, with no threads.

mod formulas;
mod payoff;
mod validity;

use warpline_core::strategy::{Observation, Plan};
use warpline_strategies::allocation::Cadence;

/// A cadence under which `replan` always shows its plan.
fn always() -> Cadence {
    Cadence::default().unconditional(true)
}

/// One unit of simulated time on `cores` cores, in which each instance had one worker and LPs with
/// the given costs.
fn observe(instances: &[Vec<f64>], cores: usize) -> Observation {
    let worker_of = (0..).zip(instances).flat_map(|(worker, lps)| vec![worker; lps.len()]).collect();
    let mut observed =
        under(Plan::new(worker_of, instances.len()).with_instances(|worker| worker), instances.concat());
    observed.cores = cores;
    observed
}

/// One unit of simulated time under `plan`, with enough events that chance plays no part.
fn under(plan: Plan, costs: Vec<f64>) -> Observation {
    let mut observed = Observation::new(plan);
    observed.to = 1.0;
    observed.events = vec![1_000_000; costs.len()];
    for (lp, cost) in (0..).zip(&costs) {
        let worker = &mut observed.workers[observed.plan.worker_of(lp)];
        worker.events += 1_000_000;
        worker.cost += cost;
        worker.busy_seconds += cost;
    }
    observed.costs = costs;
    observed
}

/// The cost on each worker.
fn levels(plan: &Plan, costs: &[f64]) -> Vec<f64> {
    let mut levels = vec![0.0; plan.workers()];
    (0..).zip(costs).for_each(|(lp, cost)| levels[plan.worker_of(lp)] += cost);
    levels
}
