//! Estimates the time of many short calls by timing a few.

use std::time::Instant;

/// One call in this number is timed. It is prime, so that it does not keep step with a buffer that fills.
const STRIDE: u32 = 61;

#[derive(Default)]
pub(crate) struct SparseStopwatch {
    untimed: u32,
    pub seconds: f64,
}

impl SparseStopwatch {
    /// Begins a call. The result is for [`stop`](Self::stop).
    #[inline]
    pub fn start(&mut self) -> Option<Instant> {
        self.untimed = (self.untimed + 1) % STRIDE;
        (self.untimed == 0).then(Instant::now)
    }

    #[inline]
    pub fn stop(&mut self, started: Option<Instant>) {
        if let Some(started) = started {
            self.seconds += started.elapsed().as_secs_f64() * f64::from(STRIDE);
        }
    }
}
