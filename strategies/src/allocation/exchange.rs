//! Moves LPs, alone or in groups, to the workers that pull them most, and keeps the load in balance.
//!
//! A worker's *pull* on an LP is the communication that would be local if the LP were on that worker: messages for
//! [`Gaia`](super::Gaia), and accesses for [`Glp`](super::Glp).

use std::ops::Range;

use warpline_core::strategy::{Observation, Plan};

/// What the kernel itself spends on an event, which the timings of handlers leave out.
const KERNEL_SECONDS_PER_EVENT: f64 = 30e-9;

/// With events of this number of seconds in all, an LP's own cost per event weighs as much as the mean of all LPs.
const HALF_TRUST_SECONDS: f64 = 64e-6;

/// The load of each LP in the period, in seconds.
///
/// [`Exchange::settle`] prefers to move heavy LPs, and so would pick those whose load is overrated because an
/// interrupt or a cache miss fell in one of a few short events. The cost of such events is therefore drawn towards
/// the mean of all.
#[inline]
pub(super) fn loads(observed: &Observation) -> Vec<f64> {
    let mean: f64 = observed.costs.iter().sum::<f64>() / observed.events.iter().sum::<u64>().max(1) as f64;
    let load = |(&events, &cost): (&u64, &f64)| {
        let usual = events as f64 * mean;
        let trust = cost.max(usual) / (cost.max(usual) + HALF_TRUST_SECONDS);
        usual + trust * (cost - usual) + events as f64 * KERNEL_SECONDS_PER_EVENT
    };
    let mut loads: Vec<f64> = observed.events.iter().zip(&observed.costs).map(load).collect();
    loads.resize(observed.plan.lps() as usize, 0.0);
    loads
}

/// The plan that puts each LP on `worker_of` it, with the workers and instances of `old`.
#[inline]
pub(super) fn replace(old: &Plan, worker_of: Vec<u32>) -> Plan {
    Plan::new(worker_of, old.workers()).with_instances(|worker| old.instance_of(worker))
}

/// An LP, or a group of LPs that move together.
struct Unit {
    load: f64,
    worker: usize,
    /// The pull of `worker` on this unit.
    current_pull: f64,
    /// Its part of [`Exchange::pulls`]; empty if it must stay.
    pulls: Range<usize>,
}

/// A move of one unit that would help the balance. If `to` is `None`, it is to the worker that lacks most
/// load.
struct Move {
    /// The pull that the move gives up, per second of load that it shifts.
    price: f64,
    unit: usize,
    to: Option<usize>,
}

/// The units, in the order in which they were added, and the pulls on them.
pub(super) struct Exchange {
    units: Vec<Unit>,
    pulls: Vec<(usize, f64)>,
    /// The load of each worker, with every unit where it is pulled most.
    loads: Vec<f64>,
}

impl Exchange {
    #[inline]
    pub fn new(workers: usize) -> Exchange {
        Exchange { units: Vec::new(), pulls: Vec::new(), loads: vec![0.0; workers] }
    }

    /// Adds a unit that must stay on `home`.
    #[inline]
    pub fn keep(&mut self, load: f64, home: usize) {
        self.loads[home] += load;
        self.units.push(Unit { load, worker: home, current_pull: 0.0, pulls: 0..0 });
    }

    /// Adds a unit that leaves `home` if the pull of another worker is greater by more than
    /// `inertia`. `pulls` names each worker at most once.
    pub fn offer(&mut self, load: f64, home: usize, inertia: f64, pulls: impl Iterator<Item = (usize, f64)>) {
        let first = self.pulls.len();
        self.pulls.push((home, inertia));
        for (worker, pull) in pulls {
            if worker == home { self.pulls[first].1 += pull } else { self.pulls.push((worker, pull)) }
        }
        let stronger = |best: (usize, f64), &next: &(usize, f64)| if next.1 > best.1 { next } else { best };
        let (worker, current_pull) = self.pulls[first..].iter().fold(self.pulls[first], stronger);
        self.loads[worker] += load;
        self.units.push(Unit { load, worker, current_pull, pulls: first..self.pulls.len() });
    }

