//! Jobs that wait for their turn, or until their patience ends.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use warpline_core::{Context, Model, Phase};

use super::request::{Rank, Ranks, Ticket};
use super::sorted::Sorted;
use super::wake_ups::{NEVER, capped};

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
        let deadline = if patience < NEVER { capped(now + patience + 0.0) } else { NEVER };
        Entry { ticket, arrived: now, deadline, job }
    }
}

/// With one priority and no reneging, this costs what a `VecDeque` does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Waiting<T> {
    entries: Sorted<Rank, Entry<T>>,
    ranks: Ranks,
    /// Those that may renege, by the bits of their deadlines, which sort as the times do.
    deadlines: BTreeSet<(u64, Ticket)>,
    /// The lowest priority number so far, or 0 if that is lower.
    most_urgent: i32,
    /// The arrival of the last job that found the queue empty.
    occupied_since: f64,
}

impl<T> Waiting<T> {
    pub fn new() -> Self {
        Waiting {
            entries: Sorted::new(),
            ranks: Ranks::default(),
            deadlines: BTreeSet::new(),
            most_urgent: 0,
            occupied_since: 0.0,
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// The next job, with its priority.
    #[inline(always)]
    pub fn first(&self) -> Option<(i32, &T)> {
        self.entries.first().map(|(rank, entry)| (rank.0, &entry.job))
    }

    /// The jobs in the order of service.
    pub fn jobs(&self) -> impl Iterator<Item = &T> {
        self.entries.iter().map(|(_, entry)| &entry.job)
    }

    /// Whether all jobs here have only just come, and the next is as urgent as any so far. Nothing else of this
    /// instant is then expected to change its turn, so it need not cost an event at the instant's end.
    #[inline(always)]
    pub fn is_uncontested(&self, now: f64) -> bool {
        self.occupied_since == now && self.first().is_some_and(|(priority, _)| priority <= self.most_urgent)
    }

    /// Makes every later job wait for the end of its instant.
    pub fn contest_all(&mut self) {
        self.most_urgent = i32::MIN;
    }

    #[inline(always)]
    pub fn push(&mut self, priority: i32, entry: Entry<T>) {
        if self.len() == 0 {
            self.occupied_since = entry.arrived;
        }
        if priority < 0 {
            self.most_urgent = self.most_urgent.min(priority);
        }
        if entry.deadline < NEVER {
            self.deadlines.insert((entry.deadline.to_bits(), entry.ticket));
        }
        self.ranks.add(entry.ticket, priority);
        self.entries.insert((priority, entry.ticket.number), entry);
    }

    /// Takes out the next job, with its priority.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<(i32, Entry<T>)> {
        let ((priority, _), entry) = self.entries.pop_first()?;
        self.forget(priority, entry.ticket, entry.deadline);
        Some((priority, entry))
    }

    /// When the next job reneges.
    #[inline]
    pub fn deadline(&self) -> f64 {
        self.deadlines.first().map_or(NEVER, |&(bits, _)| f64::from_bits(bits))
    }

    /// Takes out a job whose patience has ended, once nothing else of this instant can give it its turn.
    #[inline(always)]
    pub fn renege<M: Model>(&mut self, ctx: &Context<M>) -> Option<Entry<T>> {
        if !ctx.has_reached(Phase::Closed) || self.deadline() > ctx.now() {
            return None;
        }
        self.take(self.deadlines.first()?.1)
    }

    pub fn get(&self, ticket: Ticket) -> Option<&T> {
        self.entries.get(self.ranks.of(ticket)).map(|entry| &entry.job)
    }

    pub fn get_mut(&mut self, ticket: Ticket) -> Option<&mut T> {
        self.entries.get_mut(self.ranks.of(ticket)).map(|entry| &mut entry.job)
    }

    pub fn remove(&mut self, ticket: Ticket) -> Option<T> {
        self.take(ticket).map(|entry| entry.job)
    }

    /// Returns whether the job is here.
    pub fn set_priority(&mut self, ticket: Ticket, priority: i32) -> bool {
        self.take(ticket).map(|entry| self.push(priority, entry)).is_some()
    }

    fn take(&mut self, ticket: Ticket) -> Option<Entry<T>> {
        let rank = self.ranks.of(ticket);
        self.entries.remove(rank).inspect(|entry| self.forget(rank.0, entry.ticket, entry.deadline))
    }

    #[inline(always)]
    fn forget(&mut self, priority: i32, ticket: Ticket, deadline: f64) {
        self.ranks.remove(ticket, priority);
        if deadline < NEVER {
            std::hint::cold_path();
            self.deadlines.remove(&(deadline.to_bits(), ticket));
        }
    }
}
