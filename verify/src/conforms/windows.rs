//! Shows a throttle made-up feedback, and checks its windows.

use warpline::strategy::{Feedback, Throttle};

use super::script::{STEP, after, steps};
use crate::failure::{Fault, Rule};

const VALID: Rule = Rule("a window must not be negative or NaN");

/// The last byte of the script also chooses the lookahead.
pub(super) fn follow(throttle: &mut dyn Throttle, script: &[u8]) -> Result<(), Fault> {
    let mut first: Feedback = Feedback::default();
    first.lookahead = [0.0, 1.0, 1e-9, 1e12][script.last().map_or(0, |&last| usize::from(last / 64))];
    let mut calls: Vec<String> = Vec::new();
    for (feedback, times) in [(first, 1)].into_iter().chain(steps(script).map(|step| decode(first, step))) {
        calls.push(format!("{feedback:?} x {times}"));
        for _ in 0..times {
            let window: f64 = throttle.window(&feedback);
            if window.is_nan() || window < 0.0 {
                return Err(after(&calls, VALID.broken(format!("`window` returned {window}"))));
            }
        }
    }
    Ok(())
}

/// Feedback that a worker could give, and how often in a row. A long series of the same takes a window
/// that doubles or halves to the ends of the floats. A coarse clock can measure no time at all.
fn decode(mut feedback: Feedback, [counts, seconds, held, times]: [u8; STEP]) -> (Feedback, usize) {
    let two_bits = |byte: u8, place: u8| -> usize { usize::from(byte >> (2 * place) & 3) };
    feedback.events = [16, 100, 5000, 1 << 40][two_bits(counts, 3)];
    feedback.undone = [0, 1, feedback.events / 2, 10 * feedback.events][two_bits(counts, 2)];
    feedback.steps = [1, 2, feedback.events / 8, feedback.events][two_bits(counts, 1)];
    feedback.busy_seconds = [1e-4, 0.0, 1e-9, 1e3][two_bits(seconds, 3)];
    feedback.state_seconds = feedback.busy_seconds * [0.0, 0.0, 0.01, 1.0][two_bits(seconds, 2)];
    feedback.held_at = [None, Some(1.0), Some(5e-324), Some(f64::MAX)][two_bits(held, 3)];
    feedback.held_seconds = feedback.held_at.map_or(0.0, |_| [0.0, 1e-9, 1e-4, 1e3][two_bits(held, 2)]);
    (feedback, [1, 1, 10, 1200][two_bits(times, 3)])
}
