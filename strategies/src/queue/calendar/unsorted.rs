//! A present day in which only the events of each LP are in order.
//!
//! Like a sorted day, it is popped from its end. LPs are told apart by the low bits of their ids, so
//! a few unrelated events are ordered too. The LPs with the same low bits are a *group*, and an event's index in
//! the day is its *place*.
//!
//! Keeping that order has a cost, which is counted as *debt*. Each event pays off one unit, for the sorting that it
//! was spared. If the debt grows too large, the queue goes back to sorted days for a while.

use warpline_core::{Envelope, Key};

/// How many groups of LPs are told apart. Their table fits in the first level of the cache.
const GROUPS: usize = 8192;
/// A longer day is sorted: too many of its events share a group, and its least key is slow to find.
pub(super) const MAX_EVENTS: usize = 2048;
/// The debt for swapping two events of a group.
const SWAP_COST: usize = 2;
/// The debt for a scan of the whole day. The same is charged for the risk of a rollback, when an event
/// arrives from another LP after its own group may have run later ones today.
const SCAN_COST: usize = 48;
/// Above this debt, days are sorted until [`SORTED_EVENTS`] events have passed.
const MAX_DEBT: usize = 2048;
const SORTED_EVENTS: usize = 1 << 16;

pub(super) struct UnsortedDay<E> {
    /// For each group, `base` plus the place of its next event. A value below `base` is left over from an
    /// earlier day and means none, so the table need not be cleared for each day.
    next: Box<[u16; GROUPS]>,
    base: u16,
    /// For each place, the event of the same group that runs after it, in the form of `next`.
    following: Vec<u16>,
    /// Whether events have moved, so that the places in `next` and `following` are out of date.
    shuffled: bool,
    /// A time that no event of today is before.
    pub floor: f64,
    /// The least key, and the length of the day for which that is known.
    least: (Key, usize),
    debt: usize,
    /// The events that must still pass through sorted days before a day is left unsorted again.
    sorted_events: usize,
    scratch: Vec<Envelope<E>>,
}

fn group<E>(event: &Envelope<E>) -> usize {
    event.lp() as usize % GROUPS
}

impl<E> UnsortedDay<E> {
    pub fn new() -> Self {
        UnsortedDay {
            next: Box::new([0; GROUPS]),
            base: 1,
            following: Vec::new(),
            shuffled: false,
            floor: 0.0,
            least: (Key::NEVER, 0),
            debt: 0,
            sorted_events: 0,
            scratch: Vec::new(),
        }
    }

    /// Whether the next day should be left unsorted.
    pub fn is_worthwhile(&self) -> bool {
        self.sorted_events == 0
    }

    /// Notes that a day with this number of `events` was sorted.
    pub fn count_sorted(&mut self, events: usize) {
        self.sorted_events = self.sorted_events.saturating_sub(events);
    }

    /// Orders each LP's events in a new day. Returns false if the day should be sorted after all.
    pub fn arrange(&mut self, today: &mut [Envelope<E>]) -> bool {
        if today.len() > MAX_EVENTS {
            self.sorted_events = SORTED_EVENTS.max(64 * today.len());
            return false;
        }
        self.base += self.following.len().max(1) as u16;
        if usize::from(self.base) + 2 * MAX_EVENTS > usize::from(u16::MAX) {
            self.next.fill(0);
            self.base = 1;
        }
        self.following.resize(today.len(), 0);
        let (base, following) = (self.base, &mut self.following[..today.len()]);
        let (mut floor, mut debt) = (f64::INFINITY, self.debt.saturating_sub(today.len()));
        for mut place in 0..today.len() {
            let event = &today[place];
            floor = if event.time() < floor { event.time() } else { floor };
            following[place] = std::mem::replace(&mut self.next[group(event)], base + place as u16);
            while let Some(later) = following[place].checked_sub(base).map(usize::from)
                && today[later] < today[place]
            {
                today.swap(later, place);
                (place, debt) = (later, debt + SWAP_COST);
                if debt > MAX_DEBT {
                    return self.add_debt(debt);
                }
            }
        }
        (self.floor, self.debt, self.least.1, self.shuffled) = (floor, debt, 0, false);
        true
    }

    /// Adds an event to the day, to be popped as soon as the earlier events of its LP allow. Returns false if
    /// the day should now be sorted.
    pub fn push(&mut self, today: &mut Vec<Envelope<E>>, event: Envelope<E>) -> bool {
        (self.floor, self.least.1) = (self.floor.min(event.time()), 0);
        let (lp, known) = (event.lp(), std::mem::replace(&mut self.next[group(&event)], self.base));
        let mut place = today.len();
        today.push(event);
        if known < self.base || !self.may_be_pending(known, place) {
            let risks_rollback = known >= self.base && today[place].key().sender() != lp;
            return self.add_debt(if risks_rollback { SCAN_COST } else { 0 }) && today.len() <= MAX_EVENTS;
        }
        while let Some(other) = today[..place].iter().rposition(|other| other.lp() == lp)
            && today[other] < today[place]
        {
            today.swap(other, place);
            place = other;
        }
        self.add_debt(SCAN_COST) && today.len() <= MAX_EVENTS
    }

    /// Whether a group whose first event was at `known` may have one in the first `len` places.
    fn may_be_pending(&self, mut known: u16, len: usize) -> bool {
        while let Some(place) = known.checked_sub(self.base).map(usize::from) {
            if place < len.max(1) || self.shuffled {
                return true;
            }
            known = self.following[place];
        }
        false
    }

    /// The least key of a day that has an event.
    pub fn least(&mut self, today: &[Envelope<E>]) -> Key {
        if self.least.1 != today.len() {
            let lesser =
                |least: Key, event: &Envelope<E>| if event.key() < least { event.key() } else { least };
            self.least = (today.iter().fold(Key::NEVER, lesser), today.len());
            self.floor = self.least.0.time();
        }
        self.least.0
    }

    /// Moves the events before `limit` to the end of the day, in their order. Returns false if the day
    /// should be sorted, as limits cut it too often.
    pub fn bring_forward(&mut self, today: &mut Vec<Envelope<E>>, limit: &Key) -> bool {
        self.scratch.extend(today.extract_if(.., |event| event.key() < *limit));
        today.append(&mut self.scratch);
        self.shuffled = true;
        self.add_debt(today.len() / 2)
    }

    /// Returns false if days should be sorted from now on.
    fn add_debt(&mut self, more: usize) -> bool {
        self.debt += more;
        if self.debt > MAX_DEBT {
            (self.debt, self.sorted_events) = (0, SORTED_EVENTS);
        }
        self.is_worthwhile()
    }
}
