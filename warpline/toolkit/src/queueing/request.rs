//! What a job asks for, and what names its request afterwards.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// A job with the terms on which it waits for a [`Resource`](crate::Resource), a [`Store`](crate::Store) or a
/// [`Container`](crate::Container). A bare job converts into a request with priority 0 and endless patience.
#[derive(Clone, Debug)]
#[must_use]
pub struct Request<T> {
    pub(super) job: T,
    pub(super) priority: i32,
    pub(super) patience: f64,
    pub(super) units: usize,
    pub(super) preempts: Option<bool>,
}

impl<T> Request<T> {
    /// A request for `job`, which is any value that the model wants to get back.
    #[inline]
    pub fn new(job: T) -> Self {
        Request { job, priority: 0, patience: f64::INFINITY, units: 1, preempts: None }
    }

    /// A lower number goes first. Requests of equal priority go in the order of their arrival.
    #[inline]
    pub fn priority(self, priority: i32) -> Self {
        Request { priority, ..self }
    }

    /// Makes the job renege, which is to leave the queue, once it has waited for this time. If its
    /// turn comes at that very time, it stays. With 0, it leaves unless it is served in the instant of its request.
    ///
    /// # Panics
    ///
    /// If `patience` is negative or NaN. In a handler, that fails the event.
    #[inline]
    #[track_caller]
    pub fn patience(self, patience: f64) -> Self {
        assert!(patience >= 0.0, "the patience of a request is {patience}; it must be 0 or more");
        Request { patience, ..self }
    }

    /// Asks a resource for several units, which the job gets and gives back all at once. While it waits for
    /// them, no job behind it is served.
    ///
    /// # Panics
    ///
    /// If `units` is 0. In a handler, that fails the event.
    #[inline]
    #[track_caller]
    pub fn units(self, units: usize) -> Self {
        assert!(units > 0, "a request is for 0 units; it must be for 1 or more");
        Request { units, ..self }
    }

    /// Chooses whether the job, once it is first in the queue, takes the units of less urgent jobs. Otherwise
    /// it does so only in a [pre-emptive](crate::Resource::preemptive) resource.
    #[inline]
    pub fn preempt(self, preempts: bool) -> Self {
        Request { preempts: Some(preempts), ..self }
    }
}

impl<T> From<T> for Request<T> {
    #[inline]
    fn from(job: T) -> Self {
        Request::new(job)
    }
}

/// Names one request to the resource, store or container that issued it. Tickets sort by the priority that
/// their requests began with, and then by arrival.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Ticket {
    pub(super) priority: i32,
    pub(super) number: u64,
}

impl Ticket {
    /// Takes the next number from `issued`.
    #[inline]
    pub(super) fn issue(issued: &mut u64, priority: i32) -> Ticket {
        *issued += 1;
        Ticket { priority, number: *issued }
    }
}

/// A job's present priority and the number of its ticket. The least rank is served first.
pub(super) type Rank = (i32, u64);

/// Finds the rank of a ticket. It holds only the priorities that have changed, by the numbers of their tickets.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Ranks(BTreeMap<u64, i32>);

impl Ranks {
    pub fn of(&self, ticket: Ticket) -> Rank {
        (self.0.get(&ticket.number).copied().unwrap_or(ticket.priority), ticket.number)
    }

    #[inline(always)]
    pub fn add(&mut self, ticket: Ticket, priority: i32) {
        if priority != ticket.priority {
            std::hint::cold_path();
            self.0.insert(ticket.number, priority);
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, ticket: Ticket, priority: i32) {
        if priority != ticket.priority {
            std::hint::cold_path();
            self.0.remove(&ticket.number);
        }
    }
}
