//! Load balancing, in which LPs move between kernel instances, alone or merged with load sharing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use warpline_core::LpId;
use warpline_core::strategy::{Allocation, Layout, Needs, Observation, Plan, Review};

use super::cadence::Judge;
use super::instances::Instances;
use super::loads::{Loads, sort_key};
use super::wevr::share_cores;
use super::{Binding, Cadence};

/// An instance with several workers keeps its LPs while its load is within this share of what its cores should
/// have, because a migration may cross a network.
const SLACK: f64 = 0.02;

/// Moves LPs from the busiest kernel instances to the idlest, and shares the load within each.
///
/// It moves few LPs, the heaviest first, and leaves the others beside their neighbours. A plan for n LPs takes
/// O(n log n).
///
/// In a run with one instance, every worker becomes an instance of its own. That is the classic load balancing
/// that the papers on load sharing compare with. Otherwise it is the scheme that merges the two:
///
/// 1. Among ranks, the instances of each host share its cores as under [`Wevr`](super::Wevr). In one process each
///    instance stands for a host, and keeps its cores.
/// 2. LPs migrate until each instance has a load in proportion to its cores.
/// 3. The LPs of each instance are bound to its workers anew.
#[derive(Clone, Debug)]
#[must_use]
pub struct Migrate {
    judge: Judge,
    binding: Binding,
    migrations: u64,
}

impl Default for Migrate {
    #[inline]
    fn default() -> Migrate {
        Migrate { judge: Judge::default(), binding: Binding::Auto, migrations: 0 }
    }
}

impl Migrate {
    /// Sets when it reviews the run.
    #[inline]
    pub fn cadence(mut self, cadence: Cadence) -> Migrate {
        self.judge.cadence = cadence;
        self
    }

    /// Sets how it binds LPs to the workers of an instance that has several. The default is [`Binding::Auto`].
    #[inline]
    pub fn binding(self, binding: Binding) -> Migrate {
        Migrate { binding, ..self }
    }
}

impl Allocation for Migrate {
    #[inline]
    fn place(&mut self, layout: &Layout<'_>) -> Plan {
        if layout.instances() > 1 { layout.even() } else { layout.even().with_instances(|worker| worker) }
    }

    #[inline]
    fn needs(&self) -> Needs {
        self.judge.needs()
    }

    #[inline]
    fn review(&self) -> Review {
        self.judge.review()
    }

    #[inline]
    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        let (old, loads) = (&observed.plan, self.judge.loads(observed));
        let shares_cores = (2..old.workers().min(observed.cores)).contains(&old.workers_per_instance().len());
        let plan = self.judge.decide_with_earlier(observed, loads, |loads, earlier| match shares_cores {
            true => merged(observed, (loads, earlier), self.binding),
            false => classic(old, loads, observed.cores.max(1)),
        })?;
        let instance = |plan: &Plan, lp: LpId| plan.instance_of(plan.worker_of(lp));
        self.migrations +=
            (0..old.lps()).filter(|&lp| instance(old, lp) != instance(&plan, lp)).count() as u64;
        Some(plan)
    }

    #[inline]
    fn figures(&self) -> Vec<(&'static str, f64)> {
        let mut figures = self.judge.figures();
        figures.push(("migrations", self.migrations as f64));
        figures
    }
}

/// The plan in which each of the `workers` is an instance.
#[inline]
fn classic(old: &Plan, loads: &Loads, workers: usize) -> Plan {
    let mut worker_of: Vec<u32> = (0..old.lps()).map(|lp| (old.worker_of(lp) % workers) as u32).collect();
    level(&mut worker_of, loads, &vec![1; workers], 0.0);
    Plan::new(worker_of, workers).with_instances(|worker| worker)
}

/// The plan of the merged scheme, by the steps that [`Migrate`] lists.
#[inline]
fn merged(observed: &Observation, (loads, earlier): (&Loads, &Loads), binding: Binding) -> Plan {
    let before = Instances::of(&observed.plan, observed.cores);
    let count = before.0.len();
    let cores: Vec<usize> = if observed.hosts.is_empty() {
        (0..count).map(|instance| (observed.cores + count - 1 - instance) / count).collect()
    } else {
        share_cores(&before.shares(loads), &vec![observed.cores; count], observed)
    };
    let mut instance_of: Vec<u32> = vec![0; loads.len()];
    for (instance, lps) in (0..).zip(&before.0) {
        lps.iter().for_each(|&lp| instance_of[lp as usize] = instance);
    }
    level(&mut instance_of, loads, &cores, SLACK);
    let mut after = Instances(vec![Vec::new(); count]);
    before.0.iter().flatten().for_each(|&lp| after.0[instance_of[lp as usize] as usize].push(lp));
    binding.apply(observed, (loads, earlier), |loads, binding| after.plan(&cores, loads, binding))
}

/// Moves an LP to the instance with the least load per core, if that brings its own nearer to the mean and lowers
/// the higher load of the two. Heavy LPs go first, so light ones can make up for a move that overshot. An instance
/// gives nothing away once it is within `slack` of the mean.
#[inline]
fn level(instance_of: &mut [u32], loads: &Loads, cores: &[usize], slack: f64) {
    let per_core = |load: f64, instance: usize| load / cores[instance] as f64;
    let mut levels: Vec<f64> = vec![0.0; cores.len()];
    for (lp, &instance) in (0..).zip(&*instance_of) {
        levels[instance as usize] += per_core(loads.of(lp), instance as usize);
    }
    // An instance gets a new entry whenever its load changes. An outdated entry is dropped when it comes to the top.
    let mut idlest: BinaryHeap<_> =
        (0..cores.len()).map(|instance| Reverse((sort_key(levels[instance]), instance))).collect();
    let limit = (1.0 + slack) / cores.iter().sum::<usize>() as f64;
    for (lp, load) in loads.heaviest_first(0..instance_of.len() as LpId) {
        let from = instance_of[lp as usize] as usize;
        while idlest.peek().is_some_and(|&Reverse((level, instance))| level != sort_key(levels[instance])) {
            idlest.pop();
        }
        let &Reverse((_, to)) = idlest.peek().expect("there is an instance");
        if levels[from] - per_core(load, from) / 2.0 > limit
            && levels[to] + per_core(load, to) < levels[from] - f64::EPSILON
        {
            for (instance, change) in [(from, -load), (to, load)] {
                levels[instance] += per_core(change, instance);
                idlest.push(Reverse((sort_key(levels[instance]), instance)));
            }
            instance_of[lp as usize] = to as u32;
        }
    }
}
