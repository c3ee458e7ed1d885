//! What a resource tells the handler that polls it.

use super::request::Ticket;

/// What has just happened to a job of a [`Resource`](crate::Resource).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Notice<T> {
    /// It has got a unit, for the first time or after a pre-emption.
    #[non_exhaustive]
    Granted {
        /// Its request. [`Resource::job`](crate::Resource::job) shows the job.
        ticket: Ticket,
        /// The time since its request, or `None` if it resumes after a pre-emption.
        waited: Option<f64>,
    },
    /// Its service is complete, and it has left.
    #[non_exhaustive]
    Finished {
        /// Its request.
        ticket: Ticket,
        /// The job.
        job: T,
        /// The time since its request.
        sojourn: f64,
    },
    /// A more urgent job, or a cut in capacity, takes its unit. It is back in the queue, ahead of the later jobs of its
    /// priority, with the rest of its service to come. [`Resource::release`](crate::Resource::release) takes it out.
    ///
    /// If it first got the unit in this very instant, it counts as never having had one: its wait and its
    /// patience go on.
    #[non_exhaustive]
    Preempted {
        /// Its request.
        ticket: Ticket,
    },
    /// Its patience has ended before it got a unit, and it has left.
    #[non_exhaustive]
    Reneged {
        /// Its request.
        ticket: Ticket,
        /// The job.
        job: T,
    },
}
