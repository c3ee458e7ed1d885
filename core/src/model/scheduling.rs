//! Special sends: events that can be cancelled, events for the end of an instant, and multicasts.

use serde::{Deserialize, Serialize};

use crate::{Cause, Context, Envelope, Key, LpId, Model};

/// The key of a [`Scheduled`] that names no event. It sorts before every event, so it is never due.
const NOTHING: Key = Key::from_words([0; 3]);
/// How many of its last sends a call searches for an event that it cancels.
const RECENT_SENDS: usize = 4;

/// Names an event that an LP has [scheduled](Context::schedule) for itself, so that it can
/// [cancel](Context::cancel) it. Keep it in the LP's state. The default names no event.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Scheduled(pub(super) Key);

impl Default for Scheduled {
    #[inline]
    fn default() -> Scheduled {
        Scheduled(NOTHING)
    }
}

impl Scheduled {
    /// When the event will run, if it has not begun and was not cancelled through this value.
    #[inline]
    pub fn due<M: Model>(&self, ctx: &Context<M>) -> Option<f64> {
        (ctx.key() < self.0).then(|| self.0.time())
    }
}

impl<M: Model> Context<'_, M> {
    /// Sends `event` to this LP, to happen `delay` from now unless it is [cancelled](Self::cancel).
    #[inline(always)]
    pub fn schedule(&mut self, delay: f64, event: M::Event) -> Scheduled {
        self.schedule_with_priority(delay, 0, event)
    }

    /// Like [`schedule`](Self::schedule), with a [priority](Self::send_with_priority).
    #[inline(always)]
    pub fn schedule_with_priority(&mut self, delay: f64, priority: i8, event: M::Event) -> Scheduled {
        Scheduled(
            self.post::<false>(self.lp(), self.now() + delay, delay, priority, event).unwrap_or(NOTHING),
        )
    }

    /// Like [`schedule`](Self::schedule), to the [end of the instant](Self::send_last). So any other
    /// event of that time can still cancel it.
    #[inline(always)]
    pub fn schedule_last(&mut self, delay: f64, event: M::Event) -> Scheduled {
        Scheduled(self.post::<true>(self.lp(), self.now() + delay, delay, 0, event).unwrap_or(NOTHING))
    }

    /// Cancels the event that `scheduled` names, which from then on names none. Returns whether the
    /// event was [due](Scheduled::due).
    ///
    /// A cancelled event does not run, count or keep the run going, and its memory is freed without
    /// waiting for its time. The running event fails if another LP has scheduled that one.
    #[inline(always)]
    pub fn cancel(&mut self, scheduled: &mut Scheduled) -> bool {
        let key = std::mem::take(scheduled).0;
        if key != NOTHING && key.sender() != self.lp() {
            self.outbox.fail(Cause::Cancel(key.sender()));
            return false;
        }
        let due = self.key() < key;
        if !due {
            return false;
        }
        self.mark_stale(false);
        // An event of this very call need never reach a queue, unless a trace is to show it.
        let is_here = |sent: &Envelope<M::Event>| sent.key() == key && !self.outbox.rules.trace;
        if self.first.as_ref().is_some_and(is_here) {
            self.first = self.outbox.sent.pop();
        } else if let Some(back) = self.outbox.sent.iter().rev().take(RECENT_SENDS).position(is_here) {
            self.outbox.sent.remove(self.outbox.sent.len() - 1 - back);
        } else {
            self.outbox.retract(key);
        }
        true
    }

    /// Sends `event` to LP `to`, to happen at the end of the instant `delay` from now: after all
    /// other events of that time, at any LP, and after the zero-delay events that those lead to.
    ///
    /// Several such events of one instant run in the order of their senders. What they send with no
    /// delay follows them all, and after that comes what they send to the end of the instant again.
    #[inline(always)]
    pub fn send_last(&mut self, to: LpId, delay: f64, event: M::Event) {
        self.post::<true>(to, self.now() + delay, delay, 0, event);
    }

    /// Sends `event` to each LP of `to`, to happen `delay` from now. They run it in that order.
    ///
    /// Each but the last gets a clone, so put a large payload in an [`Arc`](std::sync::Arc): the
    /// receivers in one process then share it.
    #[inline(always)]
    pub fn multicast(&mut self, to: impl IntoIterator<Item = LpId>, delay: f64, event: M::Event) {
        let (mut to, time) = (to.into_iter(), self.now() + delay);
        let Some(mut next) = to.next() else { return };
        for following in to {
            if self.post::<false>(next, time, delay, 0, event.clone()).is_none() {
                return;
            }
            next = following;
        }
        self.post::<false>(next, time, delay, 0, event);
    }
}
