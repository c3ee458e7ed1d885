//! Which runs a study consists of.

use std::fmt;

use serde_json::{Map, Value};
use warpline_core::Error;
use warpline_output::Identity;
pub(crate) use warpline_output::json::{describe, typed as show};

use crate::estimate::Estimate;

/// The results of all runs are held in memory.
pub(crate) const MAX_RUNS: u64 = 10_000_000;

/// The first seeds of studies wrap around at this. It leaves room for [`MAX_RUNS`] seeds after each, and
/// shares no factor with that number, so no two studies begin alike.
const SEED_MODULUS: u128 = (1 << 64) - (1 << 24) + 1;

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
    /// The number of `values` that this precision calls for, over the number that there are.
    ///
    /// A narrow interval alone is not enough: a few runs, or runs that have seldom met a rare event, show too
    /// little spread. So the values must also be enough for their skewness, by Cochran's rule as Sugden, Smith
    /// and Jones refined it. A rare event then has to happen in about 25 runs. No spread is no precision.
    #[inline]
    pub(crate) fn excess(self, values: &[f64]) -> f64 {
        let Some(estimate) = Estimate::of(values).filter(|estimate| estimate.half_width() > 0.0) else {
            return f64::INFINITY;
        };
        let allowed = match self {
            Precision::Absolute(width) => width,
            Precision::Relative(share) => share * estimate.mean().abs(),
        };
        let (count, unit) = (values.len() as f64, estimate.half_width());
        let moment = |power| {
            values.iter().map(|value| ((value - estimate.mean()) / unit).powi(power)).sum::<f64>() / count
        };
        let skewness_squared = moment(3).powi(2) / moment(2).powi(3);
        // A width falls with the root of the count.
        (unit / allowed).powi(2).max((28.0 + 25.0 * skewness_squared) / count)
    }
}

pub(crate) struct Design {
    pub points: Vec<Options>,
    /// That of each point, or none at all.
    pub identities: Vec<Identity>,
    pub seed: u64,
    pub replications: u64,
    /// Results whose intervals must be narrow enough, and the most replications to spend on that.
    pub targets: Vec<(String, Precision)>,
    pub max_replications: u64,
}

impl Design {
    /// The most replications that any point can get.
    #[inline]
    pub fn most(&self) -> u64 {
        if self.targets.is_empty() { self.replications } else { self.max_replications.max(self.replications) }
    }

    /// The seed of the first replication. The others follow it, and no study with another seed has them.
    #[inline]
    pub fn first_seed(&self) -> u64 {
        (u128::from(self.seed) * u128::from(MAX_RUNS) % SEED_MODULUS) as u64
    }

    /// Checks the settings, for a study of this many `points`.
    #[inline]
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
        } else if let Some((name, _)) = self.targets.iter().find(invalid) {
            format!("the precision of {name} must be a positive, finite number")
        } else {
            return Ok(());
        }))
    }

    /// The replications for a point that has had `done`, and seems to need `excess` times as many.
    ///
    /// The first estimates of a spread are rough, so the count at most doubles; and it grows by a tenth
    /// or more, so that there are few rounds.
    #[inline]
    pub fn extend(&self, done: u64, excess: f64) -> u64 {
        let needed: u64 = (done as f64 * excess).ceil() as u64;
        if excess <= 1.0 { done } else { needed.clamp(done + done.div_ceil(10), 2 * done).min(self.most()) }
    }
}

/// A line for each thing that decides which runs are done, for ranks to compare.
impl fmt::Display for Design {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "--seed {}\n--replications {}", self.seed, self.replications)?;
        writeln!(f, "--max-replications {}\n--precision {:?}", self.max_replications, self.targets)?;
        for (point, options) in self.points.iter().enumerate() {
            writeln!(f, "the point {}", describe(options))?;
            self.identities.get(point).iter().try_for_each(|identity| writeln!(f, "{identity}"))?;
        }
        Ok(())
    }
}

/// ` at a=1, b=2`, or nothing for the only point of a study with no sweep.
#[inline]
pub(crate) fn at(options: &Options) -> String {
    if options.is_empty() { String::new() } else { format!(" at {}", describe(options)) }
}
