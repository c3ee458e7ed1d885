//! Load sharing by weighted event rate.

use warpline_core::strategy::{Allocation, Needs, Observation, Plan, Review};

use super::cadence::Judge;
use super::instances::{Instances, apportion_by_host};
use super::loads::is_amount;
use super::{Binding, Cadence};

/// Moves cores to the kernel instances whose committed events take the most time, and then binds
/// the LPs of each instance to its workers. With one instance, only the binding is left.
///
/// This is the weighted event rate (wevr) rule of Vitali, Pellegrini and Quaglia. No LP changes
/// its instance, and a plan for n LPs takes O(n log n).
#[derive(Clone, Debug)]
#[must_use]
pub struct Wevr {
    judge: Judge,
    binding: Binding,
}

impl Default for Wevr {
    #[inline]
    fn default() -> Wevr {
        Wevr { judge: Judge::default(), binding: Binding::Auto }
    }
}

impl Wevr {
    /// Sets when it reviews the run.
    #[inline]
    pub fn cadence(mut self, cadence: Cadence) -> Wevr {
        self.judge.cadence = cadence;
        self
    }

    /// Sets how it binds LPs to the workers of an instance. The default is [`Binding::Auto`].
    #[inline]
    pub fn binding(self, binding: Binding) -> Wevr {
        Wevr { binding, ..self }
    }
}

impl Allocation for Wevr {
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
        let loads = self.judge.loads(observed);
        self.judge.decide_with_earlier(observed, loads, |loads, earlier| {
            let instances = Instances::of(&observed.plan, observed.cores);
            let sizes: Vec<usize> = instances.0.iter().map(Vec::len).collect();
            let cores = share_cores(&instances.shares(loads), &sizes, observed);
            self.binding
                .apply(observed, (loads, earlier), |loads, binding| instances.plan(&cores, loads, binding))
        })
    }

    #[inline]
    fn figures(&self) -> Vec<(&'static str, f64)> {
        self.judge.figures()
    }
}

/// The cores of each instance, up to its cap, for these `shares` of the load.
///
/// An event rate times the mean cost of those events is their total cost over a period that is the same for
/// all instances, so the shares are the paper's α.
#[inline]
pub(super) fn share_cores(shares: &[f64], caps: &[usize], observed: &Observation) -> Vec<usize> {
    let wcta = wall_time_to_advance(observed);
    let priority =
        |instance: usize, earned: f64, given: usize| (earned - given as f64).max(0.0) * wcta[instance];
    apportion_by_host(shares, caps, observed, priority)
}

/// The wall-clock time that each instance needs to advance (the paper's wcta), but for a common factor:
/// between two cuts all advance by the same simulated time, and each needs as long for it as its busiest
/// worker works.
#[inline]
fn wall_time_to_advance(observed: &Observation) -> Vec<f64> {
    // These times multiply each instance's remaining fraction of a core. They start above zero, so that those
    // fractions still decide if nothing was timed.
    let mut seconds: Vec<f64> = vec![1e-12; observed.plan.workers_per_instance().len().max(1)];
    for (worker, load) in (0..observed.plan.workers()).zip(&observed.workers) {
        let longest = &mut seconds[observed.plan.instance_of(worker)];
        if is_amount(load.busy_seconds) {
            *longest = longest.max(load.busy_seconds);
        }
    }
    seconds
}
