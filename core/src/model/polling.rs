//! Support for parts of a state that the handler must poll, such as the toolkit's resources.
//!
//! A handler changes such a part, say by releasing a server, and then polls it to learn who is served next. The part
//! needs two things of the kernel: wake-ups that run after all other events of their instant, and a failure if the
//! handler forgets to poll.

use std::panic::Location;

use serde::{Deserialize, Serialize};

use super::instant::{FIRST_ROUND, ROUND};
use super::outbox::Outbox;
use super::scheduling::Scheduled;
use crate::{Cause, Context, Envelope, Key, LpId, Model};

/// How far an instant has come. Resources use this, so that the order of simultaneous events does not
/// decide who is served.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    /// Ordinary events run, and then those that they sent to [the end of the instant](Context::send_last).
    Open,
    /// All of those have run.
    Closing,
    /// What the closing phase sent with no delay has run too.
    Closed,
}

impl Phase {
    /// The zero-delay depth at which the phase begins, after the other events of that depth.
    #[inline(always)]
    fn depth(self) -> u32 {
        if self == Phase::Closed { FIRST_ROUND + ROUND } else { FIRST_ROUND }
    }
}

/// Whether a part of a state has changed since it was last polled to the end. The default is that it has
/// not. See [`Context::expect_poll`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Unpolled(u64);

impl<M: Model> Context<'_, M> {
    /// Whether the present instant has come as far as `phase`.
    #[inline(always)]
    pub fn has_reached(&self, phase: Phase) -> bool {
        let rank = |key: Key| key.to_words()[1];
        phase == Phase::Open || rank(self.key) >= rank(Key::new(0.0, phase.depth(), i8::MAX, 0, 0))
    }

    /// Like [`schedule`](Self::schedule), for exactly `time` and no earlier in that instant than `phase`.
    #[inline(always)]
    pub fn schedule_at(&mut self, time: f64, phase: Phase, event: M::Event) -> Scheduled {
        let (lp, delay) = (self.lp, time - self.now());
        let posted = match phase {
            Phase::Open => self.post::<false>(lp, time, delay, 0, event),
            Phase::Closing | Phase::Closed => self.post::<true>(lp, time, delay, i8::MAX, event),
        };
        let Some(mut key) = posted else { return Scheduled::default() };
        if phase == Phase::Closed && key.depth() < phase.depth() {
            // `post` can reach only the next round of the instant, and `Closed` is the second. So the key of the
            // event just sent is rewritten, wherever the context holds it.
            let later = Key::new(time, phase.depth(), i8::MAX, lp, key.count());
            let is_posted = |sent: &&mut Envelope<M::Event>| sent.key() == key;
            if let Some(sent) = self.first.as_mut().filter(is_posted) {
                (sent.label.key, key) = (later, later);
            } else if let Some(sent) = self.outbox.sent.last_mut().filter(is_posted) {
                (sent.label.key, key) = (later, later);
            }
        }
        Scheduled(key)
    }

    /// Fails the event, with the name of the `part` and the place of this call, if the handler returns
    /// before [`polled`](Self::polled) is called with the same `mark`.
    ///
    /// A handler that stops the run, or sends its own LP an event for this instant, may leave the poll for
    /// later. Only 64 parts are watched at once. So a part should also check the time of its next poll.
    #[inline(always)]
    #[track_caller]
    pub fn expect_poll(&self, mark: &mut Unpolled, part: &'static str) {
        let (marked, unpolled) = (mark.0, self.unpolled.get());
        let mut watch = |bit: u32, place| {
            self.outbox.notes[bit as usize].set((part, place));
            *mark = Unpolled(1 << bit);
            self.unpolled.set(unpolled | 1 << bit);
        };
        if unpolled == 0 {
            watch(0, Location::caller());
        } else if marked & unpolled == 0 && unpolled != u64::MAX {
            std::hint::cold_path();
            watch(unpolled.trailing_ones(), Location::caller());
        }
    }

    /// Notes that the part with this `mark` has been polled to the end.
    #[inline(always)]
    pub fn polled(&self, mark: &mut Unpolled) {
        self.unpolled.set(self.unpolled.get() & !std::mem::take(mark).0);
    }

    /// Fails the call that has just returned, if it has left a part unpolled.
    #[inline(always)]
    pub(super) fn check_polls(&mut self) {
        if self.unpolled.get() != 0 {
            let first = self.first.as_ref().map(|sent| (sent.lp(), sent.time()));
            fail_unpolled(self.outbox, self.unpolled.get(), (self.lp, self.now()), first);
        }
    }
}

/// Fails the event, unless it has stopped the run or sent an event to `here`, its own LP and time, which can
/// still poll. `first` is the LP and time of its first send, which is not in the outbox yet.
#[cold]
fn fail_unpolled<M: Model>(
    outbox: &mut Outbox<M>,
    unpolled: u64,
    here: (LpId, f64),
    first: Option<(LpId, f64)>,
) {
    let mut sent = outbox.sent.iter().map(|sent| (sent.lp(), sent.time())).chain(first);
    if !outbox.stop && !sent.any(|destination| destination == here) {
        let (part, place) = outbox.notes[unpolled.trailing_zeros() as usize].get();
        outbox.fail(Cause::Handler(format!(
            "the `{part}` that was changed at {place} was not polled afterwards; call its `poll` until that \
             returns `None`, and where notices lead to further changes, repeat the polls until none has a notice"
        )));
    }
}
