//! Decides when a speculative event has run for so long that it is taken never to end.

use warpline_core::{Cause, Error};
use warpline_engine::watch::LongEvent;

/// An event may also take this multiple of the time of the longest that has ended.
const SLOWER: f64 = 8.0;
/// The seconds for which the calling thread may leave a stuck worker alone before it counts as trapped itself.
const GRACE: f64 = 1.0;

/// What becomes of a run that is stuck in a speculative event.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum OnStuck {
    /// No event is speculative.
    #[default]
    Wait,
    /// The executor gives the workers up, and the run goes on serially.
    Replay,
    /// The same, but the run fails.
    Fail,
    /// The same, but the calling thread steps workers, and so may be the one that is stuck.
    FailIfFree,
}

#[derive(Default)]
pub(super) struct Patience {
    pub on_stuck: OnStuck,
    /// The seconds for which the oldest event has been running, and those of the longest that has ended.
    present: f64,
    longest: f64,
    /// The seconds for which a worker has been stuck.
    stuck_for: f64,
}

impl Patience {
    /// Takes the `events` that are running at a tick.
    pub fn learn(&mut self, events: &[LongEvent]) {
        let seconds = events.iter().map(|event| event.seconds).fold(0.0, f64::max);
        if seconds < self.present {
            self.longest = self.longest.max(self.present);
        }
        self.present = seconds;
    }

    /// The error for one of `events` that is stuck. Where a mistake ends the run, it comes later.
    pub fn verdict(&self, events: &[LongEvent]) -> Option<Error> {
        let least = match self.on_stuck {
            OnStuck::Wait => return None,
            OnStuck::Replay => 4.0,
            OnStuck::Fail | OnStuck::FailIfFree => 8.0,
        };
        let allowed = f64::max(least, SLOWER * self.longest);
        let event = events.iter().find(|event| event.is_speculative && event.seconds > allowed)?;
        Some(Error::failed(event.lp, event.time, Cause::Stuck(event.seconds as u64)))
    }

    /// Whether, with this tick of `seconds`, the calling thread has proved unable to return from the run.
    pub fn is_newly_trapped(&mut self, is_stuck: bool, seconds: f64) -> bool {
        let before = self.stuck_for;
        self.stuck_for = if is_stuck { before + seconds } else { 0.0 };
        self.on_stuck == OnStuck::FailIfFree && before <= GRACE && self.stuck_for > GRACE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn event(seconds: f64, is_speculative: bool) -> [LongEvent; 1] {
        [LongEvent { seconds, lp: 3, time: 1.5, is_speculative }]
    }

    #[test]
    fn only_a_speculative_event_far_longer_than_all_before_it_is_stuck() {
        let mut patience = Patience { on_stuck: OnStuck::Fail, ..Patience::default() };
        assert_eq!(patience.verdict(&event(9.0, true)), Some(Error::failed(3, 1.5, Cause::Stuck(9))));
        assert_eq!(patience.verdict(&event(9000.0, false)), None);
        patience.learn(&event(2.0, false));
        patience.learn(&[]);
        assert_eq!(
            [15.0, 17.0].map(|seconds| patience.verdict(&event(seconds, true)).is_some()),
            [false, true]
        );
    }

    #[test]
    fn a_trapped_caller_is_reported_once() {
        let mut patience = Patience { on_stuck: OnStuck::FailIfFree, ..Patience::default() };
        let reports = [true, false, true, true, true].map(|stuck| patience.is_newly_trapped(stuck, 0.6));
        assert_eq!(reports, [false, false, false, true, false]);
    }
}
