//! Keeps the time that a policy spends at cuts to a share of the run.

use warpline_core::strategy::Observation;

/// The seconds that it takes to bring the workers to a cut and wake them again, which no observation shows.
const CUT_SECONDS: f64 = 100e-6;
/// A review in which the thread lost its core looks costly, so the estimate rises by at most this factor per
/// review.
const MAX_RISE: f64 = 1.25;

/// The estimated seconds of a review that ends in a new plan, or `None` before the first.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Budget(Option<f64>);

impl Budget {
    /// The seconds to the next review for which reviews take this `share` of the time.
    #[inline]
    pub fn period(&mut self, observed: &Observation, share: f64) -> f64 {
        let measured = observed.review_seconds + observed.rebind_seconds + CUT_SECONDS;
        let cost = self.0.map_or(measured, |before| measured.min(before * MAX_RISE));
        self.0 = Some(cost);
        cost / share
    }
}
