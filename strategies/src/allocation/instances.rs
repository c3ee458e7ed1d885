//! Kernel instances, which keep their LPs while cores move between them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use warpline_core::LpId;
use warpline_core::strategy::{Observation, Plan};

use super::Binding;
use super::loads::{Loads, sort_key};
use super::order::sorted_by_key;

/// The LPs of each instance, in the order of their workers and then of their ids.
pub(super) struct Instances(pub Vec<Vec<LpId>>);

impl Instances {
    /// If there are fewer `cores` than instances, the last core takes all that are left over.
    #[inline]
    pub fn of(plan: &Plan, cores: usize) -> Instances {
        let mut by_worker: Vec<Vec<LpId>> = vec![Vec::new(); plan.workers()];
        (0..plan.lps()).for_each(|lp| by_worker[plan.worker_of(lp)].push(lp));
        let count: usize = plan.workers_per_instance().len().min(cores).max(1);
        let mut members: Vec<Vec<LpId>> = vec![Vec::new(); count];
        for (worker, lps) in by_worker.iter_mut().enumerate() {
            members[plan.instance_of(worker).min(count - 1)].append(lps);
        }
        Instances(members)
    }

    /// Each instance's share of the load.
    #[inline]
    pub fn shares(&self, loads: &Loads) -> Vec<f64> {
        self.0.iter().map(|lps| loads.sum(lps)).collect()
    }

    /// The plan in which instance `i` has `cores[i]` workers.
    #[inline]
    pub fn plan(&self, cores: &[usize], loads: &Loads, binding: Binding) -> Plan {
        let mut worker_of: Vec<u32> = vec![0; loads.len()];
        let mut instance_of: Vec<usize> = Vec::new();
        for (instance, (lps, &workers)) in self.0.iter().zip(cores).enumerate() {
            let first = instance_of.len();
            binding.bind(lps, loads, workers, |lp, worker| {
                worker_of[lp as usize] = (first + worker) as u32;
            });
            instance_of.resize(first + workers, instance);
        }
        Plan::new(worker_of, instance_of.len()).with_instances(|worker| instance_of[worker])
    }
}

/// [`apportion`]s the cores of each host among the instances on it. `priority` is given an instance,
/// its exact share in cores, and its cores so far.
pub(super) fn apportion_by_host(
    shares: &[f64],
    caps: &[usize],
    observed: &Observation,
    priority: impl Fn(usize, f64, usize) -> f64,
) -> Vec<usize> {
    let host = |instance: usize| observed.hosts.get(instance);
    let order = sorted_by_key(0..shares.len(), |instance| {
        host(instance).map_or(0, |&host| (host as u64).saturating_add(1))
    });
    let mut given: Vec<usize> = vec![0; shares.len()];
    for members in order.chunk_by(|&one, &next| host(one) == host(next)) {
        let cores = observed.cores * members.len() / shares.len();
        let load = match members.len() == shares.len() {
            true => 1.0,
            false => members.iter().map(|&instance| shares[instance]).sum::<f64>().max(f64::MIN_POSITIVE),
        };
        let (shares, caps): (Vec<f64>, Vec<usize>) =
            members.iter().map(|&instance| (shares[instance] / load, caps[instance])).unzip();
        let priority =
            |member: usize, given: usize| priority(members[member], shares[member] * cores as f64, given);
        for (&instance, cores) in members.iter().zip(apportion(&shares, &caps, cores, priority)) {
            given[instance] = cores;
        }
    }
    given
}

/// Gives each instance the whole part of its share of the `cores`, but at least one and at most its
/// cap. The cores that remain go round the instances below their caps, by falling `priority`, which
/// is given an instance and its cores so far.
fn apportion(
    shares: &[f64],
    caps: &[usize],
    cores: usize,
    priority: impl Fn(usize, usize) -> f64,
) -> Vec<usize> {
    // Shares are sums of floats. The small addend keeps a rounding error from costing an instance a whole
    // core.
    let whole = |(share, &cap): (&f64, &usize)| ((share * cores as f64 + 1e-9) as usize).min(cap).max(1);
    let mut given: Vec<usize> = shares.iter().zip(caps).map(whole).collect();
    let total: usize = given.iter().sum();
    if total > cores {
        take_back(shares, &mut given, total - cores);
        return given;
    }
    let mut order =
        sorted_by_key(0..given.len(), |instance| u64::MAX - sort_key(priority(instance, given[instance])));
    let mut spare = cores - total;
    while spare > 0 && !order.is_empty() {
        order.retain(|&instance| given[instance] < caps[instance]);
        order.truncate(spare);
        order.iter().for_each(|&instance| given[instance] += 1);
        spare -= order.len();
    }
    given
}

/// The floor of one core can promise more cores than exist. Each core in `excess` comes from the
/// instance whose other cores are then the least loaded.
#[inline]
fn take_back(shares: &[f64], given: &mut [usize], excess: usize) {
    // The load on each of the other cores of `instance`, if it gave one up.
    let offer = |instance: usize, cores: usize| {
        (cores > 1).then(|| Reverse((sort_key(shares[instance] / (cores - 1) as f64), instance)))
    };
    let mut offers: BinaryHeap<Reverse<(u64, usize)>> =
        (0..given.len()).filter_map(|instance| offer(instance, given[instance])).collect();
    for _ in 0..excess {
        let Some(Reverse((_, instance))) = offers.pop() else { return };
        given[instance] -= 1;
        offers.extend(offer(instance, given[instance]));
    }
}
