//! A present day in which only the events of each LP are in order.
//!
//! Like a sorted day, it is popped from its end. LPs are told apart by the low bits of their ids, so
//! a few unrelated events are ordered too.

use warpline_core::{Envelope, Key};

/// How many groups of LPs are told apart. Their table fits in the first level of the cache.
const GROUPS: usize = 8192;
/// A longer day is sorted: too many of its events share a group, and its least key is slow to find.
pub(super) const LONGEST: usize = 2048;
/// Each event pays off one unit of trouble. A swap adds the first number. A scan of the whole day adds
/// the second, which also stands for the rollback that an LP with a late event is in danger of.
const SWAP: usize = 2;
const SCAN: usize = 48;
/// With this much trouble, days are sorted for the next so many events.
const MOST_TROUBLE: usize = 2048;
const SORTED_EVENTS: usize = 1 << 16;

pub(super) struct Loose<E> {
    /// For each group, the place of its next event, counted from `base` if that is of today.
    next: Box<[u16; GROUPS]>,
    base: u16,
    /// For each place, that of the event of its group which follows it.
    following: Vec<u16>,
    /// Whether events have left the places that those name.
    shuffled: bool,
    /// A time that no event of today is before.
    pub floor: f64,
    /// The least key, and the length of the day for which that is known.
    least: (Key, usize),
    trouble: usize,
    sorted_events: usize,
    scratch: Vec<Envelope<E>>,
}

fn group<E>(event: &Envelope<E>) -> usize {
    event.lp() as usize % GROUPS
}

impl<E> Loose<E> {
    pub fn new() -> Self {
        Loose {
            next: Box::new([0; GROUPS]),
            base: 1,
            following: Vec::new(),
            shuffled: false,
            floor: 0.0,
            least: (Key::NEVER, 0),
            trouble: 0,
            sorted_events: 0,
            scratch: Vec::new(),
        }
    }

    /// Whether the next day should be left unsorted.
    pub fn is_worthwhile(&self) -> bool {
        self.sorted_events == 0
    }

    pub fn count_sorted(&mut self, events: usize) {
        self.sorted_events = self.sorted_events.saturating_sub(events);
    }

    /// Orders each LP's events in a new day. Returns false if the day should be sorted after all.
    pub fn arrange(&mut self, today: &mut [Envelope<E>]) -> bool {
        if today.len() > LONGEST {
            self.sorted_events = SORTED_EVENTS.max(64 * today.len());
            return false;
        }
        self.base += self.following.len().max(1) as u16;
        if usize::from(self.base) + 2 * LONGEST > usize::from(u16::MAX) {
            self.next.fill(0);
            self.base = 1;
        }
        self.following.resize(today.len(), 0);
        let (base, following) = (self.base, &mut self.following[..today.len()]);
        let (mut floor, mut trouble): (f64, usize) =
            (f64::INFINITY, self.trouble.saturating_sub(today.len()));
        for mut place in 0..today.len() {
            let event: &Envelope<E> = &today[place];
            floor = if event.time() < floor { event.time() } else { floor };
            following[place] = std::mem::replace(&mut self.next[group(event)], base + place as u16);
            while let Some(later) = following[place].checked_sub(base).map(usize::from)
                && today[later] < today[place]
            {
                today.swap(later, place);
                (place, trouble) = (later, trouble + SWAP);
                if trouble > MOST_TROUBLE {
                    return self.add_trouble(trouble);
                }
            }
        }
        (self.floor, self.trouble, self.least.1, self.shuffled) = (floor, trouble, 0, false);
        true
    }

    /// Adds an event to the day, to run before all others that it may. Returns false if the day should
    /// now be sorted.
    pub fn push(&mut self, today: &mut Vec<Envelope<E>>, event: Envelope<E>) -> bool {
        (self.floor, self.least.1) = (self.floor.min(event.time()), 0);
        let (lp, known) = (event.lp(), std::mem::replace(&mut self.next[group(&event)], self.base));
        let mut place: usize = today.len();
        today.push(event);
        if known < self.base || !self.may_be_pending(known, place) {
            let endangered: bool = known >= self.base && today[place].key().sender() != lp;
            return self.add_trouble(if endangered { SCAN } else { 0 }) && today.len() <= LONGEST;
        }
        while let Some(other) = today[..place].iter().rposition(|other| other.lp() == lp)
            && today[other] < today[place]
        {
            today.swap(other, place);
            place = other;
        }
        self.add_trouble(SCAN) && today.len() <= LONGEST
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
        self.scratch.extend(today.extract_if(.., |event: &mut Envelope<E>| event.key() < *limit));
        today.append(&mut self.scratch);
        self.shuffled = true;
        self.add_trouble(today.len() / 2)
    }

    fn add_trouble(&mut self, more: usize) -> bool {
        self.trouble += more;
        if self.trouble > MOST_TROUBLE {
            (self.trouble, self.sorted_events) = (0, SORTED_EVENTS);
        }
        self.is_worthwhile()
    }
}
