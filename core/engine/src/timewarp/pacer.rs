//! How much a worker does at a time, by measured cost, and how far the throttle lets it run ahead.
//!
//! Work is counted in one unit throughout: events taken from the agenda.

use std::ops::RangeInclusive;

use warpline_core::Model;
use warpline_core::strategy::{Feedback, Throttle};

use super::Epoch;
use super::drops::Drops;
use super::patience::{Patience, Strides, Waiting};
use crate::shared::Shared;
use crate::{Pace, WorkerTime};

/// The bounds of a step, in nanoseconds. Each step costs a few cache misses on the other workers' clocks and
/// inboxes, and a long one delays its messages.
const SHORTEST_STEP_NANOS: f64 = 1_000.0;
const LONGEST_STEP_NANOS: f64 = 32_000.0;
/// Within the lookahead a late message delays no one, so the step of a patient worker may be this long.
const LONGEST_SAFE_STEP_NANOS: f64 = 100_000.0;
/// A stride costs far less than a step, and may be this short.
const SHORTEST_STRIDE_NANOS: f64 = 450.0;
/// The strides in a step, if the pace is fixed.
const FIXED_STRIDES: usize = 3;
/// How many steps should fit in the window, so that a worker need not wait for a clock that is one step old.
const STEPS_PER_WINDOW: f64 = 3.0;
/// The nanoseconds of events between two reports to GVT, which make a *period*.
const PERIOD_NANOS: f64 = 50_000.0;
/// The periods that the log has room for. They outlast a round that a slow worker delays.
const PERIODS_PER_LOG: usize = 16;
/// The most events in a step.
const MAX_BATCH: usize = 1024;
/// The fewest and the most events in a period.
const PERIODS: RangeInclusive<usize> = 8..=2048;
/// A full log still takes the events in this first share of the window.
const URGENT_SHARE: f64 = 0.25;
/// The idle steps in a row after which a worker asks for GVT before its period is over.
const IDLE_STEPS: usize = 32;
/// The fewest events on which the pace and the window are judged.
const FEWEST_EVENTS_TO_TUNE: u64 = 16;
/// The nanoseconds above which an event is slow. That is longer than a period.
const SLOW_EVENT_NANOS: u64 = 100_000;
/// A patient worker has little to commit, and reports to GVT only once in this number of periods.
const PERIODS_IF_PATIENT: usize = 4;

pub(crate) struct Pacer {
    pub pace: Pace,
    fixed: Option<Pace>,
    throttle: Box<dyn Throttle>,
    /// How far past the other workers' clocks this one may run.
    window: f64,
    /// The worker with the least clock seen, the next one to compare it with, and its own last clock.
    laggard: usize,
    next_compared: usize,
    published: f64,
    /// Events since the last report to GVT, and steps in a row that had none.
    unreported: usize,
    idle_steps: usize,
    /// The events of the last step, and whether the last that ran were slow. Events count as slow until one
    /// has been timed.
    events_in_step: usize,
    slow: bool,
    pub patience: Patience,
    pub(super) drops: Drops,
    /// The most entries for the log, since memory ran short.
    ceiling: usize,
    /// The entries beyond its capacity that the log has for urgent events.
    reserve: usize,
    /// Whether the window holds the next event back.
    held: bool,
    /// What has happened since the last tuning, and the GVT and the unlogged events then.
    feedback: Feedback,
    pub undone: u64,
    saving_seconds: f64,
    tuned_at: (f64, u64),
    /// Messages of any kind, sent and received.
    pub exchanged: (u64, u64),
    pub time: WorkerTime,
}

/// The feedback of a worker that has done nothing yet.
fn no_feedback(lookahead: f64) -> Feedback {
    let mut feedback = Feedback::default();
    feedback.lookahead = lookahead;
    feedback
}

