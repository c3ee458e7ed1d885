//! One run of a study, and what it yields.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use warpline_output::json;

/// The numbers that a run returned, by name. Each is finite, or missing.
pub(crate) type Measures = Vec<(String, Option<f64>)>;

/// All that is kept of a run that succeeded.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Yield {
    pub measures: Measures,
    pub warnings: Vec<String>,
}

/// Runs the model at the point with this number.
pub(crate) type RunFn<'a> = dyn Fn(usize, &Replication<'_>) -> Result<Value, String> + Sync + 'a;

/// Which run of a study this is.
#[derive(Debug)]
pub struct Replication<'a> {
    seed: u64,
    stop: &'a AtomicBool,
    saw_stop: AtomicBool,
    warnings: Mutex<Vec<String>>,
}

impl Replication<'_> {
    /// The seed for the kernel, and for anything else that is random about the model. Replication
    /// `i`, counted from 0, has ten million times the study's seed, plus `i`, at every point.
    #[inline]
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Keeps a `warning` with the results of this run, also in the journal. [`Results::warnings`](crate::Results::warnings)
    /// lists those of all runs.
    pub fn warn(&self, warning: impl Into<String>) {
        self.warnings.lock().unwrap_or_else(std::sync::PoisonError::into_inner).push(warning.into());
    }

    /// Whether the study has been stopped. A long run may ask now and then, and return early: once
    /// this has been true, what the run returns is dropped.
    #[inline]
    pub fn is_stopped(&self) -> bool {
        let stopped: bool = self.stop.load(Ordering::Relaxed);
        self.saw_stop.fetch_or(stopped, Ordering::Relaxed);
        stopped
    }
}

/// A run that has ended.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Finished {
    pub point: usize,
    pub seed: u64,
    pub outcome: Result<Yield, String>,
}

/// Does one run. There is nothing to show for one that `stop` has cut short.
#[inline]
pub(crate) fn execute(run: &RunFn<'_>, point: usize, seed: u64, stop: &AtomicBool) -> Option<Finished> {
    let replication: Replication<'_> =
        Replication { seed, stop, saw_stop: AtomicBool::new(false), warnings: Mutex::default() };
    let outcome: Result<Value, String> = panic::catch_unwind(AssertUnwindSafe(|| run(point, &replication)))
        .unwrap_or_else(|payload| {
            let text: Option<&str> = payload.downcast_ref::<String>().map(String::as_str);
            Err(format!("it panicked: {}", text.or(payload.downcast_ref().copied()).unwrap_or("no message")))
        });
    let warnings = replication.warnings.into_inner().unwrap_or_default();
    let outcome = outcome.and_then(|value| Ok(Yield { measures: measures(&value)?, warnings }));
    (!replication.saw_stop.into_inner()).then_some(Finished { point, seed, outcome })
}

/// The numbers and the nulls in `value`, if all of those numbers are finite.
#[inline]
pub(crate) fn measures(value: &Value) -> Result<Measures, String> {
    let found: Measures = json::numbers(value);
    match found.iter().find(|(_, number)| number.is_some_and(|number| !number.is_finite())) {
        Some((name, Some(number))) => Err(format!(
            "its result {name} is {number}, which has no mean; give `None` for a result that does not exist"
        )),
        _ => Ok(found),
    }
}
