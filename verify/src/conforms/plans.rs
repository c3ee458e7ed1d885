//! Shows an allocation policy made-up statistics, and checks its plans.

use warpline::strategy::{Access, Allocation, Layout, Needs, Observation, Outlook, Plan, Traffic};
use warpline::{Error, LpId};

use super::script::{after, steps};
use crate::dice::Dice;
use crate::failure::Fault;

/// How the work of a period lies on the LPs.
#[derive(Clone, Copy, Debug)]
enum Load {
    Even,
    Random,
    /// All on the LPs of the first worker, so that other workers and instances are idle.
    OnOneWorker,
    OnOneLp,
    Nothing,
    /// Events that took no time, in a period of no length.
    Instant,
    Huge,
    NanCosts,
}

pub(super) fn follow(policy: &mut dyn Allocation, script: &[u8]) -> Result<(), Fault> {
    let mut calls: Vec<String> = Vec::new();
    consult(policy, script, &mut calls).map_err(|error: Error| after(&calls, error.to_string().into()))
}

fn consult(policy: &mut dyn Allocation, script: &[u8], calls: &mut Vec<String>) -> Result<(), Error> {
    use Load::{Even, Huge, Instant, NanCosts, Nothing, OnOneLp, OnOneWorker, Random};
    let mut steps = steps(script);
    let [lps, cores, instances, prefers] = steps.next().unwrap_or_default().map(usize::from);
    let lps: u32 = [1, 2, 3, 5, 8, 13, 40, 150][lps / 32];
    let mut cores: usize = 1 + cores / 28;
    let instances: usize = (1 + instances / 64).min(cores).min(lps as usize);
    let preference =
        |lp: LpId, parts: usize| -> Option<usize> { (prefers >= 128).then_some(lp as usize % parts) };
    let place = |policy: &mut dyn Allocation, cores: usize, calls: &mut Vec<String>| -> Result<Plan, Error> {
        calls.push(format!("place {lps} LPs on {cores} workers in {instances} instances"));
        let plan: Plan = policy.place(&Layout::new(lps, cores, instances, &preference));
        plan.check(lps, cores).map(|()| plan)
    };
    let needs: Needs = policy.needs();
    let (mut plan, mut now): (Plan, f64) = (place(policy, cores, calls)?, 0.0);
    for [call, load, seed, workers] in steps {
        policy.review();
        if call >= 224 {
            cores = instances.max(1 + usize::from(workers / 28));
            plan = place(policy, cores, calls)?;
            continue;
        }
        let load: Load =
            [Even, Random, OnOneWorker, OnOneLp, Nothing, Instant, Huge, NanCosts][usize::from(load / 32)];
        calls.push(format!("replan for the load {load:?}"));
        let mut observed: Observation = observe(&plan, load, now, &mut Dice::new(u64::from(seed)));
        (observed.cores, now) = (cores, observed.to);
        keep_to(needs, &mut observed);
        plan = policy.replan(&observed).unwrap_or(plan);
        plan.check(lps, cores)?;
        policy.figures();
    }
    Ok(())
}

fn observe(plan: &Plan, load: Load, now: f64, dice: &mut Dice) -> Observation {
    let mut observed: Observation = Observation::new(plan.clone());
    let (span, cost): (f64, f64) = match load {
        Load::Instant => (0.0, 0.0),
        Load::Huge => (1e12, 1e6),
        Load::NanCosts => (10.0, f64::NAN),
        _ => (10.0, 1e-5),
    };
    (observed.from, observed.to, observed.seconds) = (now, now + span, span / 10.0);
    (observed.gvt_rounds, observed.review_seconds) = (span.min(1e3) as u64, span * 1e-6);
    observed.rebind_seconds = span * 1e-6;
    for lp in 0..plan.lps() {
        let (worker, partner): (usize, LpId) = (plan.worker_of(lp), dice.below(plan.lps() as usize) as LpId);
        let events: u64 = match load {
            Load::Even => 1000,
            Load::OnOneWorker if worker > 0 => 0,
            Load::OnOneLp if lp > 0 => 0,
            Load::Nothing => 0,
            Load::Huge => 1 << dice.below(32),
            _ => dice.below(5000) as u64,
        };
        let mut outlook: Outlook = Outlook::default();
        (0..events % 7).for_each(|_| outlook.add(observed.to + span * dice.below(5) as f64 / 4.0));
        observed.outlook.push(outlook);
        observed.events.push(events);
        observed.costs.push(events as f64 * cost);
        observed.workers[worker].events += events;
        observed.workers[worker].cost += events as f64 * cost;
        if events > 0 && partner != lp {
            observed.traffic.push(Traffic::new(lp, plan.worker_of(partner), events));
            observed.accesses.push(Access::new(lp, partner, events.div_ceil(10), observed.to));
        }
    }
    for worker in &mut observed.workers {
        worker.busy_seconds = worker.cost.min(observed.seconds);
        worker.idle_seconds = observed.seconds - worker.busy_seconds;
    }
    observed
}

/// Empties what the policy did not ask for, as the kernel does not gather that.
fn keep_to(needs: Needs, observed: &mut Observation) {
    if !needs.costs {
        (observed.events, observed.costs) = (Vec::new(), Vec::new());
        observed.workers.iter_mut().for_each(|worker| (worker.events, worker.cost) = (0, 0.0));
    }
    observed.outlook.retain(|_| needs.outlook);
    observed.traffic.retain(|_| needs.traffic);
    observed.accesses.retain(|_| needs.accesses);
}
