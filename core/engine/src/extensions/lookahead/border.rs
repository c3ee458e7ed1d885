//! Lets a worker run ahead of the safe time by the [lead](crate::Bet::lead) of a bet, up to an event at the border.
//!
//! A message from another worker takes a while to affect any LP beyond the border. So only an event of a border LP
//! must wait until it is safe. Nothing is rolled back meanwhile, which would spread faster than that.
//!
//! It takes as long the other way. So a worker can promise to send nothing until the next event that its border has
//! sent itself, or until a lead has passed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use warpline_core::{Envelope, Model, growth};

use crate::route::Route;
use crate::timewarp::{Slot, TimeWarp};

#[derive(Default)]
pub(super) struct Border {
    lead: f64,
    /// Whether the worker leads in the present batch.
    leads: bool,
    /// The safe time in that batch, and the time of the last event that had to wait for it.
    safe: f64,
    waited_at: f64,
    /// The horizon of the last batch, if that could speculate, and a time that no speculation has passed.
    last_horizon: f64,
    speculated: f64,
    /// The bits of the times of the pending events that went from the border to the border. Some may be cancelled. It
    /// is `None` until the epoch's first promise, as the agenda may not be filled before that.
    due: Option<BinaryHeap<Reverse<u64>>>,
}

impl Border {
    pub fn new(lead: f64) -> Border {
        Border { lead, ..Border::default() }
    }

    /// Decides whether the next batch leads. `clock` gives the time of the worker's next event. It may speculate up to
    /// `horizon`, or will not if that is `None`.
    #[inline]
    pub fn plan(&mut self, safe: f64, clock: impl FnOnce() -> f64, horizon: Option<f64>) {
        if self.lead == 0.0 {
            return;
        }
        let last_horizon = std::mem::replace(&mut self.last_horizon, horizon.unwrap_or(0.0));
        self.speculated = self.speculated.max(last_horizon.min(clock()));
        self.leads = horizon.is_none() && safe >= self.speculated;
    }

    /// The time up to which the worker has speculated, if that keeps it from leading. It may then speculate so far again,
    /// since with no lookahead it would otherwise run only one event in each round of GVT.
    #[inline]
    pub fn unsettled(&self, safe: f64) -> Option<f64> {
        (safe < self.speculated).then_some(self.speculated)
    }

    /// Takes the `safe` time, and returns the time before which events may run unlogged.
    #[inline]
    pub fn advance(&mut self, safe: f64) -> f64 {
        self.safe = safe;
        if self.leads && self.waited_at >= safe {
            self.waited_at.min(self.reach(safe))
        } else {
            self.reach(safe)
        }
    }

    /// The earliest time at which a message that is not before `safe` affects an LP beyond the border.
    #[inline]
    pub fn reach(&self, safe: f64) -> f64 {
        if self.leads { safe + self.lead } else { safe }
    }

    /// Finds the border's pending events, unless they are known. Any of them may send to another worker.
    #[inline]
    pub fn survey<M: Model>(&mut self, worker: &mut TimeWarp<M>) {
        if self.lead > 0.0 && self.due.is_none() {
            self.due = Some(BinaryHeap::new());
            worker.parts.agenda().for_each(&mut |event| self.expect(&worker.route, &worker.lps, event));
        }
    }

    /// Takes a pending `event` that the border has sent, or may have.
    pub fn expect<S, E>(&mut self, route: &Route, lps: &[Slot<S>], event: &Envelope<E>) {
        if let Some(due) = &mut self.due
            && route.local(event.lp()).is_some_and(|slot| lps[slot].lags())
        {
            growth::push_on_heap(due, Reverse(event.time().to_bits()));
        }
    }

    /// The earliest time of an event here that sends to another worker, if the next of all is at `clock`, and no
    /// message is to come before `safe`.
    #[inline]
    pub fn next_crossing(&mut self, clock: f64, safe: f64) -> f64 {
        // What has run since this time may yet be undone.
        let settled = clock.min(safe);
        let reach = self.reach(settled);
        let Some(due) = &mut self.due else { return reach };
        while due.peek().is_some_and(|first| f64::from_bits(first.0) < settled) {
            due.pop();
        }
        due.peek().map_or(reach, |first| reach.min(f64::from_bits(first.0)))
    }

    /// Whether an event of a border LP at `time` must wait.
    #[inline]
    pub fn stops(&mut self, time: f64) -> bool {
        let stops = self.leads && time >= self.safe;
        self.waited_at = if stops { time } else { self.waited_at };
        stops
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_worker_leads_up_to_an_event_at_the_border_until_that_is_safe() {
        let mut border = Border::new(10.0);
        border.plan(2.0, || 0.0, None);
        assert_eq!(border.advance(2.0), 12.0);
        assert_eq!([1.0, 2.0, 5.0].map(|time| border.stops(time)), [false, true, true]);
        assert_eq!([3.0, 5.0, 6.0].map(|safe| border.advance(safe)), [5.0, 5.0, 16.0]);
    }

    #[test]
    fn it_does_not_lead_while_what_it_has_logged_can_be_undone() {
        let mut border = Border::new(10.0);
        border.plan(2.0, || 2.0, Some(30.0));
        assert!(border.advance(2.0) == 2.0 && !border.stops(5.0));
        let reaches = [(3.0, 7.0), (6.0, 9.0), (7.0, 9.0)].map(|(safe, clock)| {
            border.plan(safe, || clock, None);
            (border.advance(safe), border.unsettled(safe))
        });
        assert_eq!(reaches, [(3.0, Some(7.0)), (6.0, Some(7.0)), (17.0, None)]);
    }

    #[test]
    fn with_no_lead_it_is_never_unsettled() {
        let mut border = Border::new(0.0);
        border.plan(2.0, || 2.0, Some(30.0));
        border.plan(3.0, || 7.0, None);
        assert_eq!(border.unsettled(3.0), None);
    }

    #[test]
    fn it_promises_a_lead_unless_the_border_has_sent_itself_an_earlier_event() {
        let due = [4.0_f64, 7.0].map(|time| Reverse(time.to_bits()));
        let mut border = Border { due: Some(due.into()), ..Border::new(10.0) };
        assert_eq!(border.next_crossing(2.0, 3.0), 2.0, "it does not lead yet");
        border.plan(2.0, || 0.0, None);
        let crossings = [(2.0, 3.0), (4.0, 3.0), (5.0, 3.0), (5.0, 6.0), (9.0, 8.0)];
        assert_eq!(
            crossings.map(|(clock, safe)| border.next_crossing(clock, safe)),
            [4.0, 4.0, 4.0, 7.0, 18.0]
        );
    }
}
