//! The jobs that hold a resource's units, found by their finish, their ticket or their urgency.

use std::collections::BTreeMap;
use std::fmt::{self, Debug};
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};
use warpline_core::Scheduled;

use super::request::{Rank, Ranks, Ticket};
use super::sorted::Sorted;
use super::waiting::Entry;
use super::wake_ups::NEVER;

/// The most holders among which a search is cheaper than an index.
const MOST_SEARCHED: usize = 16;

/// A job of a resource, with what it needs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Task<T> {
    pub job: T,
    pub units: usize,
    pub manner: Manner,
    /// The service that it needed when it last joined the queue.
    pub remaining: f64,
    /// When it first got its units, or `NEVER`.
    pub started: f64,
}

/// What a job does if too few units are free. It fills a word, because copying a task's padding takes longer.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[repr(usize)]
pub(super) enum Manner {
    Waits,
    Preempts,
}

impl Manner {
    #[inline]
    pub fn new(preempts: bool) -> Manner {
        if preempts { Manner::Preempts } else { Manner::Waits }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Holder<T> {
    pub entry: Entry<Task<T>>,
    pub priority: i32,
    pub finish: f64,
    /// The event for its finish. Each holder has its own, so a short job does not move that of a long one.
    pub wake_up: Scheduled,
}

impl<T> Holder<T> {
    fn rank(&self) -> Rank {
        (self.priority, self.entry.ticket.number)
    }
}

/// The bits of a holder's finish, which sort as the times do, and the number of its grant.
type Place = (u64, u64);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Holders<T> {
    by_finish: Sorted<Place, Holder<T>>,
    ranks: Ranks,
    grants: u64,
    units: usize,
    #[serde(skip)]
    index: Cache,
}

/// An index, once one of many holders was looked up. It changes no result, so it is not saved, shown or compared.
#[derive(Clone, Default)]
struct Cache(OnceLock<Box<Index>>);

impl PartialEq for Cache {
    fn eq(&self, _: &Cache) -> bool {
        true
    }
}

impl Debug for Cache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

#[derive(Clone, Default)]
struct Index {
    places: BTreeMap<Rank, Place>,
    units_by_priority: BTreeMap<i32, usize>,
}

impl Index {
    #[cold]
    #[inline]
    fn add(&mut self, rank: Rank, units: usize, place: Place) {
        self.places.insert(rank, place);
        *self.units_by_priority.entry(rank.0).or_default() += units;
    }

    #[cold]
    #[inline]
    fn remove(&mut self, rank: Rank, units: usize) {
        self.places.remove(&rank);
        match self.units_by_priority.get_mut(&rank.0) {
            Some(held) if *held > units => *held -= units,
            _ => _ = self.units_by_priority.remove(&rank.0),
        }
    }
}

impl<T> Holders<T> {
    pub fn new() -> Self {
        Holders {
            by_finish: Sorted::new(),
            ranks: Ranks::default(),
            grants: 0,
            units: 0,
            index: Cache::default(),
        }
    }

    /// The units that they hold.
    #[inline(always)]
    pub fn units(&self) -> usize {
        self.units
    }

    #[inline(always)]
    pub fn next_finish(&self) -> f64 {
        self.by_finish.first().map_or(NEVER, |(_, holder)| holder.finish)
    }

    #[inline(always)]
    pub fn insert(&mut self, holder: Holder<T>) {
        self.grants += 1;
        self.insert_at((holder.finish.to_bits(), self.grants), holder);
    }

    #[inline(always)]
    fn insert_at(&mut self, place: Place, holder: Holder<T>) {
        self.units += holder.entry.job.units;
        self.ranks.add(holder.entry.ticket, holder.priority);
        if let Some(index) = self.index.0.get_mut() {
            index.add(holder.rank(), holder.entry.job.units, place);
        }
        self.by_finish.insert(place, holder);
    }

    /// The index, unless a search is short. Jobs that only start and finish never ask for it, and so do not pay
    /// for its upkeep.
    fn index(&self) -> Option<&Index> {
        let build = || {
            let mut index = Box::<Index>::default();
            for (&place, holder) in self.by_finish.unordered() {
                index.add(holder.rank(), holder.entry.job.units, place);
            }
            index
        };
        (self.by_finish.len() > MOST_SEARCHED).then(|| &**self.index.0.get_or_init(build))
    }

    #[inline(always)]
    pub fn pop_finishing(&mut self) -> Option<Holder<T>> {
        let (_, holder) = self.by_finish.pop_first()?;
        self.forget(&holder);
        Some(holder)
    }

    /// Takes out the latest job of the highest priority number.
    pub fn pop_least_urgent(&mut self) -> Option<Holder<T>> {
        let place = match self.index() {
            Some(index) => index.places.last_key_value()?.1,
            None => self.by_finish.unordered().max_by_key(|(_, holder)| holder.rank())?.0,
        };
        self.take(*place)
    }

    /// Whether the jobs with a priority number above `priority` hold at least `units`.
    pub fn less_urgent_hold(&self, priority: i32, units: usize) -> bool {
        let mut sum = 0;
        let mut suffices = |held: usize| {
            sum += held;
            sum >= units
        };
        match self.index() {
            Some(index) => index
                .units_by_priority
                .range((Excluded(priority), Unbounded))
                .any(|(_, &held)| suffices(held)),
            None => self
                .by_finish
                .unordered()
                .any(|(_, holder)| holder.priority > priority && suffices(holder.entry.job.units)),
        }
    }

    pub fn get(&self, ticket: Ticket) -> Option<&Task<T>> {
        self.find(ticket).map(|(_, holder)| &holder.entry.job)
    }

    pub fn get_mut(&mut self, ticket: Ticket) -> Option<&mut Task<T>> {
        self.by_finish.get_mut(self.place(ticket)?).map(|holder| &mut holder.entry.job)
    }

    pub fn remove(&mut self, ticket: Ticket) -> Option<Holder<T>> {
        self.take(self.place(ticket)?)
    }

    /// Returns whether the job is here.
    pub fn set_priority(&mut self, ticket: Ticket, priority: i32) -> bool {
        let Some(place) = self.place(ticket) else { return false };
        self.take(place).map(|holder| self.insert_at(place, Holder { priority, ..holder })).is_some()
    }

    /// The holders that will finish but have no event for that, in the order of their finish.
    pub fn without_wake_up(&mut self) -> Vec<&mut Holder<T>> {
        let lacks = |holder: &Holder<T>| holder.finish < NEVER && holder.wake_up == Scheduled::default();
        let mut holders: Vec<_> = self.by_finish.values_mut().filter(|holder| lacks(holder)).collect();
        holders.sort_by_key(|holder| (holder.finish.to_bits(), holder.rank()));
        holders
    }

    #[inline]
    fn find(&self, ticket: Ticket) -> Option<(Place, &Holder<T>)> {
        // A job that holds its units until it releases them is the last when it has just got them.
        let is_it = |(_, holder): &(&Place, &Holder<T>)| holder.entry.ticket == ticket;
        let found = self.by_finish.likely_last().filter(is_it).or_else(|| match self.index() {
            Some(index) => index
                .places
                .get(&self.ranks.of(ticket))
                .and_then(|place| Some((place, self.by_finish.get(*place)?))),
            None => self.by_finish.unordered().find(is_it),
        });
        found.map(|(&place, holder)| (place, holder))
    }

    fn place(&self, ticket: Ticket) -> Option<Place> {
        self.find(ticket).map(|(place, _)| place)
    }

    fn take(&mut self, place: Place) -> Option<Holder<T>> {
        self.by_finish.remove(place).inspect(|holder| self.forget(holder))
    }

    #[inline(always)]
    fn forget(&mut self, holder: &Holder<T>) {
        self.units -= holder.entry.job.units;
        self.ranks.remove(holder.entry.ticket, holder.priority);
        if let Some(index) = self.index.0.get_mut() {
            index.remove(holder.rank(), holder.entry.job.units);
        }
    }
}
