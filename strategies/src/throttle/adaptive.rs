//! A window that follows the measured costs of waiting and of rolling back.

use warpline_core::strategy::{Feedback, Throttle};

/// Rollbacks come in bursts, so a sample smaller than this often has none by chance. Doubling the
/// window on such luck sends many workers far ahead, into a storm of anti-messages that feeds itself.
const TELLING_SAMPLE: u64 = 1024;
/// Until so many events are undone, the window is still finding the model's scale of time.
const FIRST_UNDONE: u64 = 64;
/// The share of events that may always be undone. It is small, as undoing one costs about ten.
const TOLERATED: f64 = 0.002;
/// How much more is tolerated by a worker that spends all its time held back, or between short steps.
const TOLERATED_IF_HELD: f64 = 0.1;
const TOLERATED_IF_STEPPING: f64 = 0.06;
/// About what the exchange with the other workers costs in each step, in seconds.
const STEP_OVERHEAD: f64 = 1e-6;

/// Trades waiting against rollbacks: the longer the window holds a worker, the more wasted work it
/// risks to widen it. It needs no knowledge of the model's scale of time, and is the default.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct AdaptiveWindow {
    window: f64,
    undone: u64,
}

impl AdaptiveWindow {
    /// A window that starts at the lookahead.
    pub const fn new() -> AdaptiveWindow {
        AdaptiveWindow { window: 0.0, undone: 0 }
    }
}

impl Throttle for AdaptiveWindow {
    fn window(&mut self, feedback: &Feedback) -> f64 {
        let &Feedback { lookahead, events, undone, busy_seconds, held_seconds, .. } = feedback;
        if events == 0 {
            self.window = lookahead;
            return self.window;
        }
        let share = |part: f64, whole: f64| -> f64 { if whole > 0.0 { part / whole } else { 0.0 } };
        let on_states: f64 = share(feedback.state_seconds, busy_seconds);
        let wasted: f64 = undone as f64 / events as f64 + on_states;
        let held: f64 = share(held_seconds, held_seconds + busy_seconds);
        let stepping: f64 = share(feedback.steps as f64 * STEP_OVERHEAD, busy_seconds).min(1.0);
        let tolerated: f64 = TOLERATED + TOLERATED_IF_HELD * held + TOLERATED_IF_STEPPING * stepping;
        let bold: bool = events >= TELLING_SAMPLE || self.undone <= FIRST_UNDONE;
        self.undone = self.undone.saturating_add(undone);
        let factor: f64 = match wasted / tolerated {
            4.0.. => 0.5,
            1.0.. => 0.9,
            // A window that held nothing back says nothing about a wider one.
            _ if feedback.held_at.is_none() => 1.0,
            ..0.1 if bold => 2.0,
            ..0.1 => 1.2,
            _ => 1.1,
        };
        // With a lookahead and with rollbacks, a distant event follows a lull, and is no sign of the scale.
        let seeks_scale: bool = lookahead == 0.0 || self.undone <= FIRST_UNDONE;
        let floor: f64 = match feedback.held_at {
            Some(distance) if seeks_scale && factor > 1.0 && self.window < distance / 16.0 => distance,
            // Within the lookahead nothing is undone, but an event that is not yet proved safe is saved.
            _ if on_states > tolerated => 0.0,
            _ => lookahead.min(self.window),
        };
        self.window = (self.window * factor).max(floor).min(f64::MAX);
        self.window
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How much a sample of `events` with no rollback widens a window that held the worker back.
    fn growth(undone: u64, events: u64) -> f64 {
        let mut feedback = Feedback::default();
        (feedback.events, feedback.held_at) = (events, Some(1.0));
        AdaptiveWindow { window: 1.0, undone }.window(&feedback)
    }

    #[test]
    fn a_small_lucky_sample_does_not_double_the_window_once_rollbacks_are_known() {
        assert_eq!([growth(0, 20), growth(1000, 20), growth(1000, 2000)], [2.0, 1.2, 2.0]);
    }

    #[test]
    fn a_lull_does_not_widen_the_window_of_a_model_whose_scale_is_known() {
        let mut feedback = Feedback::default();
        (feedback.lookahead, feedback.events, feedback.held_at) = (1.0, 2000, Some(900.0));
        let after = |undone| AdaptiveWindow { window: 1.0, undone }.window(&feedback);
        assert_eq!([after(0), after(1000)], [900.0, 2.0]);
    }

    #[test]
    fn costly_states_narrow_the_window_although_nothing_is_undone() {
        let mut feedback = Feedback::default();
        (feedback.lookahead, feedback.events, feedback.busy_seconds, feedback.state_seconds) =
            (1.0, 99, 1.0, 0.5);
        assert_eq!(AdaptiveWindow { window: 1.0, undone: 0 }.window(&feedback), 0.5);
    }
}
