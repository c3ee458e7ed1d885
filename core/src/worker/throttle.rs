//! Self-tuned optimism: how far a worker runs ahead, and how often it talks to the others.

use crate::hub::Hub;
use crate::{Model, Pace, Totals};

/// A step should take about this long. Messages wait for the end of a step, so longer ones cause
/// rollbacks, and shorter ones spend their time on the shared cache lines.
const STEP_NANOS: f64 = 8_000.0;
const MAX_BATCH: usize = 256;
/// GVT is computed about this often.
const PERIOD_NANOS: f64 = 150_000.0;
const PERIODS: std::ops::RangeInclusive<usize> = 8..=2048;
/// The log holds at most so many periods. This bounds speculation by time, and so bounds the
/// memory in checkpoints even for a model that does not say how large its states are.
const LOG_PERIODS: usize = 32;
/// A worker that has waited for so many steps asks for GVT before its period is over.
const PATIENCE: usize = 32;
/// The window is judged on at least so many events.
const SAMPLE: u64 = 16;
/// Rollbacks come in bursts, so a sample smaller than this often has none by chance. Doubling the
/// window on such luck sends many workers far ahead, into a storm of anti-messages that feeds itself.
const TELLING_SAMPLE: u64 = 1024;
/// Until so many events are undone, the window is still finding the model's scale of time.
const FIRST_UNDONE: u64 = 64;

pub(super) struct Throttle {
    pub pace: Pace,
    fixed: Option<Pace>,
    /// How far past the other workers' clocks this one may run.
    window: f64,
    lookahead: f64,
    /// The worker with the least clock seen, and the next one to compare it with.
    laggard: usize,
    rotor: usize,
    /// How far past the others the event was that the window last held back, if it did.
    held_by: Option<f64>,
    least_held_by: f64,
    busy_nanos: u64,
    held_nanos: u64,
    /// The counts at the last tuning.
    processed: u64,
    rolled_back: u64,
}

impl Throttle {
    pub fn new(fixed: Option<Pace>, lookahead: f64, worker: usize) -> Throttle {
        let first: usize = *PERIODS.start();
        Throttle {
            pace: fixed.unwrap_or(Pace::new(1, first, first * LOG_PERIODS, None)),
            fixed,
            window: fixed.and_then(|pace: Pace| pace.window).unwrap_or(lookahead),
            lookahead,
            laggard: worker,
            rotor: worker,
            held_by: None,
            least_held_by: f64::INFINITY,
            busy_nanos: 0,
            held_nanos: 0,
            processed: 0,
            rolled_back: 0,
        }
    }

    pub fn patience(&self) -> usize {
        PATIENCE.min(self.pace.period - 1)
    }

    /// About the least clock of the other workers. It reads two of them, however many there are.
    #[inline]
    pub fn slowest<M: Model>(&mut self, hub: &Hub<M>, worker: usize) -> f64 {
        let clock = |other: usize| -> f64 { if other == worker { f64::INFINITY } else { hub.clock(other) } };
        self.rotor = if self.rotor + 1 < hub.workers() { self.rotor + 1 } else { 0 };
        let (known, rival): (f64, f64) = (clock(self.laggard), clock(self.rotor));
        if rival < known {
            self.laggard = self.rotor;
        }
        known.min(rival)
    }

    /// The time before which events may run. Those tied with `slowest` always may.
    #[inline]
    pub fn horizon(&self, slowest: f64) -> f64 {
        (slowest + self.window).max(slowest.next_up())
    }

    /// Notes whether the window held back the next event, and by what distance from the others.
    #[inline]
    pub fn hold(&mut self, distance: Option<f64>) {
        self.held_by = distance;
        self.least_held_by = self.least_held_by.min(distance.unwrap_or(f64::INFINITY));
    }

    #[inline]
    pub fn charge(&mut self, busy: bool, nanos: u64) {
        if busy {
            self.busy_nanos += nanos;
        } else if self.held_by.is_some() {
            self.held_nanos += nanos;
        }
    }

    /// Tunes everything from what happened since the last time. `room` is the most log entries
    /// that the memory limit allows.
    pub fn tune(&mut self, totals: &Totals, room: usize) {
        let processed: u64 = totals.committed_events + totals.rolled_back_events - self.processed;
        if processed >= SAMPLE {
            let undone: u64 = totals.rolled_back_events - self.rolled_back;
            if self.pace.window.is_none() {
                let bold: bool = processed >= TELLING_SAMPLE || self.rolled_back <= FIRST_UNDONE;
                self.tune_window(undone as f64 / processed as f64, bold);
            }
            if self.fixed.is_none() {
                let cost: f64 = self.busy_nanos as f64 / processed as f64;
                let period: usize = ((PERIOD_NANOS / cost) as usize).min(self.pace.period * 2);
                self.pace.period = period.max(self.pace.period / 2).clamp(*PERIODS.start(), *PERIODS.end());
                self.pace.batch =
                    ((STEP_NANOS / PERIOD_NANOS * self.pace.period as f64) as usize).clamp(1, MAX_BATCH);
            }
            (self.processed, self.rolled_back) = (self.processed + processed, totals.rolled_back_events);
            (self.busy_nanos, self.held_nanos, self.least_held_by) = (0, 0, f64::INFINITY);
        }
        let wanted: usize = self.fixed.map_or(self.pace.period * LOG_PERIODS, |pace: Pace| pace.capacity);
        self.pace.capacity = wanted.min(room).max(1);
    }

    /// Trades waiting against rollbacks: the longer the window held this worker, the more undone
    /// work is worth risking to widen it.
    fn tune_window(&mut self, undone: f64, bold: bool) {
        let held: f64 = self.held_nanos as f64 / (self.held_nanos + self.busy_nanos).max(1) as f64;
        let tolerated: f64 = 0.01 + 0.15 * held;
        let factor: f64 = match undone / tolerated {
            4.0.. => 0.5,
            1.0.. => 0.9,
            // A window that held nothing back says nothing about a wider one.
            _ if self.least_held_by == f64::INFINITY => 1.0,
            ..0.1 if bold => 2.0,
            ..0.1 => 1.2,
            _ => 1.1,
        };
        let floor: f64 = if factor > 1.0 && self.window < self.least_held_by / 16.0 {
            self.least_held_by
        } else {
            self.lookahead
        };
        self.window = (self.window * factor).max(floor).min(f64::MAX);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How much a sample of `events` with no rollback widens a window that held the worker back.
    fn growth(undone_before: u64, events: u64) -> f64 {
        let mut throttle = Throttle::new(None, 1.0, 0);
        let mut totals =
            Totals { committed_events: 10_000, rolled_back_events: undone_before, ..Totals::default() };
        throttle.tune(&totals, usize::MAX);
        let before = throttle.window;
        throttle.hold(Some(before));
        totals.committed_events += events;
        throttle.tune(&totals, usize::MAX);
        throttle.window / before
    }

    #[test]
    fn a_small_lucky_sample_does_not_double_the_window_once_rollbacks_are_known() {
        assert_eq!([growth(0, 20), growth(1000, 20), growth(1000, 2000)], [2.0, 1.2, 2.0]);
    }
}
