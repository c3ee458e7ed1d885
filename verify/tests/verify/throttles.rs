//! Throttles pass their suite, and no window at all changes a result.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use warpline::strategy::{Feedback, Throttle};
use warpline::throttle::AnyThrottle;
use warpline_verify::{conforms, explore};

use crate::wrong::{rejected, script};

/// Counts the feedback that a throttle gets from a run, and how much of it tells of a wait.
#[derive(Clone)]
struct Counted<T>(T, Arc<[AtomicU64; 2]>);

impl<T: Throttle> Throttle for Counted<T> {
    fn window(&mut self, feedback: &Feedback) -> f64 {
        self.1[0].fetch_add((feedback.events > 0).into(), Relaxed);
        self.1[1].fetch_add(feedback.held_at.is_some().into(), Relaxed);
        self.0.window(feedback)
    }
}

/// Asserts that `throttle` gives the serial result, and returns whether it ever held a worker back.
fn holds_back(throttle: impl Throttle + Clone + Sync) -> bool {
    let counted = Counted(throttle, Arc::default());
    let coverage = explore(60, |case| case.check_throttle(counted.clone())).unwrap();
    assert!(counted.1[0].load(Relaxed) > coverage.cases && coverage.totals.rollbacks > 0);
    counted.1[1].load(Relaxed) > 0
}

#[test]
fn the_throttles_conform_and_all_but_the_unbounded_one_hold_workers_back() {
    for &throttle in AnyThrottle::ALL {
        conforms::throttle(throttle).unwrap();
        assert_eq!(holds_back(throttle), throttle != AnyThrottle::Unbounded, "{throttle}");
    }
}

#[derive(Clone)]
struct Constant(f64);

impl Throttle for Constant {
    fn window(&mut self, _: &Feedback) -> f64 {
        self.0
    }
}

#[test]
fn no_window_hangs_a_run_or_changes_its_result() {
    for window in [0.0, f64::NAN, -1.0, f64::NEG_INFINITY, f64::INFINITY] {
        assert_eq!(holds_back(Constant(window)), window != f64::INFINITY, "{window}");
    }
}

/// Divides by a time that a coarse clock measures as zero.
#[derive(Clone)]
struct Ratio;

impl Throttle for Ratio {
    fn window(&mut self, feedback: &Feedback) -> f64 {
        if feedback.events == 0 { 1.0 } else { feedback.held_seconds / feedback.busy_seconds }
    }
}

#[test]
fn a_throttle_whose_window_is_negative_or_nan_is_rejected() {
    let strategy = Constant(-1.0);
    let failure = rejected(conforms::throttle(strategy.clone()), "Constant", "negative", "returned -1");
    assert_eq!(conforms::throttle_script(&strategy, &script(&failure, "throttle")), Err(failure));
    rejected(conforms::throttle(Ratio), "Ratio", "NaN", "busy_seconds: 0.0");
}
