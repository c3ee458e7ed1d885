//! A handler's view of the kernel.

use std::cell::{Cell, RefCell};

use rand::distr::Distribution;

use super::instant;
use super::outbox::{Outbox, Rules};
use crate::internal::Label;
use crate::{Cause, Envelope, Key, LpId, Model, Stream, growth};

/// The least time at which an event at `now` may reach another LP. It never falls as `now` grows.
///
/// It is slightly less than `now + lookahead`, because a model that computes its times in another way, such
/// as tick `n` at `n * 0.1`, may round the other way.
#[inline]
pub fn earliest_arrival(now: f64, lookahead: f64) -> f64 {
    ((now + lookahead) * (1.0 - 4.0 * f64::EPSILON)).max(now + lookahead * (1.0 - 1.0 / 1024.0))
}

/// A send to a time beyond `now * PRECISE` has a delay of at least 256 units in the last place, so rounding
/// changes that delay by far less than [`MATERIAL`].
const PRECISE: f64 = 1.0 + 256.0 * f64::EPSILON;
/// Rounding has distorted a delay if it has changed it by more than this share.
const MATERIAL: f64 = 0.01;

/// What the kernel keeps for an LP beside its state, and rolls back with it.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Ledger {
    /// The LP's random stream.
    pub stream: Stream,
    /// The number of events that the LP has sent, which is the [`Key::count`] of its next.
    pub sends: u64,
}

/// Where a context finds the states of other LPs.
pub trait Neighbours<M: Model> {
    /// The state of `lp` as of the event with this `key`, if it is at hand.
    fn state(&mut self, lp: LpId, key: Key) -> Option<&mut M::State>;

    /// Like [`state`](Self::state), but only to read.
    fn view(&mut self, lp: LpId, key: Key) -> Option<&M::State> {
        self.state(lp, key).map(|state| &*state)
    }

    /// Whether the state of `lp` is at hand, to write or only to read. Unlike `state` and `view`, this does
    /// not count as an access to it.
    fn has(&mut self, lp: LpId, writes: bool) -> bool {
        let _ = (lp, writes);
        true
    }
}

/// How far a handler call can reach into other LPs.
pub enum Reach<'a, M: Model> {
    /// No other state is at hand. An access suspends the call, and the kernel retries the event.
    Later,
    /// An access fails the event, for this reason.
    Refused(&'static str),
    /// An access is answered by these neighbours.
    Through(&'a mut dyn Neighbours<M>),
}

/// The state that [`Context::access`] asked for is not at hand. Return it with `?`.
#[derive(Debug, thiserror::Error)]
#[error("another LP's state is not at hand")]
#[non_exhaustive]
pub struct Suspended;

/// A handler's view of the kernel: the time, its random stream, sending, output and stopping.
///
/// Everything done through it is undone if the event is rolled back. A bad call, such as a send
/// with a negative delay, fails the event when the handler returns.
pub struct Context<'a, M: Model> {
    pub(crate) lp: LpId,
    pub(crate) key: Key,
    /// In a cell, so that a draw can stand among the arguments of a send.
    pub(crate) ledger: RefCell<&'a mut Ledger>,
    pub(crate) outbox: &'a mut Outbox<M>,
    pub(crate) reach: Reach<'a, M>,
    /// The first event sent. Kept apart from the outbox, it can go from an inlined handler to the
    /// queue in registers.
    pub(crate) first: Option<Envelope<M::Event>>,
    /// A bit for each part of the state that the handler has yet to poll.
    pub(crate) unpolled: Cell<u64>,
    /// Whether the handler has said that the event is not stale, or has used another LP's state.
    is_live: Cell<bool>,
}

impl<'a, M: Model> Context<'a, M> {
    #[inline(always)]
    pub(super) fn new(
        lp: LpId,
        key: Key,
        ledger: &'a mut Ledger,
        outbox: &'a mut Outbox<M>,
        reach: Reach<'a, M>,
    ) -> Self {
        Context {
            lp,
            key,
            ledger: ledger.into(),
            outbox,
            reach,
            first: None,
            unpolled: Cell::new(0),
            is_live: Cell::new(false),
        }
    }

    /// The LP that is running.
    #[inline]
    pub fn lp(&self) -> LpId {
        self.lp
    }

    /// The simulated time of this event.
    #[inline]
    pub fn now(&self) -> f64 {
        self.key.time()
    }

    /// This event's place in the order, which also names its sender.
    #[inline]
    pub fn key(&self) -> Key {
        self.key
    }

    /// How many events this LP has sent. The next one will have this [`Key::count`].
    #[inline(always)]
    pub fn sends(&self) -> u64 {
        self.ledger.borrow().sends
    }

    /// This LP's random stream.
    #[inline]
    pub fn rng(&mut self) -> &mut Stream {
        &mut self.ledger.get_mut().stream
    }

    /// Draws from `distribution` with this LP's random stream. Unlike [`rng`](Self::rng), it may stand
    /// among the arguments of a send: `ctx.send(ctx.lp(), ctx.sample(self.gaps), event)`.
    #[inline(always)]
    pub fn sample<T>(&self, distribution: impl Distribution<T>) -> T {
        distribution.sample(&mut self.ledger.borrow_mut().stream)
    }

