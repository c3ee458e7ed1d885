//! Keeps the time that a policy spends at cuts to a share of the run.

use warpline_core::strategy::Observation;

/// What it takes to bring the workers to a cut and wake them again, which no observation shows.
const CUT_SECONDS: f64 = 100e-6;
/// A review that was interrupted looks dear, so the estimate rises by at most this factor at a time.
const RISE: f64 = 1.25;

/// The running cost of a review that ends in a new plan.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Budget(Option<f64>);

impl Budget {
    /// The seconds to the next review for which reviews take this `share` of the time.
    #[inline]
    pub fn period(&mut self, observed: &Observation, share: f64) -> f64 {
        let measured: f64 = observed.review_seconds + observed.rebind_seconds + CUT_SECONDS;
        let cost: f64 = self.0.map_or(measured, |before: f64| measured.min(before * RISE));
        self.0 = Some(cost);
        cost / share
    }
}