impl Pacer {
    pub fn new(fixed: Option<Pace>, mut throttle: Box<dyn Throttle>, lookahead: f64, worker: usize) -> Pacer {
        let (first, feedback) = (*PERIODS.start(), no_feedback(lookahead));
        Pacer {
            pace: fixed.unwrap_or(Pace::new(1, first, first * PERIODS_PER_LOG, None)),
            fixed,
            window: fixed.and_then(|pace| pace.window).unwrap_or_else(|| throttle.window(&feedback)),
            throttle,
            laggard: worker,
            next_compared: worker,
            published: f64::NAN,
            unreported: 0,
            idle_steps: 0,
            events_in_step: 0,
            slow: fixed.is_none(),
            patience: Patience::default(),
            // A run with a fixed pace is to repeat, so it must not go by the clock.
            drops: Drops::new(fixed.is_some()),
            ceiling: usize::MAX,
            reserve: 0,
            held: false,
            feedback,
            undone: 0,
            saving_seconds: 0.0,
            tuned_at: (0.0, 0),
            exchanged: (0, 0),
            time: WorkerTime::default(),
        }
    }

    /// Takes over what the `old` pacer of the same worker has learnt.
    pub fn take_over(&mut self, old: &mut Pacer) {
        std::mem::swap(&mut self.throttle, &mut old.throttle);
        (self.pace, self.window, self.slow, self.ceiling) = (old.pace, old.window, old.slow, old.ceiling);
        (self.feedback, self.feedback.lookahead) = (old.feedback, self.feedback.lookahead);
        (self.undone, self.tuned_at.0, self.drops) = (old.undone, old.tuned_at.0, old.drops);
    }

    /// About the least clock of the other workers. It reads only two clocks, however many there are: that of
    /// the slowest worker so far, and one other in rotation.
    #[inline]
    pub fn slowest<M: Model>(&mut self, shared: &Shared<M>, worker: usize) -> f64 {
        let clock = |other: usize| {
            if other == worker { f64::INFINITY } else { shared.clock(other) }
        };
        self.next_compared =
            if self.next_compared + 1 < shared.workers() { self.next_compared + 1 } else { 0 };
        let (known, rival) = (clock(self.laggard), clock(self.next_compared));
        if rival < known {
            self.laggard = self.next_compared;
        }
        known.min(rival)
    }

    /// Starts to fetch the clock that the next step is sure to read.
    #[inline]
    pub fn prefetch_clocks<M: Model>(&self, shared: &Shared<M>) {
        shared.prefetch_clock(self.laggard);
    }

    #[inline]
    pub fn publish<M: Model>(&mut self, shared: &Shared<M>, worker: usize, clock: f64) {
        if std::mem::replace(&mut self.published, clock) != clock {
            shared.set_clock(worker, clock);
        }
    }

    /// The time before which events may run. Those tied with `slowest` always may.
    #[inline]
    pub fn horizon(&self, slowest: f64) -> f64 {
        (slowest + self.window).max(slowest.next_up())
    }

    /// The horizon while the log is full and holds `entries`, or 0 if only the event at GVT may run.
    ///
    /// A worker that has filled its log far ahead must still answer stragglers. Otherwise each link in a
    /// chain of them would wait for a round of GVT, and with many workers the run would crawl.
    #[cold]
    pub fn urgent_horizon(&self, slowest: f64, entries: usize) -> f64 {
        if entries - self.pace.capacity < self.reserve { slowest + URGENT_SHARE * self.window } else { 0.0 }
    }

    /// Notes whether the window held back the next event, and at what distance from the others.
    #[inline]
    pub fn hold(&mut self, distance: Option<f64>) {
        self.held = distance.is_some();
        if let Some(distance) = distance {
            self.feedback.held_at = Some(self.feedback.held_at.map_or(distance, |least| distance.min(least)));
        }
    }

