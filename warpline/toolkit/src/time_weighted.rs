use serde::{Deserialize, Serialize};

use crate::missing::MISSING;

/// A level that holds between changes, such as a queue's length, and its mean over time.
///
/// The default is a level of 0 from time 0. Methods panic if a level is not finite, or if a time is
/// before the last change. In a handler, that fails the event.
///
/// ```
/// use warpline::toolkit::TimeWeighted;
///
/// let mut length = TimeWeighted::default();
/// length.add(2.0, 3.0); // 3 join at time 2
/// length.add(6.0, -2.0); // 2 leave at time 6
/// assert_eq!((length.level(), length.max(), length.mean(8.0)), (1.0, 3.0, 1.75));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TimeWeighted {
    start: f64,
    changed: f64,
    level: f64,
    /// The integral of the level from `start` to `changed`.
    area: f64,
    max: f64,
}

impl TimeWeighted {
    /// Starts at `time` with this `level`. To drop a warm-up, start anew with the current level.
    #[track_caller]
    pub fn new(time: f64, level: f64) -> TimeWeighted {
        assert!(time.is_finite() && level.is_finite(), "a level cannot start as {level} at time {time}");
        TimeWeighted { start: time, changed: time, level, area: 0.0, max: level }
    }

    /// Changes the level at `time`.
    #[inline]
    #[track_caller]
    pub fn set(&mut self, time: f64, level: f64) {
        assert!(level.is_finite(), "a level cannot be {level}");
        *self = TimeWeighted {
            start: self.start,
            changed: time,
            level,
            area: self.integral(time),
            max: self.max().max(level),
        };
    }

    /// Raises the level by `change` at `time`.
    #[inline]
    #[track_caller]
    pub fn add(&mut self, time: f64, change: f64) {
        self.set(time, self.level + change);
    }

    /// Sets a finite level at the time of an LP's event. A level that held for no time is not a maximum, because
    /// it depends on the order of simultaneous events.
    #[inline(always)]
    pub(crate) fn follow(&mut self, time: f64, level: f64) {
        if time > self.changed {
            self.area += self.level * (time - self.changed);
            self.max = if self.level > self.max { self.level } else { self.max };
            self.changed = time;
        } else {
            std::hint::cold_path();
            self.check(time);
        }
        self.level = level;
    }

    #[inline]
    #[track_caller]
    fn check(&self, time: f64) {
        let changed = self.changed;
        assert!(
            time >= changed && time.is_finite(),
            "time {time} must be finite, and not before the change at {changed}"
        );
    }

    pub(crate) fn start(&self) -> f64 {
        self.start
    }

    /// The level since the last change.
    #[inline]
    pub fn level(&self) -> f64 {
        self.level
    }

    /// The highest level so far, however briefly it held. A resource, a store or a container counts only the level
    /// with which each instant ends.
    #[inline]
    pub fn max(&self) -> f64 {
        self.max.max(self.level)
    }

    /// The integral of the level from the start up to `time`.
    #[inline]
    #[track_caller]
    pub fn integral(&self, time: f64) -> f64 {
        self.check(time);
        self.area + self.level * (time - self.changed)
    }

    /// The mean level from the start up to `time`, such as `Summary::time`.
    /// If no time has passed, it is [`MISSING`].
    #[track_caller]
    pub fn mean(&self, time: f64) -> f64 {
        let area: f64 = self.integral(time);
        if time > self.start { area / (time - self.start) } else { MISSING }
    }
}
