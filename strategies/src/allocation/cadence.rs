//! When a balancing policy looks at the run, and whether a new plan is worth applying.

use warpline_core::strategy::{Needs, Observation, Plan, Review};

use super::evidence::Evidence;
use super::loads::{Loads, is_amount};

/// The range of the self-tuned period in seconds. It grows while there is nothing to gain.
const SHORTEST_PERIOD: f64 = 0.004;
const LONGEST_PERIOD: f64 = 0.128;
/// While the load is even, the period may grow to this. The workers lose their speculative work at each cut, and
/// that would cost a balanced model more than all else.
const LONGEST_PERIOD_IF_EVEN: f64 = 0.512;
/// A period is at least this multiple of the time that a review takes, even beyond [`LONGEST_PERIOD`].
const MIN_PERIOD_IN_REVIEWS: f64 = 100.0;
/// A plan must save more than this share of the time, plus an allowance for chance.
const TOLERANCE: f64 = 0.05;
/// The allowance for chance, in standard errors of the busiest worker's load.
const STANDARD_ERRORS: f64 = 3.0;
/// A gain this far above the tolerance needs no second period to confirm it.
const CLEAR_GAIN: f64 = 0.25;
/// The whole cost of a new plan, as a multiple of the time to apply it. Afterwards caches are cold and the
/// workers tune themselves anew, which is taken to cost as much as the rebind itself.
const REBIND_COST_FACTOR: f64 = 2.0;
/// The events of each worker that a period's sample should hold: to follow an imbalance that is beyond doubt,
/// and to tell a slight one from chance. Events of unequal length count as fewer.
const EVENTS_TO_FOLLOW: f64 = 512.0;
const EVENTS_TO_DETECT: f64 = 2048.0;
/// The events of the average LP that a sample should hold, unless the load is even.
const EVENTS_PER_LP: f64 = 4.0;
/// While the load is even, a sample counts at most one event in this number.
const SAMPLING_IF_EVEN: f64 = 8.0;
/// A sample counts at least one event in this number, so that it soon notices rare, long ones.
const MAX_SAMPLING: f64 = 32.0;
/// A sample consists of whole batches, so it must span this number of seconds to hold enough of them.
const SHORTEST_SAMPLE: f64 = 0.001;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Period {
    #[default]
    SelfTuned,
    Wall(f64),
    Simulated(f64),
}

/// When a balancing policy reviews the run, and whether it applies every plan.
///
/// By default the period tunes itself, and a plan is applied only if it pays: it must relieve the
/// busiest worker by more than chance explains, and the time lost without it must have reached the
/// cost of rebinding. A balanced model thus keeps its placement.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[must_use]
pub struct Cadence {
    period: Period,
    unconditional: bool,
}

impl Cadence {
    /// A review after each `seconds` of wall time. Zero, less or NaN means as often as possible.
    #[inline]
    pub fn wall(seconds: f64) -> Cadence {
        Cadence { period: Period::Wall(seconds.max(0.0)), unconditional: false }
    }

    /// A review after each `period` of simulated time. Zero, less or NaN means as often as possible.
    #[inline]
    pub fn simulated(period: f64) -> Cadence {
        Cadence { period: Period::Simulated(period.max(0.0)), unconditional: false }
    }

    /// Applies the plan of every review, whether it pays or not, as the papers do.
    #[inline]
    pub fn unconditional(self, unconditional: bool) -> Cadence {
        Cadence { unconditional, ..self }
    }
}

/// Weighs the gain of each plan against its cost, and times the next review, as [`Cadence`] describes.
///
/// A policy of your own can keep one, and let it answer for `needs`, `review`, `replan` and `figures`.
#[derive(Clone, Debug, Default)]
pub struct Judge {
    pub(super) cadence: Cadence,
    /// The self-tuned period, or 0 before the first review.
    period: f64,
    /// The simulated time of the last review.
    time: f64,
    /// The loads of the period before this one. The new plan was not fitted to them, so a gain that also
    /// shows on them is not chance.
    earlier: Loads,
    /// Seconds that the plans since the last balanced period would have saved.
    forgone: f64,
    pub(super) evidence: Evidence,
    /// The events that the next period leaves out for each that it counts.
    skipped: u32,
    /// Whether any period has seemed uneven.
    was_uneven: bool,
    reviews: u64,
    declined: u64,
    longest_review: f64,
    /// The sum over periods of the busiest worker's share of the work times the period's seconds, and the sum
    /// of those seconds.
    busiest: (f64, f64),
}

impl Judge {
    /// A judge that has seen no period yet.
    #[inline]
    pub fn new(cadence: Cadence) -> Judge {
        Judge { cadence, ..Judge::default() }
    }

