//! What a study has found.

use std::collections::BTreeMap;
use std::fmt;

use serde_json::{Map, Value};
use warpline_output::histogram::{self, Bins};

use crate::design::{self, Options, Precision};
use crate::estimate::Estimate;
use crate::replication::Yield;

/// The runs of one point that have ended, by seed.
pub(crate) type Runs = BTreeMap<u64, Result<Yield, String>>;

/// The estimates at every point of a study. `Display` shows them as a table.
#[derive(Clone, Debug, PartialEq)]
pub struct Results {
    pub(crate) points: Vec<Point>,
    pub(crate) failures: Vec<FailedRun>,
    pub(crate) stopped: bool,
    /// What else went wrong, each as a sentence with its remedy.
    pub(crate) problems: Vec<String>,
    pub(crate) warnings: Vec<String>,
}

impl Results {
    /// All combinations of the swept values, with the last sweep varying fastest.
    #[inline]
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// The runs that failed, by point and then by seed.
    #[inline]
    pub fn failures(&self) -> &[FailedRun] {
        &self.failures
    }

    /// What the runs [warned of](crate::Replication::warn), those from the journal included. A warning
    /// that not all runs gave names the first that did.
    #[inline]
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Whether the study was stopped before all its runs were done.
    #[inline]
    pub fn was_stopped(&self) -> bool {
        self.stopped
    }

    #[inline]
    pub(crate) fn is_complete(&self) -> bool {
        !self.stopped && self.failures.is_empty() && self.problems.is_empty()
    }

    /// The names of all results, in the order in which they first occur.
    #[inline]
    pub(crate) fn names(&self) -> Vec<&str> {
        let mut seen: std::collections::BTreeSet<&str> = std::collections::BTreeSet::new();
        self.points.iter().flat_map(Point::names).filter(|name| seen.insert(name)).collect()
    }
}

/// One combination of the swept values, with the results of its runs.
#[derive(Clone, Debug, PartialEq)]
pub struct Point {
    options: Options,
    replications: u64,
    /// Runs that fail are rarely typical, so the others alone give no estimate.
    pub(crate) has_failures: bool,
    /// The names of the results in their order, and the values of each by seed.
    names: Vec<String>,
    values: BTreeMap<String, BTreeMap<u64, f64>>,
    /// The histograms among the results, each with the values of all runs.
    pub(crate) histograms: BTreeMap<String, Bins>,
    /// The runs that its precisions call for over those that it has, if any precision was given.
    pub(crate) excess: Option<f64>,
}

impl Point {
    pub(crate) fn new<'a>(
        options: &Options,
        runs: impl Iterator<Item = (u64, &'a Yield)>,
        has_failures: bool,
        targets: &[(String, Precision)],
    ) -> Point {
        let mut point: Point = Point {
            options: options.clone(),
            replications: 0,
            has_failures,
            names: Vec::new(),
            values: BTreeMap::new(),
            histograms: BTreeMap::new(),
            excess: None,
        };
        for (seed, run) in runs {
            point.replications += 1;
            let (measures, histograms) = histogram::extract(&run.measures);
            for (name, bins) in histograms {
                point.histograms.entry(name).and_modify(|pooled| pooled.merge(&bins)).or_insert(bins);
            }
            for (name, value) in &measures {
                if !point.values.contains_key(name) {
                    point.names.push(name.clone());
                }
                point.values.entry(name.clone()).or_default().extend(value.map(|value| (seed, value)));
            }
        }
        // An optional struct that some run lacks is no number of its own.
        let values = &point.values;
        let has_parts = |name: &str| {
            let prefix = format!("{name}.");
            values.range(prefix.clone()..).next().is_some_and(|(other, _)| other.starts_with(&prefix))
        };
        point.names.retain(|name| !(values[name].is_empty() && has_parts(name)));
        let excess = |(name, precision): &(String, Precision)| match has_failures {
            true => f64::INFINITY,
            false => precision.excess(&point.values(name)),
        };
        point.excess = targets.iter().map(excess).reduce(f64::max);
        point
    }

    /// The value of each swept option, by name.
    #[inline]
    pub fn options(&self) -> &Map<String, Value> {
        &self.options
    }

    /// The number of runs that gave results.
    #[inline]
    pub fn replications(&self) -> u64 {
        self.replications
    }

    /// The names of the numeric results. Nested names are joined by dots, and a run that returns a
    /// bare number has the one result `value`. A histogram gives `count`, `p50`, `p90`, `p99`, `below` and `above`.
    #[inline]
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names.iter().map(String::as_str)
    }

    /// The result `name` of each run, in the order of seeds. A run in which it was missing
    /// has no part in this, or in the estimates.
    #[inline]
    pub fn values(&self, name: &str) -> Vec<f64> {
        self.values.get(name).into_iter().flat_map(BTreeMap::values).copied().collect()
    }

    /// The mean of the result `name`, if any run has it and no run at this point has failed.
    #[inline]
    pub fn estimate(&self, name: &str) -> Option<Estimate> {
        Estimate::of(&self.values(name)).filter(|_| !self.has_failures)
    }

    /// The mean of the result `name` here minus that at `other`, from pairs of runs with one seed.
    /// What chance does to both cancels out, so the interval is usually narrower than either's own.
    #[inline]
    pub fn difference(&self, other: &Point, name: &str) -> Option<Estimate> {
        let (own, others) = (self.values.get(name)?, other.values.get(name)?);
        Estimate::of(&Vec::from_iter(own.iter().filter_map(|(seed, value)| Some(value - others.get(seed)?))))
            .filter(|_| !self.has_failures && !other.has_failures)
    }

    /// Whether every interval that was given a [precision](crate::Study::precision) has it.
    #[inline]
    pub fn is_precise(&self) -> bool {
        self.excess.is_none_or(|excess| excess <= 1.0)
    }
}

/// A run that returned an error or panicked.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FailedRun {
    /// The value of each swept option, by name.
    pub options: Map<String, Value>,
    /// The seed of the run.
    pub seed: u64,
    /// What went wrong.
    pub error: String,
}

impl fmt::Display for FailedRun {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let and: &str = if self.options.is_empty() { "" } else { " and " };
        write!(
            f,
            "the run with seed {}{and}{} failed: {}",
            self.seed,
            design::describe(&self.options),
            self.error
        )
    }
}
