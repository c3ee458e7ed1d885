//! Windows that never change.

use warpline_core::strategy::{Feedback, Throttle};

/// A window of a given length of simulated time, as in the Moving Time Window of Sokol, Briscoe and
/// Wieland (1988).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FixedWindow {
    length: f64,
}

impl FixedWindow {
    /// A window of this `length`.
    ///
    /// # Panics
    ///
    /// If `length` is negative or NaN.
    #[track_caller]
    pub const fn new(length: f64) -> FixedWindow {
        assert!(length >= 0.0, "the length of a window must be a number that is not negative");
        FixedWindow { length }
    }

    /// Its length in simulated time.
    pub fn length(&self) -> f64 {
        self.length
    }
}

impl Throttle for FixedWindow {
    fn window(&mut self, _: &Feedback) -> f64 {
        self.length
    }
}

/// No window: a worker runs ahead until its log is full.
#[derive(Clone, Copy, Debug, Default)]
pub struct Unbounded;

impl Throttle for Unbounded {
    fn window(&mut self, _: &Feedback) -> f64 {
        f64::INFINITY
    }
}
