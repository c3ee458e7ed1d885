//! Which worker runs which LP, and how many workers an instance gets.

use super::{Needs, Observation, Plan};
use crate::LpId;

/// The strategy that binds LPs to workers.
///
/// A policy maps committed statistics to a plan. It runs only at committed cuts, touches no
/// thread and reads no clock, so it can be tested with made-up observations. No plan can change
/// the result of a run; an invalid one ends it with [`Error::Plan`](crate::Error::Plan).
///
/// The kernel calls [`place`](Self::place) at the start, and then [`replan`](Self::replan) at each time that
/// [`review`](Self::review) names. Every method has a default, and together those keep the model's own placement.
///
/// ```
/// use warpline_core::strategy::{Allocation, Layout, Plan};
///
/// /// Deals the LPs out to the workers in turn, and never moves them.
/// struct RoundRobin;
///
/// impl Allocation for RoundRobin {
///     fn place(&mut self, layout: &Layout<'_>) -> Plan {
///         let workers = layout.workers();
///         Plan::new((0..layout.lps()).map(|lp| lp % workers as u32).collect(), workers)
///     }
/// }
///
/// let plan = RoundRobin.place(&Layout::new(5, 2, 1, &|_, _| None));
/// assert_eq!([0, 1, 2].map(|lp| plan.worker_of(lp)), [0, 1, 0]);
/// ```
pub trait Allocation: Send + 'static {
    /// The plan to start with. It is asked for again when the number of workers changes.
    fn place(&mut self, layout: &Layout<'_>) -> Plan {
        layout.even()
    }

    /// The statistics that [`replan`](Self::replan) reads. The others are not gathered.
    fn needs(&self) -> Needs {
        Needs::default()
    }

    /// When to call `replan` next. Asked after each call of `place` and `replan`.
    fn review(&self) -> Review {
        Review::Never
    }

    /// A better plan for what was `observed` since the last call, or `None` to keep the present.
    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        let _ = observed;
        None
    }

    /// The policy's own statistics, by name, for the summary of the run.
    fn figures(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    /// The sets of LPs that it keeps together at present, for the summary of the run.
    fn groups(&self) -> Vec<Vec<LpId>> {
        Vec::new()
    }
}

/// When an allocation policy looks at the run again.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Review {
    /// The plan is final, and idle workers may steal from it under the stepped protocol.
    Never,
    /// After about this many seconds of wall time.
    AfterSeconds(f64),
    /// At this simulated time. A time that has passed means as soon as the run has moved on.
    AtTime(f64),
}

/// What a first plan is made from.
pub struct Layout<'a> {
    lps: u32,
    workers: usize,
    instances: usize,
    preference: &'a dyn Fn(LpId, usize) -> Option<usize>,
}

impl<'a> Layout<'a> {
    /// A layout with `1 <= instances <= workers`. `preference` is [`Model::place`](crate::Model::place).
    pub fn new(
        lps: u32,
        workers: usize,
        instances: usize,
        preference: &'a dyn Fn(LpId, usize) -> Option<usize>,
    ) -> Self {
        Layout { lps, workers, instances, preference }
    }

    /// The number of LPs.
    pub fn lps(&self) -> u32 {
        self.lps
    }

    /// The most workers that a plan may use.
    pub fn workers(&self) -> usize {
        self.workers
    }

    /// The number of kernel instances.
    pub fn instances(&self) -> usize {
        self.instances
    }

    /// The model's own placement, or else blocks, with the workers split evenly among instances.
    pub fn even(&self) -> Plan {
        let mut plan = Plan::blocks(self.lps, self.workers);
        if (self.preference)(0, self.workers).is_some() {
            let worker_of = |lp: LpId| {
                let part = (self.preference)(lp, self.workers).unwrap_or_else(|| plan.worker_of(lp));
                u32::try_from(part).unwrap_or(u32::MAX)
            };
            plan = Plan::new((0..self.lps).map(worker_of).collect(), self.workers);
        }
        plan.with_instances(|worker| worker * self.instances / self.workers)
    }
}
