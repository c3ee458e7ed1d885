//! Chooses one LP's interval between checkpoints.
//!
//! With an interval of χ, an event bears `save / χ` for checkpoints. At `rate` rollbacks per
//! event, each of which coasts over half an interval, it bears `rate · event · χ / 2` for coasting.
//! The sum is least at `χ = √(2 · save / (rate · event))`.

use std::time::Duration;

/// What it costs each event, in nanoseconds, that its LP keeps one more committed event in memory.
/// It keeps χ small for small states when nothing is rolled back.
const RETENTION_NANOS: f32 = 0.05;
const MAX_INTERVAL: f32 = 4096.0;
/// The counts of events and rollbacks are halved when the events reach this number, so that the rate follows
/// the model's phases.
const HALVING_EVENTS: u32 = 1 << 13;
/// After a save that is shorter than this, the next [`UNTIMED_SAVES`] are not timed, as reading the clock
/// would add much to their cost.
const LONG_SAVE_NANOS: f32 = 2000.0;
const UNTIMED_SAVES: u8 = 15;

/// A moving average of a duration in nanoseconds; 0 before the first sample.
#[derive(Clone, Copy, Debug)]
struct Cost(f32);

impl Cost {
    fn add(&mut self, sample: f32) {
        let sample = sample.max(1.0);
        // A sample in which the thread lost its core is too long by orders of magnitude. So a sample counts
        // as at most 4 times the average. The average is also kept within 16 times the newest sample, in case
        // the very first was such an outlier.
        self.0 = if self.0 == 0.0 {
            sample
        } else {
            (0.75 * self.0 + 0.25 * sample.min(4.0 * self.0)).min(16.0 * sample)
        };
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Tuner {
    save: Cost,
    event: Cost,
    events: u32,
    rollbacks: f32,
    /// The checkpoints that are left until the next is timed.
    untimed: u8,
    /// Whether coasting has shown the cost of an event since the last timed save.
    coasted: bool,
}

impl Tuner {
    /// It starts as if it had seen one rollback, so χ grows only as events bear it out.
    pub fn new() -> Tuner {
        Tuner { save: Cost(0.0), event: Cost(0.0), events: 0, rollbacks: 1.0, untimed: 0, coasted: false }
    }

    #[inline]
    pub fn count_event(&mut self) {
        self.events += 1;
        if self.events == HALVING_EVENTS {
            (self.events, self.rollbacks) = (HALVING_EVENTS / 2, self.rollbacks / 2.0);
        }
    }

    pub fn count_rollback(&mut self) {
        self.rollbacks += 1.0;
    }

    /// Whether to time the checkpoint that is about to be taken.
    #[inline]
    pub fn wants_sample(&mut self) -> bool {
        let wanted = self.untimed == 0;
        self.untimed = self.untimed.saturating_sub(1);
        wanted
    }

    /// Takes the time of a checkpoint, and returns whether to time the event after it too.
    pub fn saved(&mut self, time: Duration) -> bool {
        self.save.add(time.as_nanos() as f32);
        self.untimed = if self.save.0 < LONG_SAVE_NANOS && self.events > 2 { UNTIMED_SAVES } else { 0 };
        !std::mem::take(&mut self.coasted)
    }

    /// What a checkpoint is expected to take.
    pub fn save_seconds(&self) -> f64 {
        f64::from(self.save.0) / 1e9
    }

    /// Takes the time of one event.
    pub fn ran(&mut self, time: Duration) {
        self.event.add(time.as_nanos() as f32);
    }

    /// Takes the time of coasting forward over a number of `events`.
    pub fn coasted(&mut self, time: Duration, events: u32) {
        self.event.add(time.as_nanos() as f32 / events.max(1) as f32);
        self.coasted = true;
    }

    /// The χ that costs least.
    pub fn interval(&self) -> u32 {
        if self.event.0 == 0.0 {
            return 1;
        }
        let rate: f32 = self.rollbacks / self.events.max(1) as f32;
        (self.save.0 / (rate * self.event.0 / 2.0 + RETENTION_NANOS)).sqrt().round().clamp(1.0, MAX_INTERVAL)
            as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Feeds `tuner` an LP with these costs in nanoseconds and a rollback every `period` events.
    fn settle(tuner: &mut Tuner, save: u64, event: u64, period: u32) -> u32 {
        for count in 1..=100_000 {
            tuner.count_event();
            if count % period == 0 {
                tuner.count_rollback();
            }
            if count % 100 == 0 && tuner.wants_sample() && tuner.saved(Duration::from_nanos(save)) {
                tuner.ran(Duration::from_nanos(event));
            }
        }
        tuner.interval()
    }

    #[test]
    fn the_interval_is_the_one_that_costs_least_in_each_phase() {
        let mut tuner = Tuner::new();
        assert_eq!(settle(&mut tuner, 20_000, 1000, 10), 20);
        assert_eq!(settle(&mut tuner, 20_000, 1000, 40), 40);
        assert_eq!(settle(&mut tuner, 80_000, 1000, 40), 80);
        assert_eq!(settle(&mut tuner, 50, 100_000, 40), 1);
    }

    #[test]
    fn without_rollbacks_a_small_state_keeps_few_events() {
        assert_eq!(settle(&mut Tuner::new(), 20, 30, u32::MAX), 20);
    }

    #[test]
    fn a_sample_that_lost_its_core_hardly_moves_the_interval() {
        let mut tuner = Tuner::new();
        settle(&mut tuner, 20_000, 1000, 10);
        tuner.coasted(Duration::from_millis(50), 10);
        assert_eq!(tuner.interval(), 15);
    }
}
