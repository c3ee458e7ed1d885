//! Load sharing by the work that is waiting.

use warpline_core::LpId;
use warpline_core::strategy::{Allocation, Needs, Observation, Outlook, Plan, Review};

use super::binding::OVERFLOW;
use super::cadence::Judge;
use super::instances::{Instances, apportion_by_host};
use super::loads::{Loads, is_amount};
use super::{Binding, Cadence};

/// The weight of the last period in the mean cost of an LP's events.
const SMOOTHING: f64 = 0.5;

/// Moves cores to the kernel instances whose pending events will take the most time, and then binds
/// the LPs of each instance to its workers by what they cost in the last period.
///
/// An LP's workload factor is the wall time that it needs for one unit of simulated time, judged by
/// its events in the near future. An instance gets no more cores than its heaviest LP lets it use,
/// so some workers may sleep. No LP changes its instance, and a plan for n LPs takes O(n log n).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct WorkloadFactor {
    judge: Judge,
    binding: Binding,
    /// The exponential mean of the seconds per event of each LP, or 0 before its first event.
    event_costs: Vec<f64>,
}

impl WorkloadFactor {
    /// Sets when it reviews the run.
    #[inline]
    pub fn cadence(mut self, cadence: Cadence) -> WorkloadFactor {
        self.judge.cadence = cadence;
        self
    }

    /// Sets how it binds LPs to the workers of an instance.
    #[inline]
    pub fn binding(self, binding: Binding) -> WorkloadFactor {
        WorkloadFactor { binding, ..self }
    }

    #[inline]
    fn learn_costs(&mut self, observed: &Observation) {
        self.event_costs.resize(observed.plan.lps() as usize, 0.0);
        for (mean, each) in self.event_costs.iter_mut().zip(self.judge.evidence.event_costs()) {
            if is_amount(each) && each > 0.0 {
                *mean += (each - *mean) * if *mean == 0.0 { 1.0 } else { SMOOTHING };
            }
        }
    }

    /// The workload factors, or `None` if no event is in sight.
    #[inline]
    fn factors(&self, observed: &Observation) -> Option<Loads> {
        let known = || self.event_costs.iter().filter(|&&cost| cost > 0.0);
        let usual = if known().count() == 0 { 1.0 } else { known().sum::<f64>() / known().count() as f64 };
        let window = Some(observed.to - observed.from).filter(|&span| span > 0.0).unwrap_or(1.0);
        let factor = |(outlook, &cost): (&Outlook, &f64)| {
            let events = outlook.events as f64;
            // One event, or a few that tie, would span no time and so have an infinite factor.
            let span = (outlook.last - outlook.first).max(window / events);
            events * if cost > 0.0 { cost } else { usual } / span
        };
        let factors: Vec<f64> = observed.outlook.iter().zip(&self.event_costs).map(factor).collect();
        factors.iter().any(|&factor| factor > 0.0).then(|| Loads::new(observed.plan.lps(), &factors))
    }
}

impl Allocation for WorkloadFactor {
    #[inline]
    fn needs(&self) -> Needs {
        let mut needs = self.judge.needs();
        needs.outlook = true;
        needs
    }

    #[inline]
    fn review(&self) -> Review {
        self.judge.review()
    }

    #[inline]
    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        let past = self.judge.loads(observed);
        self.learn_costs(observed);
        let factors = self.factors(observed).unwrap_or_else(|| past.clone());
        let instances = Instances::of(&observed.plan, observed.cores);
        let shares = instances.shares(&factors);
        self.judge.decide_with_earlier(observed, forecast(&instances, &shares, &past), |loads, earlier| {
            let wanted: Vec<usize> = instances.0.iter().map(|lps| parallelism(lps, &factors)).collect();
            let unmet = |instance: usize, _: f64, given: usize| wanted[instance] as f64 - given as f64;
            let cores = apportion_by_host(&shares, &wanted, observed, unmet);
            self.binding
                .apply(observed, (loads, earlier), |loads, binding| instances.plan(&cores, loads, binding))
        })
    }

    #[inline]
    fn figures(&self) -> Vec<(&'static str, f64)> {
        self.judge.figures()
    }
}

/// The loads to expect: each instance has its share of the future, split as its LPs split the past.
#[inline]
fn forecast(instances: &Instances, shares: &[f64], past: &Loads) -> Loads {
    let mut weights: Vec<f64> = vec![0.0; past.len()];
    for (lps, share) in instances.0.iter().zip(shares) {
        let scale = share / past.sum(lps);
        lps.iter().for_each(|&lp| weights[lp as usize] = past.of(lp) * scale);
    }
    Loads::new(past.len() as u32, &weights)
}

/// How many workers `lps` can keep busy: the knapsacks that they fill, when the heaviest LP has one
/// to itself and sets the size of the others.
#[inline]
fn parallelism(lps: &[LpId], factors: &Loads) -> usize {
    let sorted = factors.heaviest_first(lps.iter().copied());
    let [(_, reference), rest @ ..] = sorted.as_slice() else { return 1 };
    let (mut sacks, mut room): (usize, f64) = (1, 0.0);
    for &(_, factor) in rest {
        if factor > room {
            (sacks, room) = (sacks + 1, OVERFLOW * reference);
        }
        room -= factor;
    }
    sacks
}