    /// The costs, from a sample that is as large as the next review needs.
    #[inline]
    pub fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        (needs.costs, needs.skipped) = (true, self.skipped);
        needs
    }

    /// When the next review is due.
    #[inline]
    pub fn review(&self) -> Review {
        match self.cadence.period {
            Period::SelfTuned => Review::AfterSeconds(self.period.max(SHORTEST_PERIOD)),
            Period::Wall(seconds) => Review::AfterSeconds(seconds),
            Period::Simulated(period) => Review::AtTime(self.time + period),
        }
    }

    /// Takes in the costs of a period, and returns the loads to [`decide`](Self::decide) by. Unlike
    /// [`Loads::committed`], they span several periods if the work lies in rare, long events.
    #[inline]
    pub fn loads(&mut self, observed: &Observation) -> Loads {
        self.evidence.add(observed)
    }

    /// Calls `plan`, unless the load is so even that no plan could pay, and returns the result if it should
    /// be applied.
    pub fn decide(
        &mut self,
        observed: &Observation,
        loads: Loads,
        plan: impl FnOnce(&Loads) -> Plan,
    ) -> Option<Plan> {
        self.decide_with_earlier(observed, loads, |loads, _| plan(loads))
    }

    /// Like [`decide`](Self::decide), and `plan` is also given the loads of the review before.
    pub(super) fn decide_with_earlier(
        &mut self,
        observed: &Observation,
        loads: Loads,
        plan: impl FnOnce(&Loads, &Loads) -> Plan,
    ) -> Option<Plan> {
        let (worker, peak) = loads.bottleneck(&observed.plan);
        self.record(observed, peak);
        let busiest = observed.workers.get(worker).copied().unwrap_or_default();
        let by_count = if busiest.events == 0 { 0.0 } else { (busiest.events as f64).sqrt().recip() };
        let error =
            self.evidence.standard_error(observed.plan.workers()).map_or(by_count, |error| error / peak);
        let tolerance = TOLERANCE + STANDARD_ERRORS * error;
        let ideal = loads.largest().max(1.0 / observed.cores as f64);
        let forced = self.cadence.unconditional || observed.plan.workers() > observed.cores;
        let is_uneven = 1.0 - ideal / peak > tolerance;
        let plan = (forced || is_uneven).then(|| plan(&loads, &self.earlier));
        let seems_even = 1.0 - 1.0 / (observed.cores as f64 * peak) <= TOLERANCE + error;
        self.skipped = self.sampling(observed, is_uneven, seems_even) as u32 - 1;

        let promised = plan.as_ref().map_or(0.0, |plan| loads.gain(&observed.plan, plan));
        let is_confirmed = |plan: &Plan| {
            self.earlier.len() == loads.len() && self.earlier.gain(&observed.plan, plan) > tolerance
        };
        let is_real = promised > tolerance + CLEAR_GAIN
            || (promised > tolerance && plan.as_ref().is_some_and(is_confirmed));
        let gain = if is_real { promised } else { 0.0 };
        // Only the time in which the busiest worker worked can shrink.
        let seconds = or_zero(busiest.busy_seconds).max(or_zero(busiest.cost));
        self.forgone = if gain > 0.0 { self.forgone + gain * seconds } else { 0.0 };
        let pays = gain > 0.0 && self.forgone >= REBIND_COST_FACTOR * or_zero(observed.rebind_seconds);
        self.earlier = loads;

        self.was_uneven |= !seems_even;
        let factor = match (pays, promised > tolerance) {
            (true, _) => 0.5,
            // A plan that is only put off must not wait ever longer, or it would trail a load that moves.
            (false, true) => 1.0,
            (false, false) if self.was_uneven => 2.0,
            (false, false) => 4.0,
        };
        let longest = if seems_even { LONGEST_PERIOD_IF_EVEN } else { LONGEST_PERIOD };
        let period = (self.period.max(SHORTEST_PERIOD) * factor).min(longest);
        self.period = period.max(MIN_PERIOD_IN_REVIEWS * or_zero(observed.review_seconds));
        if forced || pays {
            self.forgone = 0.0;
            return plan;
        }
        self.declined += u64::from(plan.is_some());
        None
    }

    /// The next period counts one event in this number: enough to judge by, and no more, since counting slows
    /// a light event down by more than most plans gain.
    #[inline]
    fn sampling(&self, observed: &Observation, is_uneven: bool, seems_even: bool) -> f64 {
        let Some(grain) = self.evidence.grain() else { return 1.0 };
        let counted = observed.events.iter().map(|&events| events as f64).sum::<f64>();
        let committed = counted.max(observed.committed_events as f64);
        let equal_events = observed.costs.iter().sum::<f64>() / grain * committed / counted;
        let wanted = observed.cores as f64 * if is_uneven { EVENTS_TO_FOLLOW } else { EVENTS_TO_DETECT };
        let one_in = match equal_events / wanted {
            one_in if seems_even => one_in.max(SAMPLING_IF_EVEN),
            one_in => one_in.min(committed / (EVENTS_PER_LP * f64::from(observed.plan.lps()))),
        };
        or_zero(one_in).min(or_zero(observed.seconds) / SHORTEST_SAMPLE).clamp(1.0, MAX_SAMPLING)
    }

    #[inline]
    fn record(&mut self, observed: &Observation, peak: f64) {
        let seconds = or_zero(observed.seconds);
        self.time = or_zero(observed.to);
        self.reviews += 1;
        self.longest_review = self.longest_review.max(or_zero(observed.review_seconds));
        self.busiest = (self.busiest.0 + peak * seconds, self.busiest.1 + seconds);
    }

    /// What it has seen and decided, for the summary of the run.
    #[inline]
    pub fn figures(&self) -> Vec<(&'static str, f64)> {
        vec![
            ("reviews", self.reviews as f64),
            ("plans_declined", self.declined as f64),
            ("longest_review_seconds", self.longest_review),
            ("busiest_worker_share", self.busiest.0 / self.busiest.1.max(f64::MIN_POSITIVE)),
        ]
    }
}

/// `seconds`, or 0 if that is negative or not finite.
#[inline]
fn or_zero(seconds: f64) -> f64 {
    if is_amount(seconds) { seconds } else { 0.0 }
}
