//! A window that follows the measured costs of waiting and of rolling back.

use warpline_core::strategy::{Feedback, Throttle};

/// Rollbacks come in bursts, so a sample of fewer events than this often has none by chance. Doubling the
/// window on such luck sends many workers far ahead, into a storm of anti-messages that feeds itself.
const MIN_EVENTS_TO_DOUBLE: u64 = 1024;
/// Until this number of events has been undone, the window is still finding the model's scale of time.
const WARM_UP_UNDONE: u64 = 64;
/// The share of events that may always be undone. It is small, as undoing an event costs about as much as
/// running ten.
const TOLERATED: f64 = 0.002;
/// The further share that is tolerated by a worker that the window holds back all the time.
const TOLERATED_IF_HELD: f64 = 0.1;
/// The further share that is tolerated by a worker whose steps are so short that [`STEP_OVERHEAD`] takes all
/// its time.
const TOLERATED_IF_STEPPING: f64 = 0.06;
/// About what the exchange with the other workers costs in each step, in seconds.
const STEP_OVERHEAD: f64 = 1e-6;

/// Trades waiting against rollbacks: the longer the window holds a worker, the more wasted work it
/// risks to widen it. It needs no knowledge of the model's scale of time, and is the default.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct AdaptiveWindow {
    window: f64,
    /// The events undone since the start of the run.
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
        let share = |part: f64, whole: f64| {
            if whole > 0.0 { part / whole } else { 0.0 }
        };
        let on_states = share(feedback.state_seconds, busy_seconds);
        let wasted = undone as f64 / events as f64 + on_states;
        let held = share(held_seconds, held_seconds + busy_seconds);
        let stepping = share(feedback.steps as f64 * STEP_OVERHEAD, busy_seconds).min(1.0);
        let tolerated = TOLERATED + TOLERATED_IF_HELD * held + TOLERATED_IF_STEPPING * stepping;
        let may_double = events >= MIN_EVENTS_TO_DOUBLE || self.undone <= WARM_UP_UNDONE;
        self.undone = self.undone.saturating_add(undone);
        let factor = match wasted / tolerated {
            4.0.. => 0.5,
            1.0.. => 0.9,
            // A window that held nothing back says nothing about a wider one.
            _ if feedback.held_at.is_none() => 1.0,
            ..0.1 if may_double => 2.0,
            ..0.1 => 1.2,
            _ => 1.1,
        };
        // While the model's scale of time is unknown, the window may jump to the event that it held back. Once there
        // is a lookahead and there have been rollbacks, a distant event only shows a lull in the model.
        let seeks_scale = lookahead == 0.0 || self.undone <= WARM_UP_UNDONE;
        let floor = match feedback.held_at {
            Some(distance) if seeks_scale && factor > 1.0 && self.window < distance / 16.0 => distance,
            // A window below the lookahead spares no rollback, so it normally shrinks no further. But it does
            // spare the checkpoints of events that are not yet proved safe, so it may if those cost too much.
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
