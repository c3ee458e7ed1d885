//! Jobs that wait for their turn, or until their patience ends.

use std::collections::{BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};

use super::request::Ticket;
use super::wake_up::{NEVER, capped};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Entry<T> {
    pub ticket: Ticket,
    pub arrived: f64,
    /// When it reneges.
    pub deadline: f64,
    pub job: T,
}

impl<T> Entry<T> {
    #[inline]
    pub fn new(ticket: Ticket, now: f64, patience: f64, job: T) -> Self {
        // Adding 0 turns -0 into 0, whose bits sort first.
        Entry { ticket, arrived: now, deadline: capped(now + patience + 0.0), job }
    }
}

/// With one priority and no reneging, this costs what a `VecDeque` does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Waiting<T> {
    /// In the order of tickets.
    entries: VecDeque<Entry<T>>,
    /// Those that may renege, by the bits of their deadlines, which sort as the times do.
    deadlines: BTreeSet<(u64, Ticket)>,
}

impl<T> Waiting<T> {
    pub fn new() -> Self {
        Waiting { entries: VecDeque::new(), deadlines: BTreeSet::new() }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn first(&self) -> Option<Ticket> {
        self.entries.front().map(|entry| entry.ticket)
    }

    #[inline(always)]
    pub fn push(&mut self, entry: Entry<T>) {
        if entry.deadline >= NEVER && self.entries.back().is_none_or(|last| last.ticket < entry.ticket) {
            self.entries.push_back(entry);
        } else {
            self.insert(entry);
        }
    }

    #[inline(never)]
    fn insert(&mut self, entry: Entry<T>) {
        if entry.deadline < NEVER {
            self.deadlines.insert((entry.deadline.to_bits(), entry.ticket));
        }
        self.entries.insert(self.entries.partition_point(|other| other.ticket < entry.ticket), entry);
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Entry<T>> {
        self.entries.pop_front().inspect(|entry| self.forget_deadline(entry))
    }

    /// When the next job reneges.
    #[inline]
    pub fn deadline(&self) -> f64 {
        if self.deadlines.is_empty() { NEVER } else { self.first_deadline() }
    }

    #[inline(never)]
    fn first_deadline(&self) -> f64 {
        self.deadlines.first().map_or(NEVER, |&(bits, _)| f64::from_bits(bits))
    }

    /// Takes out a job whose patience has ended by `now`.
    #[inline]
    pub fn renege(&mut self, now: f64) -> Option<Entry<T>> {
        if self.deadline() > now {
            return None;
        }
        self.remove(self.deadlines.first()?.1)
    }

    pub fn get(&self, ticket: Ticket) -> Option<&Entry<T>> {
        self.entries.get(self.place(ticket)?)
    }

    pub fn job_mut(&mut self, ticket: Ticket) -> Option<&mut T> {
        self.place(ticket).map(|place| &mut self.entries[place].job)
    }

    pub fn remove(&mut self, ticket: Ticket) -> Option<Entry<T>> {
        self.entries.remove(self.place(ticket)?).inspect(|entry| self.forget_deadline(entry))
    }

    fn place(&self, ticket: Ticket) -> Option<usize> {
        self.entries.binary_search_by_key(&ticket, |entry| entry.ticket).ok()
    }

    #[inline]
    fn forget_deadline(&mut self, entry: &Entry<T>) {
        if entry.deadline < NEVER {
            self.deadlines.remove(&(entry.deadline.to_bits(), entry.ticket));
        }
    }
}