    /// Sends `event` to LP `to`, to happen `delay` from now.
    #[inline(always)]
    pub fn send(&mut self, to: LpId, delay: f64, event: M::Event) {
        self.send_with_priority(to, delay, 0, event);
    }

    /// Like [`send`](Self::send). Among events of one time and zero-delay depth, a lower
    /// `priority` runs first; the default is 0.
    #[inline(always)]
    pub fn send_with_priority(&mut self, to: LpId, delay: f64, priority: i8, event: M::Event) {
        self.post::<false>(to, self.now() + delay, delay, priority, event);
    }

    /// Sends `event` to LP `to`, to happen at exactly `time`.
    #[inline(always)]
    pub fn send_at(&mut self, to: LpId, time: f64, event: M::Event) {
        self.post::<false>(to, time, time - self.now(), 0, event);
    }

    /// Hands `record` to the user, once and in event order, when this event commits.
    // This passes on only the outbox. If a call that is not inlined took the whole context, the compiler
    // could not keep the context in registers in the rest of the handler.
    #[inline(always)]
    pub fn emit(&mut self, record: M::Record) {
        self.outbox.emit(record);
    }

    /// Ends the run after this event.
    #[inline(always)]
    pub fn stop(&mut self) {
        self.outbox.unusual.set(true);
        self.outbox.stop = true;
    }

    /// Says whether this event is stale, like a timeout that has lost its purpose. It is stale if all
    /// calls say so.
    ///
    /// A stale event that sends, cancels and emits nothing, and uses no other LP, does not lengthen
    /// the run: if no event is left, the run's time is that of the last event that was not stale.
    #[inline(always)]
    pub fn mark_stale(&self, stale: bool) {
        self.is_live.set(self.is_live.get() || !stale);
        self.outbox.stale.set(!self.is_live.get());
        if !self.is_live.get() {
            self.outbox.unusual.set(true);
        }
    }

    /// Sends an event, and returns its key unless the send has failed. With `LAST`, the event goes to the
    /// [end of its instant](Self::send_last).
    #[inline(always)]
    pub(super) fn post<const LAST: bool>(
        &mut self,
        to: LpId,
        time: f64,
        delay: f64,
        priority: i8,
        event: M::Event,
    ) -> Option<Key> {
        let (now, rules) = (self.now(), &self.outbox.rules);
        // The first line tests in one comparison that `time - now * PRECISE` is positive and finite: the bits of
        // such a number lie between those of 0 and of infinity. `to == self.lp` is tested only if the lookahead
        // does not settle the matter, because the processor often mispredicts it.
        let ordinary: bool = (time - now * PRECISE).to_bits().wrapping_sub(1) < f64::INFINITY.to_bits() - 1
            && to < rules.lps
            && (time >= now + rules.lookahead || to == self.lp)
            && !(LAST && rules.max_depth >= instant::FIRST_ROUND);
        let mut depth = if LAST { instant::FIRST_ROUND } else { 0 };
        if !ordinary {
            std::hint::cold_path();
            let parent = (now, self.key.depth());
            depth = check_send::<M, LAST>(self.outbox, self.lp, parent, to, time, delay)?;
        }
        let ledger = self.ledger.get_mut();
        let key = Key::new(time, depth, priority, self.lp, ledger.sends);
        ledger.sends += 1;
        let sent = Envelope { label: Label { key, lp: to, incarnation: self.outbox.incarnation }, event };
        if self.first.is_none() {
            self.first = Some(sent);
        } else if self.outbox.has_room(self.outbox.sent.len() + 1)
            && growth::try_reserve(&mut self.outbox.sent, 1)
        {
            self.outbox.sent.push(sent);
        } else {
            self.outbox.flood(self.outbox.sent.len() + 1);
        }
        Some(key)
    }
}

/// Checks a send that the quick test in [`Context::post`] did not pass: one that has a zero or tiny delay,
/// relies on a link, or is wrong. Returns its zero-delay depth, or fails the event and returns `None`.
#[inline(never)]
fn check_send<M: Model, const LAST: bool>(
    outbox: &mut Outbox<M>,
    from: LpId,
    (now, depth): (f64, u32),
    to: LpId,
    time: f64,
    delay: f64,
) -> Option<u32> {
    let Rules { lps, lookahead, max_depth, .. } = outbox.rules;
    // Every `init` has run before the first event, so its sends need no lookahead.
    let needs_lookahead = to != from && (now > 0.0 || depth > 0);
    let links = outbox.rules.links.as_deref().filter(|_| needs_lookahead);
    let least = links.map_or(lookahead, |links| links.least_delay(from, to));
    let checked = if !(delay >= 0.0 && time.is_finite()) {
        Err(Cause::Delay(delay))
    } else if to >= lps {
        Err(Cause::UnknownLp { to, lps })
    } else if needs_lookahead && time < earliest_arrival(now, least) {
        Err(if links.is_some() {
            Cause::Link { to, delay, least }
        } else {
            Cause::Lookahead { to, delay, lookahead }
        })
    } else {
        instant::depth((time <= now).then_some(depth), LAST, max_depth)
    };
    let depth = checked.map_err(|cause| outbox.fail(cause)).ok()?;
    let change = (time - now - delay).abs();
    if change > 0.0 && time <= now * PRECISE {
        outbox.unusual.set(true);
        *(if change > MATERIAL * delay { &mut outbox.absorbed } else { &mut outbox.rounded }) += 1;
    }
    Some(depth)
}