    /// Counts the events of a step.
    #[inline]
    pub fn count(&mut self, events: usize) {
        self.events_in_step = events;
        self.unreported += events;
        self.feedback.events += events as u64;
        self.feedback.steps += u64::from(events > 0);
        self.time.steps += u64::from(events > 0);
        self.idle_steps = if events == 0 { self.idle_steps + 1 } else { 0 };
    }

    /// Takes what the worker can wait for in an epoch.
    pub fn set_waiting(&mut self, waiting: Waiting) {
        self.feedback.lookahead = waiting.lookahead;
        let fixed = self.fixed.map(|pace| Strides { each: pace.batch, all: FIXED_STRIDES * pace.batch });
        self.patience.begin(waiting, fixed);
    }

    #[inline]
    pub(super) fn strides(&self) -> Option<Strides> {
        self.patience.strides.filter(|_| !self.slow)
    }

    /// Whether to report to GVT. Unless the worker `has_null_messages`, only GVT can make events safe.
    #[inline]
    pub fn wants_round(&self, has_null_messages: bool) -> bool {
        let (periods, idle_steps) = match (self.patience.is_patient, has_null_messages) {
            (true, true) => (PERIODS_IF_PATIENT, IDLE_STEPS),
            (true, false) => (1, 0),
            (false, _) => (1, IDLE_STEPS),
        };
        self.unreported >= periods * self.pace.period
            || self.idle_steps > idle_steps.min(self.pace.period - 1)
    }

    #[inline]
    pub fn is_slow(&self) -> bool {
        self.slow
    }

    /// Memory has run short while the log holds `entries`. From now on it may hold only half of that.
    #[cold]
    pub fn shrink(&mut self, entries: usize) {
        if entries > 0 {
            self.ceiling = self.ceiling.min(entries.div_ceil(2));
        }
        (self.pace.capacity, self.reserve) = (1, 0);
    }

    pub fn reported(&mut self) {
        self.unreported = 0;
    }

    #[inline]
    pub fn charge(&mut self, busy: bool, nanos: u64) {
        let seconds = nanos as f64 * 1e-9;
        if let events @ 1.. = std::mem::take(&mut self.events_in_step) as u64 {
            self.slow = nanos > events * SLOW_EVENT_NANOS && self.fixed.is_none();
            self.unreported += if self.slow { self.pace.period } else { 0 };
        }
        if busy {
            self.time.busy += seconds;
            self.feedback.busy_seconds += seconds;
        } else {
            self.time.idle += seconds;
            self.patience.waited += nanos;
            self.feedback.held_seconds += if self.held { seconds } else { 0.0 };
        }
    }

    pub fn seconds(&self) -> f64 {
        self.time.busy + self.time.idle
    }

    /// Takes the checkpointer's own timings, unless the run is to be repeatable.
    pub fn charge_states(&mut self, (saving, restoring): (f64, f64)) {
        if self.fixed.is_none() {
            self.saving_seconds += saving;
            self.feedback.state_seconds += restoring;
        }
    }

    /// Tunes everything from what happened since the last time. `room` is the most entries that the
    /// memory limit allows in the log.
    pub fn tune(&mut self, epoch: &Epoch, pending: usize, room: usize) {
        if self.feedback.events >= FEWEST_EVENTS_TO_TUNE {
            let fresh = no_feedback(self.feedback.lookahead);
            let mut feedback = std::mem::replace(&mut self.feedback, fresh);
            let (gvt, unlogged) =
                std::mem::replace(&mut self.tuned_at, (epoch.committed.time(), epoch.unlogged));
            let events = feedback.events as f64;
            // Waiting can make an event safe, and so spare its checkpoint. The share of the events that were
            // safe estimates how much of the time for saving a narrower window would have spared.
            let safe_share = (epoch.unlogged - unlogged) as f64 / events;
            feedback.state_seconds += std::mem::take(&mut self.saving_seconds) * safe_share;
            feedback.undone = std::mem::take(&mut self.undone);
            if self.pace.window.is_none() {
                self.window = self.throttle.window(&feedback);
            }
            if self.fixed.is_none() {
                self.tune_pace(&feedback, events / (self.tuned_at.0 - gvt), epoch.bets);
            }
        }
        // The log must have room for all pending events, as they may all have the same time and so commit
        // together.
        let wanted = (self.pace.period * PERIODS_PER_LOG).max(pending);
        self.pace.capacity =
            self.fixed.map_or(wanted, |pace| pace.capacity).min(room.min(self.ceiling)).max(1);
        self.reserve = room.min(self.ceiling).saturating_sub(self.pace.capacity).min(self.pace.capacity);
        // A fixed pace gets no reserve beyond its capacity.
        self.reserve *= usize::from(self.fixed.is_none());
    }

