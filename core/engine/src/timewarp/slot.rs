//! An LP in a worker, with what tells at a glance that an event for it is an ordinary one.
//!
//! Times are kept as the bits of their floats, which sort as the times do. No time is negative, so the sign
//! bit is free to be a flag.

use std::borrow::Borrow;

use warpline_core::Key;
use warpline_core::internal::Lp;

const FLAG: u64 = 1 << 63;
/// In place of the time of an unlogged event, marks an LP that runs none.
const ALWAYS_LOGGED: u64 = u64::MAX;

/// How a bet treats an LP.
#[derive(Clone, Copy)]
pub enum Treatment {
    Usual,
    /// Its events are logged even if the batch takes them to be safe.
    Logged,
    /// Its events must pass [`Synchroniser::stops`](super::Synchroniser::stops) and then `hold`.
    Lagging,
}

pub struct Slot<S> {
    pub lp: Lp<S>,
    /// The index of its newest entry in the log.
    pub newest: u64,
    /// The time of the last event that it has run. The flag is set while it has a cancelled event or an
    /// unusual treatment. So one comparison shows that a later event needs no further look.
    newest_time: u64,
    /// The time of the last event that it has run unlogged. The flag is set while it has an unusual treatment.
    unlogged_time: u64,
}

#[inline(always)]
fn time_of(key: Key) -> u64 {
    key.to_words()[0]
}

impl<S> Slot<S> {
    pub fn new(lp: Lp<S>) -> Self {
        Slot { lp, newest: 0, newest_time: 0, unlogged_time: 0 }
    }

    /// Whether the event with this key is neither a straggler nor cancelled, whatever else is true of it.
    #[inline(always)]
    pub(super) fn plainly_awaits(&self, key: Key) -> bool {
        time_of(key) > self.newest_time
    }

    /// How the time of `key` compares with that of the last event which the LP has run.
    #[inline(always)]
    pub fn against_newest(&self, key: Key) -> std::cmp::Ordering {
        time_of(key).cmp(&(self.newest_time & !FLAG))
    }

    /// How the time of `key` compares with that of the last event which the LP has run unlogged.
    #[inline(always)]
    pub(super) fn against_unlogged(&self, key: Key) -> std::cmp::Ordering {
        time_of(key).cmp(&self.last_unlogged_time())
    }

    #[inline(always)]
    fn last_unlogged_time(&self) -> u64 {
        if self.is_always_logged() { 0 } else { self.unlogged_time & !FLAG }
    }

    #[inline(always)]
    pub(super) fn is_flagged(&self) -> bool {
        self.newest_time & FLAG != 0
    }

    #[inline(always)]
    pub(super) fn is_always_logged(&self) -> bool {
        self.unlogged_time == ALWAYS_LOGGED
    }

    #[inline(always)]
    pub fn lags(&self) -> bool {
        (FLAG..ALWAYS_LOGGED).contains(&self.unlogged_time)
    }

    /// Call it at a cut, where no event can be late for what the LP has run so far.
    pub fn treat(&mut self, treatment: Treatment) {
        self.unlogged_time = match treatment {
            Treatment::Usual => 0,
            Treatment::Logged => ALWAYS_LOGGED,
            Treatment::Lagging => FLAG,
        };
        self.newest_time |= self.unlogged_time & FLAG;
    }

    /// Notes that an event for it has been cancelled.
    #[inline]
    pub(super) fn flag(&mut self) {
        self.newest_time |= FLAG;
    }

    /// Notes that it runs the event with this key, with an entry in the log.
    #[inline(always)]
    pub(super) fn runs_logged(&mut self, key: Key) {
        self.newest_time = self.newest_time & FLAG | time_of(key);
    }

    /// Notes that it runs the event with this key, with no entry in the log.
    #[inline(always)]
    pub(super) fn runs_unlogged(&mut self, key: Key) {
        self.runs_logged(key);
        self.unlogged_time = self.unlogged_time & FLAG | time_of(key);
    }

    /// Takes the key of its newest entry in the log, and whether it has a cancelled event.
    pub(super) fn reset(&mut self, newest: Option<Key>, has_cancelled: bool) {
        let time = newest.map_or(0, time_of).max(self.last_unlogged_time());
        self.newest_time = time | self.unlogged_time & FLAG | if has_cancelled { FLAG } else { 0 };
    }
}

impl<S> Borrow<Lp<S>> for Slot<S> {
    fn borrow(&self) -> &Lp<S> {
        &self.lp
    }
}
