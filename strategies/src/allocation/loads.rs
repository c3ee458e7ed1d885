//! The work of each LP, in a form that is safe to compute with whatever was observed.

use warpline_core::LpId;
use warpline_core::strategy::{Observation, Plan};

use super::order::sorted_by_key;

/// An LP that did nothing counts as this share of the mean, so that such LPs are spread out too.
const FLOOR: f64 = 0.01;

/// Each LP's share of the work. The shares are positive and add up to 1.
#[derive(Clone, Debug, Default)]
pub struct Loads(Vec<f64>);

impl Loads {
    /// The shares of so many `lps`, in proportion to `weights`. A weight that is missing, negative or not finite is taken to be the mean of the others.
    #[inline]
    pub fn new(lps: u32, weights: &[f64]) -> Loads {
        let known = || weights.iter().take(lps as usize).copied().filter(|&weight| is_amount(weight));
        // Dividing by the largest keeps sums finite.
        let largest = known().fold(0.0, f64::max);
        if largest == 0.0 {
            return Loads(vec![1.0 / f64::from(lps); lps as usize]);
        }
        let mean = known().map(|weight| weight / largest).sum::<f64>() / known().count() as f64;
        let scaled = |lp: usize| {
            let weight = weights.get(lp).filter(|&&weight| is_amount(weight));
            weight.map_or(mean, |weight| weight / largest).max(FLOOR * mean)
        };
        let mut shares: Vec<f64> = (0..lps as usize).map(scaled).collect();
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);
        Loads(shares)
    }

    /// By the time that committed events took, or by their number if none was timed.
    #[inline]
    pub fn committed(observed: &Observation) -> Loads {
        if observed.costs.iter().any(|&cost| cost > 0.0 && cost.is_finite()) {
            return Loads::new(observed.plan.lps(), &observed.costs);
        }
        let events: Vec<f64> = observed.events.iter().map(|&events| events as f64).collect();
        Loads::new(observed.plan.lps(), &events)
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The share of `lp`.
    #[inline]
    pub fn of(&self, lp: LpId) -> f64 {
        self.0[lp as usize]
    }

    #[inline]
    pub(super) fn sum(&self, lps: &[LpId]) -> f64 {
        lps.iter().map(|&lp| self.of(lp)).sum()
    }

    #[inline]
    pub(super) fn largest(&self) -> f64 {
        self.0.iter().copied().fold(0.0, f64::max)
    }

    /// `lps` with their loads, the heaviest first. Ties keep their order.
    pub(super) fn heaviest_first(&self, lps: impl Iterator<Item = LpId>) -> Vec<(LpId, f64)> {
        let sorted = sorted_by_key(lps.map(|lp| lp as usize), |lp| u64::MAX - sort_key(self.0[lp]));
        sorted.iter().map(|&lp| (lp as LpId, self.0[lp])).collect()
    }

    /// The load of each worker under `plan`.
    #[inline]
    pub fn per_worker(&self, plan: &Plan) -> Vec<f64> {
        let mut sums: Vec<f64> = vec![0.0; plan.workers()];
        (0..).zip(&self.0).for_each(|(lp, load)| sums[plan.worker_of(lp)] += load);
        sums
    }

    /// The worker that has most to do under `plan`, and its load, which sets the pace of the run.
    #[inline]
    pub fn bottleneck(&self, plan: &Plan) -> (usize, f64) {
        let sums = self.per_worker(plan).into_iter().enumerate();
        sums.max_by_key(|&(_, load)| sort_key(load)).unwrap_or_default()
    }

    /// The share of the time that the plan `new` saves over `old`.
    #[inline]
    pub(super) fn gain(&self, old: &Plan, new: &Plan) -> f64 {
        1.0 - self.bottleneck(new).1 / self.bottleneck(old).1
    }
}

/// Whether `value` can be a time or a cost: it is finite and not negative.
#[inline]
pub(super) fn is_amount(value: f64) -> bool {
    value >= 0.0 && value.is_finite()
}

/// An integer that sorts like `amount`. NaN and negative numbers sort like 0.
#[inline]
pub(super) fn sort_key(amount: f64) -> u64 {
    if amount > 0.0 { amount.to_bits() } else { 0 }
}
