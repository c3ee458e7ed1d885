//! The `gaia` and `glp` policies, on made-up observations.

mod gaia;
mod glp;

use warpline_core::strategy::{Allocation, Observation, Plan};

/// A period from `from` to `from + 1` in which every LP had the same load, and every worker the same speed.
fn period(plan: &Plan, from: f64) -> Observation {
    let mut observed = Observation::new(plan.clone());
    (observed.from, observed.to, observed.seconds, observed.gvt_rounds) = (from, from + 1.0, 1.0, 10);
    observed.events = vec![100; plan.lps() as usize];
    observed.costs = vec![0.01; plan.lps() as usize];
    (0..plan.lps()).for_each(|lp| observed.workers[plan.worker_of(lp)].busy_seconds += 0.01);
    observed
}

fn workers_of(plan: &Plan) -> Vec<usize> {
    (0..plan.lps()).map(|lp| plan.worker_of(lp)).collect()
}

fn lps_on(plan: &Plan, worker: usize) -> usize {
    workers_of(plan).into_iter().filter(|&other| other == worker).count()
}

fn figure(policy: &impl Allocation, name: &str) -> f64 {
    policy.figures().into_iter().find(|figure| figure.0 == name).unwrap().1
}