    /// Sizes periods and steps for events that come at this `rate` in simulated time.
    fn tune_pace(&mut self, feedback: &Feedback, rate: f64, bets: bool) {
        let rate = self.patience.rate_after(rate);
        let nanos = feedback.busy_seconds * 1e9 / feedback.events as f64;
        let period = ((PERIOD_NANOS / nanos) as usize).min(self.pace.period * 2);
        self.pace.period = period.max(self.pace.period / 2).clamp(*PERIODS.start(), *PERIODS.end());
        let per_nano = self.pace.period as f64 / PERIOD_NANOS;
        let within_lookahead = feedback.lookahead * rate / STEPS_PER_WINDOW;
        let all = ((LONGEST_SAFE_STEP_NANOS * per_nano) as usize).clamp(1, MAX_BATCH);
        let within_promise = self.patience.usual_promise() * rate / STEPS_PER_WINDOW;
        let each = (within_promise.max(SHORTEST_STRIDE_NANOS * per_nano) as usize).clamp(1, all);
        self.patience.tune(rate, (self.slow, nanos < SHORTEST_STEP_NANOS), bets, Strides { each, all });
        // Events stay safe only if several steps fit in the lookahead. To come nearer to that, the longest
        // step is shortened, but by no more than half. If it would take steps of an eighth or less, it is
        // left as it is.
        let longest = match LONGEST_STEP_NANOS * per_nano {
            longest if self.patience.is_patient && within_lookahead > longest => {
                within_lookahead.min(LONGEST_SAFE_STEP_NANOS * per_nano)
            }
            longest if within_lookahead > longest / 8.0 => longest.min(within_lookahead.max(longest / 2.0)),
            longest => longest,
        };
        let batch = (self.window.max(feedback.lookahead) * rate / STEPS_PER_WINDOW)
            .min(longest)
            .max(SHORTEST_STEP_NANOS * per_nano);
        self.pace.batch = (batch as usize).clamp(1, MAX_BATCH);
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::timewarp::Phase;
    use warpline_core::Key;

    struct Eight;

    impl Throttle for Eight {
        fn window(&mut self, _: &Feedback) -> f64 {
            8.0
        }
    }

    #[test]
    fn a_full_log_takes_urgent_events_while_memory_has_room() {
        let horizons = |room| {
            let mut pacer = Pacer::new(None, Box::new(Eight), 0.0, 0);
            pacer.tune(&Epoch::new(Key::START, Phase::Cut, false), 1000, room);
            [1000, 1499, 2000].map(|entries| pacer.urgent_horizon(10.0, entries))
        };
        assert_eq!([1000, 1400, 9000].map(horizons), [[0.0; 3], [12.0, 0.0, 0.0], [12.0, 12.0, 0.0]]);
    }

    #[test]
    fn its_clock_runs_while_it_works_and_while_it_waits() {
        let mut pacer = Pacer::new(None, Box::new(Eight), 0.0, 0);
        pacer.charge(true, 2_000_000_000);
        pacer.charge(false, 3_000_000_000);
        assert_eq!(pacer.seconds(), 5.0);
    }
}