    /// The worker of each unit. Each starts where it is pulled most. The cheapest moves then restore the
    /// balance, until each worker is within `tolerance` of a share in proportion to its speed. No move gives
    /// up more pull per second of load than `max_price`.
    #[inline]
    pub fn settle(mut self, speeds: &[f64], tolerance: f64, max_price: f64) -> Vec<usize> {
        let scale = self.loads.iter().sum::<f64>() / speeds.iter().sum::<f64>();
        let mut excess: Vec<f64> =
            self.loads.iter().zip(speeds).map(|(load, speed)| load - speed * scale).collect();
        let is_unbalanced =
            |excess: &[f64], worker: usize| excess[worker].abs() > tolerance * speeds[worker] * scale;
        // A worker with under half its share takes from any other, not only from those with too much.
        let is_starved = |excess: &[f64], worker: usize| excess[worker] < -0.5 * speeds[worker] * scale;
        let may_give = |excess: &[f64], from: usize, to: usize| excess[from] > 0.0 || is_starved(excess, to);
        if (0..speeds.len()).any(|worker| is_unbalanced(&excess, worker)) {
            let mut moved: Vec<bool> = vec![false; self.units.len()];
            let mut neediest = index_of_least(&excess);
            let givers: Vec<bool> = (0..speeds.len()).map(|from| may_give(&excess, from, neediest)).collect();
            for Move { unit: index, to, .. } in self.candidates(&givers, &excess, max_price) {
                let (unit, to) = (&mut self.units[index], to.unwrap_or(neediest));
                let from = unit.worker;
                let helps =
                    may_give(&excess, from, to) && excess[to] < 0.0 && unit.load < excess[from] - excess[to];
                if helps && !moved[index] && (is_unbalanced(&excess, from) || is_unbalanced(&excess, to)) {
                    (excess[from], excess[to]) = (excess[from] - unit.load, excess[to] + unit.load);
                    (unit.worker, moved[index], neediest) = (to, true, index_of_least(&excess));
                }
            }
        }
        self.units.iter().map(|unit| unit.worker).collect()
    }

    /// The moves from the `givers` to workers with too little load, cheapest first.
    #[inline]
    fn candidates(&self, givers: &[bool], excess: &[f64], max_price: f64) -> Vec<Move> {
        let mut candidates: Vec<Move> = Vec::new();
        for (index, unit) in self.units.iter().enumerate() {
            if givers[unit.worker] && unit.load > 0.0 && !unit.pulls.is_empty() {
                let candidate = |to: Option<usize>, pull: f64| Move {
                    price: (unit.current_pull - pull) / unit.load,
                    unit: index,
                    to,
                };
                let needy = self.pulls[unit.pulls.clone()].iter().filter(|pull| excess[pull.0] < 0.0);
                candidates.extend(needy.map(|&(to, pull)| candidate(Some(to), pull)));
                candidates.push(candidate(None, 0.0));
            }
        }
        candidates.retain(|candidate| candidate.price <= max_price);
        // Prices are not negative, so their bits sort as they do.
        candidates.sort_unstable_by_key(|candidate| candidate.price.to_bits());
        candidates
    }
}

#[inline]
fn index_of_least(values: &[f64]) -> usize {
    (0..values.len()).min_by(|&one, &other| values[one].total_cmp(&values[other])).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_strong_wish_is_paid_for_by_the_unit_that_loses_least() {
        let mut exchange = Exchange::new(2);
        exchange.offer(1.0, 0, 0.0, [(1, 9.0)].into_iter());
        exchange.offer(1.0, 0, 0.0, [(0, 5.0)].into_iter());
        exchange.offer(1.0, 1, 0.0, [(1, 3.0), (0, 2.0)].into_iter());
        exchange.offer(1.0, 1, 0.0, [(1, 5.0)].into_iter());
        assert_eq!(exchange.settle(&[1.0, 1.0], 0.1, f64::INFINITY), [1, 0, 0, 1]);
    }

    #[test]
    fn a_wish_that_nobody_can_pay_for_is_refused() {
        let mut exchange = Exchange::new(2);
        exchange.offer(1.0, 0, 0.0, [(1, 9.0)].into_iter());
        exchange.keep(1.0, 1);
        assert_eq!(exchange.settle(&[1.0, 1.0], 0.1, f64::INFINITY), [0, 1]);
    }
}
