//! The future of a calendar queue: the ring of days, and a heap for what lies beyond it.

use std::cmp::Reverse;

use warpline_core::Envelope;

use super::Heap;
use super::days::Days;

/// What is taken off [`Year::tie_score`] for opening a day of ties, and for an event that does not go into
/// the ring.
pub(super) const TIE_PENALTY: isize = 4;
/// The bound on [`Year::tie_score`] in both directions, so that it follows the model's phases.
const MAX_TIE_SCORE: isize = 1 << 15;

/// The events after the present day, and the statistics by which the length of a day is chosen.
pub(super) struct Year<E> {
    pub days: Days<E>,
    /// Events beyond the last day.
    pub far: Heap<E>,
    /// The number of events that the days were sized for.
    pub sized_for: usize,
    /// The events that have reached the present day since the last review of the day length.
    pub opened: usize,
    /// The number of pops from one review to the next.
    pub review_at: usize,
    /// The simulated time of the last review.
    pub since: f64,
    /// The events that insertions into the present day have shifted since the last review.
    pub shifted: usize,
    /// Whether the last review found too many of them.
    pub has_shifted: bool,
    /// How often the length of a day was halved because of such shifts.
    pub halvings: u32,
    /// Positive if most events lie in days that hold a single timestamp, as in a model of time steps. No
    /// other length of day would then be better, however the number of events swings. It grows with the
    /// events of such days, and falls with empty days, days of several timestamps, and events that miss the
    /// ring.
    pub tie_score: isize,
}

impl<E> Year<E> {
    /// Moves on to the next day that has an event, and puts that day in the empty `today`.
    #[inline(always)]
    pub fn open_next_day(
        &mut self,
        today: &mut Vec<Envelope<E>>,
        open: impl Fn(&mut Days<E>, &mut Vec<Envelope<E>>),
    ) {
        while today.is_empty() {
            if self.days.len() == 0 {
                let Some(Reverse(first)) = self.far.peek() else { return };
                self.days.restart(first.time());
            }
            while let Some(Reverse(first)) = self.far.peek()
                && let ahead = self.days.ahead(first.time())
                && self.days.holds(ahead)
            {
                self.days.push(ahead, self.far.pop().expect("it was just seen").0);
            }
            open(&mut self.days, today);
            self.tie_score -= 1;
        }
        let is_one_time = today.first().map(Envelope::time) == today.last().map(Envelope::time);
        let change = if is_one_time { today.len() as isize - TIE_PENALTY } else { -(today.len() as isize) };
        self.tie_score = (self.tie_score + change).clamp(-MAX_TIE_SCORE, MAX_TIE_SCORE);
        self.opened += today.len();
    }
}
