//! What the entries of the log stand for, and so which LPs are taken by a rendezvous.

use std::collections::VecDeque;

use warpline_core::internal::Label;
use warpline_core::{Key, LpId, Model};

use crate::timewarp::{Parcel, Parts, Slot};

pub(super) enum Role {
    /// A model's event that used other LPs' states. It names those that came from other workers.
    Host(Vec<LpId>),
    /// The state of the entry's LP was used in place by an event of the LP named here.
    Visit(LpId),
    /// A step after which the LP waits for the next. It is `open` until that has come.
    Waiting { open: bool },
    /// A step after which the LP runs on.
    Passed,
}

/// An entry of the log that is no plain event.
pub(super) struct Record<S> {
    pub label: Label,
    pub role: Role,
    /// Whether it belongs to the same event or step as the entry before it in the log, which is of another
    /// LP.
    pub follows: bool,
    /// What came with the step, kept to run it again.
    pub parcel: Option<Parcel<S>>,
}

/// A rendezvous that is expected to use an LP, by the index of its waiting entry, and the time from which
/// the LP's events would therefore be undone.
#[derive(Clone, Copy)]
struct Reservation {
    index: u64,
    from: f64,
}

pub(super) struct Records<S> {
    /// A place for each entry of the log from `first` on.
    places: VecDeque<Option<Record<S>>>,
    first: u64,
    /// The reservation of each slot. Reservations only avoid rollbacks, and lapse when their entry is no
    /// longer open.
    reservations: Vec<Reservation>,
}

impl<S> Records<S> {
    pub fn new() -> Self {
        Records { places: VecDeque::new(), first: 0, reservations: Vec::new() }
    }

    #[inline]
    pub fn get(&self, index: u64) -> Option<&Record<S>> {
        self.places.get(index.wrapping_sub(self.first) as usize)?.as_ref()
    }

    fn place(&mut self, index: u64) -> Option<&mut Option<Record<S>>> {
        self.places.get_mut(index.wrapping_sub(self.first) as usize)
    }

    /// Records the entry at `index`, which must be later than all that have a record.
    pub fn push(&mut self, index: u64, record: Record<S>) {
        if self.places.is_empty() {
            self.first = index;
        }
        while self.places.len() < (index - self.first) as usize {
            self.places.push_back(None);
        }
        self.places.push_back(Some(record));
    }

    /// Keeps the parcel of the step that was logged at `index`.
    pub fn keep(&mut self, index: u64, parcel: Parcel<S>) {
        self.place(index).and_then(Option::as_mut).expect("it was just logged").parcel = Some(parcel);
    }

    pub fn take(&mut self, index: u64) -> Option<Record<S>> {
        self.place(index)?.take()
    }

    /// Removes the oldest record, if it is that of an entry before `index`.
    pub fn pop_before(&mut self, index: u64) -> Option<Record<S>> {
        while self.first < index {
            let place = self.places.pop_front()?;
            self.first += 1;
            if place.is_some() {
                return place;
            }
        }
        None
    }

    /// The steps that an LP has logged for the event `key`, from its entry `newest` back.
    pub fn steps<M: Model>(
        &self,
        parts: &(dyn Parts<M> + 'static),
        newest: u64,
        key: Key,
    ) -> impl Iterator<Item = &Record<S>> {
        chain(parts, newest, key).filter_map(|index| self.get(index))
    }

    /// Notes that the LP with this `newest` entry no longer waits after any of its steps for the event `key`.
    pub fn close<M: Model>(&mut self, parts: &(dyn Parts<M> + 'static), newest: u64, key: Key) {
        for index in chain(parts, newest, key) {
            if let Some(Some(Record { role: Role::Waiting { open }, .. })) = self.place(index) {
                *open = false;
            }
        }
    }

    /// Keeps the events from time `from` on away from the LP in `slot`, while the entry `index` is open.
    pub fn reserve(&mut self, slot: usize, index: u64, from: f64) {
        if self.reservations.len() <= slot {
            self.reservations.resize(slot + 1, Reservation { index: 0, from: f64::INFINITY });
        }
        self.reservations[slot] = Reservation { index, from };
    }

    /// The waiting entry of an earlier rendezvous that will use `lp`, which is in `slot`.
    #[inline]
    pub fn obstacle<T>(&self, lp: &Slot<T>, slot: usize, key: Key) -> Option<u64> {
        let is_earlier = |&index: &u64| {
            self.get(index).is_some_and(|record| {
                matches!(record.role, Role::Waiting { open: true }) && record.label.key < key.whole()
            })
        };
        let reserved = || self.reservations.get(slot).filter(|it| it.from <= key.time()).map(|it| it.index);
        Some(lp.newest).filter(is_earlier).or_else(|| reserved().filter(is_earlier))
    }
}

/// The indices of an LP's entries for the event `key`, from its entry `index` back.
fn chain<M: Model>(parts: &(dyn Parts<M> + 'static), mut index: u64, key: Key) -> impl Iterator<Item = u64> {
    std::iter::from_fn(move || {
        let (_, previous) = parts.logged(index).filter(|(label, _)| label.key.whole() == key.whole())?;
        Some(std::mem::replace(&mut index, previous))
    })
}
