//! Which runs a study consists of.

use serde_json::{Map, Value};
use warpline_core::Error;

use crate::estimate::Estimate;

/// The results of all runs are held in memory.
pub(crate) const MAX_RUNS: u64 = 10_000_000;

/// The value of each swept option at one point, by name.
pub(crate) type Options = Map<String, Value>;

/// How narrow an interval must be.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Precision {
    /// The half width is at most this.
    Absolute(f64),
    /// The half width is at most this share of the mean, such as 0.05.
    Relative(f64),
}

impl Precision {
    /// The half width of `estimate` over the one that is allowed.
    pub(crate) fn excess(self, estimate: &Estimate) -> f64 {
        let allowed: f64 = match self {
            Precision::Absolute(width) => width,
            Precision::Relative(share) => share * estimate.mean().abs(),
        };
        if estimate.half_width() == 0.0 { 0.0 } else { estimate.half_width() / allowed }
    }
}

#[derive(Debug)]
pub(crate) struct Design {
    pub points: Vec<Options>,
    pub seed: u64,
    pub replications: u64,
    /// Results whose intervals must be narrow enough, and the most replications to spend on that.
    pub targets: Vec<(String, Precision)>,
    pub max_replications: u64,
}

impl Design {
    /// The most replications that any point can get.
    pub fn most(&self) -> u64 {
        if self.targets.is_empty() { self.replications } else { self.max_replications.max(self.replications) }
    }

    /// Checks the settings, for a study of so many `points`.
    pub fn check(&self, points: u64) -> Result<(), Error> {
        let most: u64 = self.most();
        let invalid =
            |&&(_, Precision::Absolute(bound) | Precision::Relative(bound)): &&(String, Precision)| {
                !(bound > 0.0 && bound.is_finite())
            };
        Err(Error::Config(if self.replications == 0 {
            "the number of replications is 0; an interval needs 2 or more".to_owned()
        } else if points.saturating_mul(most) > MAX_RUNS {
            format!(
                "{most} replications at each of {points} points are more than the {MAX_RUNS} runs that a study \
                 can hold; use fewer and longer runs, or fewer points"
            )
        } else if self.seed.checked_add(most - 1).is_none() {
            format!(
                "{most} replications from the seed {} need seeds beyond 64 bits; use a smaller seed",
                self.seed
            )
        } else if let Some((name, _)) = self.targets.iter().find(invalid) {
            format!("the precision of {name} must be a positive, finite number")
        } else {
            return Ok(());
        }))
    }

    /// The replications for a point that has had `done`, and whose worst interval is `excess` times
    /// as wide as it may be.
    ///
    /// A width falls with the root of the count. The first estimates of a spread are rough, so the
    /// count at most doubles; and it grows by a tenth or more, so that there are few rounds.
    pub fn extend(&self, done: u64, excess: f64) -> u64 {
        let needed: u64 = (done as f64 * excess * excess).ceil() as u64;
        if excess <= 1.0 { done } else { needed.clamp(done + done.div_ceil(10), 2 * done).min(self.most()) }
    }
}

/// A value of an option as one would type it.
pub(crate) fn show(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// Some options as `a=1, b=2`.
pub(crate) fn describe<'a>(options: impl IntoIterator<Item = (&'a String, &'a Value)>) -> String {
    Vec::from_iter(options.into_iter().map(|(name, value)| format!("{name}={}", show(value)))).join(", ")
}
