//! When a balancing policy looks at the run, and whether a new plan is worth applying.

use warpline_core::strategy::{Observation, Plan, Review};

use super::loads::{Loads, is_amount};

/// The range of the self-tuned period in seconds. It doubles while there is nothing to gain.
const SHORTEST_PERIOD: f64 = 0.004;
const LONGEST_PERIOD: f64 = 0.128;
/// A period is at least this multiple of the time that a review takes, even beyond [`LONGEST_PERIOD`].
const MIN_PERIOD_IN_REVIEWS: f64 = 100.0;
/// A plan must save more than this share of the time, plus an allowance for chance.
const TOLERANCE: f64 = 0.05;
/// The allowance for chance, in standard errors of the busiest worker's count of events.
const STANDARD_ERRORS: f64 = 3.0;
/// A gain this far above the tolerance needs no second period to confirm it.
const CLEAR_GAIN: f64 = 0.25;
/// The whole cost of a new plan, as a multiple of the time to apply it. Afterwards caches are cold and the
/// workers tune themselves anew, which is taken to cost as much as the rebind itself.
const REBIND_COST_FACTOR: f64 = 2.0;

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
/// A policy of your own can keep one, and let it answer for `review`, `replan` and `figures`. The policy must
/// ask for [`Needs::costs`](warpline_core::strategy::Needs::costs).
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
    /// Whether the last review found the load so even that no plan could pay.
    pub(super) balanced: bool,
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

    /// When the next review is due.
    #[inline]
    pub fn review(&self) -> Review {
        match self.cadence.period {
            Period::SelfTuned => Review::AfterSeconds(self.period.max(SHORTEST_PERIOD)),
            Period::Wall(seconds) => Review::AfterSeconds(seconds),
            Period::Simulated(period) => Review::AtTime(self.time + period),
        }
    }

    /// Calls `plan`, unless the load is so even that no plan could pay, and returns the result if it should
    /// be applied.
    pub fn decide(
        &mut self,
        observed: &Observation,
        loads: Loads,
        plan: impl FnOnce(&Loads) -> Plan,
    ) -> Option<Plan> {
        let (worker, peak) = loads.bottleneck(&observed.plan);
        self.record(observed, peak);
        let busiest = observed.workers.get(worker).copied().unwrap_or_default();
        let chance = if busiest.events == 0 { 0.0 } else { STANDARD_ERRORS / (busiest.events as f64).sqrt() };
        let tolerance = TOLERANCE + chance;
        let ideal = loads.largest().max(1.0 / observed.cores as f64);
        let forced = self.cadence.unconditional || observed.plan.workers() > observed.cores;
        let plan = (forced || 1.0 - ideal / peak > tolerance).then(|| plan(&loads));
        self.balanced = plan.is_none();

        let gain = plan.as_ref().map_or(0.0, |plan| self.gain(&loads, &observed.plan, plan, tolerance));
        // Only the time in which the busiest worker worked can shrink.
        let seconds = or_zero(busiest.busy_seconds).max(or_zero(busiest.cost));
        self.forgone = if gain > 0.0 { self.forgone + gain * seconds } else { 0.0 };
        let pays = gain > 0.0 && self.forgone >= REBIND_COST_FACTOR * or_zero(observed.rebind_seconds);
        self.earlier = loads;

        let period = self.period.max(SHORTEST_PERIOD) * if pays { 0.5 } else { 2.0 };
        self.period =
            period.min(LONGEST_PERIOD).max(MIN_PERIOD_IN_REVIEWS * or_zero(observed.review_seconds));
        if forced || pays {
            self.forgone = 0.0;
            return plan;
        }
        self.declined += u64::from(plan.is_some());
        None
    }

    /// The share of the time that `new` should save, or 0 if that may be chance.
    #[inline]
    fn gain(&self, loads: &Loads, old: &Plan, new: &Plan, tolerance: f64) -> f64 {
        let under = |loads: &Loads| 1.0 - loads.bottleneck(new).1 / loads.bottleneck(old).1;
        let gain = under(loads);
        let confirmed = || self.earlier.len() == loads.len() && under(&self.earlier) > tolerance;
        if gain > tolerance + CLEAR_GAIN || (gain > tolerance && confirmed()) { gain } else { 0.0 }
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
