//! What a job asks for, and what names its request afterwards.

use serde::{Deserialize, Serialize};

/// A job with the terms on which it waits for a [`Resource`](crate::Resource) or a
/// [`Store`](crate::Store). A bare job converts into a request with priority 0 and endless patience.
#[derive(Clone, Debug)]
#[must_use]
pub struct Request<T> {
    pub(super) job: T,
    pub(super) priority: i32,
    pub(super) patience: f64,
}

impl<T> Request<T> {
    /// A request for `job`, which is any value that the model wants to get back.
    #[inline]
    pub fn new(job: T) -> Self {
        Request { job, priority: 0, patience: f64::INFINITY }
    }

    /// A lower number goes first. Requests of equal priority go in the order of their arrival.
    #[inline]
    pub fn priority(self, priority: i32) -> Self {
        Request { priority, ..self }
    }

    /// Makes the job renege, which is to leave the queue, once it has waited for so long. If its
    /// turn comes at that very time, it stays. With 0, it leaves unless it is served at once.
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
}

impl<T> From<T> for Request<T> {
    #[inline]
    fn from(job: T) -> Self {
        Request::new(job)
    }
}

/// Names one request to the resource or store that issued it. Tickets sort in the order of service.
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
