//! A number of equal units with a queue in front.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use warpline_core::{Context, Model};

use super::request::{Request, Ticket};
use super::waiting::{Entry, Waiting};
use super::wake_up::{NEVER, WakeUp, capped};
use crate::tally::Tally;
use crate::time_weighted::TimeWeighted;

/// A number of equal units, such as clerks or machines, and the queue of jobs that wait for one.
///
/// Keep it in the state of one LP, where it is rolled back and saved with the rest. The handler
/// adds jobs with [`serve`](Self::serve) or [`request`](Self::request), and **ends by calling
/// [`poll`](Self::poll) until that returns `None`**. Jobs move only there, and each move comes back
/// as a [`Notice`].
///
/// ```
/// use warpline::prelude::*;
/// use warpline::toolkit::{Notice, Request, Resource};
///
/// #[derive(Clone)]
/// enum Event { Arrive(char), WakeUp }
///
/// /// One clerk takes 4 minutes for each customer, and customers wait for at most 5.
/// struct Bank;
///
/// impl Model for Bank {
///     type State = (Resource<char>, String);
///     type Event = Event;
///     type Record = ();
///
///     fn lps(&self) -> u32 { 1 }
///
///     fn init(&self, ctx: &mut Context<Self>) -> Self::State {
///         "ABC".chars().for_each(|name| ctx.send(0, 1.0, Event::Arrive(name)));
///         (Resource::new(1), String::new())
///     }
///
///     fn handle(&self, (clerk, log): &mut Self::State, event: &Event, ctx: &mut Context<Self>) -> Outcome {
///         if let Event::Arrive(name) = *event {
///             clerk.serve(ctx, Request::new(name).patience(5.0), 4.0);
///         }
///         while let Some(notice) = clerk.poll(ctx, Event::WakeUp) {
///             match notice {
///                 Notice::Finished { job, .. } => *log += &format!("{job} done at {}. ", ctx.now()),
///                 Notice::Reneged { job, .. } => *log += &format!("{job} left at {}. ", ctx.now()),
///                 _ => {}
///             }
///         }
///         Ok(())
///     }
/// }
///
/// let (clerk, log) = Kernel::new().run(Bank)?.states.remove(0);
/// assert_eq!(log, "A done at 5. C left at 6. B done at 9. ");
/// assert_eq!((clerk.statistics().waits.mean(), clerk.utilisation(10.0)), (Some(2.0), 0.8));
/// # Ok::<(), warpline::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Resource<T> {
    capacity: usize,
    preemptive: bool,
    issued: u64,
    queue: Waiting<Task<T>>,
    /// The jobs that hold a unit, each with the time at which it finishes, in that order.
    holders: VecDeque<(f64, Entry<Task<T>>)>,
    wake_up: WakeUp,
    statistics: ResourceStatistics,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Task<T> {
    job: T,
    /// The service that it needed when it last joined the queue.
    remaining: f64,
    started: bool,
}

/// What has just happened to a job of a [`Resource`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Notice<T> {
    /// It has got a unit, for the first time or after a pre-emption.
    #[non_exhaustive]
    Granted {
        /// Its request. [`Resource::job`] shows the job.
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
    /// A more urgent job takes its unit. It is back in the queue, ahead of the later jobs of its
    /// priority, with the rest of its service to come. [`Resource::release`] takes it out.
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

/// What a [`Resource`] has measured of itself.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ResourceStatistics {
    /// The jobs that wait, with those that were pre-empted.
    pub queue_length: TimeWeighted,
    /// The units in use.
    pub busy: TimeWeighted,
    /// For each job that got a unit, the time until it first did.
    pub waits: Tally,
    /// For each job that finished or released its unit, the time since its request.
    pub sojourns: Tally,
    /// The number of jobs that reneged.
    pub reneged: u64,
    /// How often a job lost its unit.
    pub preemptions: u64,
}

impl<T> Resource<T> {
    /// A resource of `capacity` units. A job that has one keeps it, whatever comes after.
    ///
    /// # Panics
    ///
    /// If `capacity` is 0.
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        assert!(capacity > 0, "a resource with a capacity of 0 could serve no job; give it at least 1");
        Resource {
            capacity,
            preemptive: false,
            issued: 0,
            queue: Waiting::new(),
            holders: VecDeque::new(),
            wake_up: WakeUp::NONE,
            statistics: ResourceStatistics::default(),
        }
    }

    /// Like [`new`](Self::new), but when all units are in use, a job with a lower
    /// [priority](Request::priority) number takes that of the latest job with the highest.
    #[track_caller]
    pub fn preemptive(capacity: usize) -> Self {
        Resource { preemptive: true, ..Resource::new(capacity) }
    }

    /// Adds a job that needs a unit for a time of `service`, and then finishes by itself.
    ///
    /// # Panics
    ///
    /// If `service` is negative or NaN. In a handler, that fails the event.
    #[inline]
    #[track_caller]
    pub fn serve<M: Model>(
        &mut self,
        ctx: &Context<M>,
        request: impl Into<Request<T>>,
        service: f64,
    ) -> Ticket {
        assert!(service >= 0.0, "the service time of a job is {service}; it must be 0 or more");
        let Request { job, priority, patience } = request.into();
        let ticket: Ticket = Ticket::issue(&mut self.issued, priority);
        let task: Task<T> = Task { job, remaining: capped(service), started: false };
        self.queue.push(Entry::new(ticket, ctx.now(), patience, task));
        ticket
    }

    /// Adds a job that keeps its unit until [`release`](Self::release).
    #[inline]
    pub fn request<M: Model>(&mut self, ctx: &Context<M>, request: impl Into<Request<T>>) -> Ticket {
        self.serve(ctx, request, NEVER)
    }

    /// Takes a job out, whether it holds a unit or waits. Returns `None` if it has already left.
    pub fn release<M: Model>(&mut self, ctx: &Context<M>, ticket: Ticket) -> Option<T> {
        let Some(place) = self.holder(ticket) else {
            return self.queue.remove(ticket).map(|entry| entry.job.job);
        };
        let (_, entry) = self.holders.remove(place)?;
        self.statistics.sojourns.record(ctx.now() - entry.arrived);
        Some(entry.job.job)
    }

    /// Makes the next move that is due, and tells of it. Jobs finish first, then get units, and
    /// renege last. Between two calls the handler may add and release jobs.
    ///
    /// When no move is left, it sends `wake_up` to the running LP if that is needed for the next.
    /// For that event the handler need do nothing but poll again.
    #[inline]
    #[must_use = "call it until it returns `None`"]
    pub fn poll<M: Model>(&mut self, ctx: &mut Context<M>, wake_up: M::Event) -> Option<Notice<T>> {
        let now: f64 = ctx.now();
        let finish: f64 = self.holders.front().map_or(NEVER, |holder| holder.0);
        if finish <= now {
            return self.finish(now);
        }
        if let Some(first) = self.queue.first() {
            if self.holders.len() < self.capacity {
                return self.grant(now);
            }
            let preempted: Option<Notice<T>> = if self.preemptive { self.preempt(first, now) } else { None };
            if let Some(notice) = preempted.or_else(|| self.renege(now)) {
                return Some(notice);
            }
        }
        // Only now, so that a job that is served at once never counts as waiting.
        self.statistics.queue_length.follow(now, self.queue.len());
        self.statistics.busy.follow(now, self.holders.len());
        let deadline: f64 = self.queue.deadline();
        self.wake_up.by(if finish < deadline { finish } else { deadline }, ctx, wake_up);
        None
    }

    /// The number of units.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// The number of units in use.
    pub fn busy(&self) -> usize {
        self.holders.len()
    }

    /// The number of jobs that wait. A new one is among them until the next poll.
    pub fn waiting(&self) -> usize {
        self.queue.len()
    }

    /// The job of `ticket`, unless it has left.
    pub fn job(&self, ticket: Ticket) -> Option<&T> {
        let holder: Option<&Entry<Task<T>>> = self.holder(ticket).map(|place| &self.holders[place].1);
        holder.or_else(|| self.queue.get(ticket)).map(|entry| &entry.job.job)
    }

    /// Like [`job`](Self::job), to change it.
    pub fn job_mut(&mut self, ticket: Ticket) -> Option<&mut T> {
        match self.holder(ticket) {
            Some(place) => Some(&mut self.holders[place].1.job.job),
            None => self.queue.job_mut(ticket).map(|task| &mut task.job),
        }
    }

    /// Its figures, from time 0 or from the last [reset](Self::reset_statistics).
    pub fn statistics(&self) -> &ResourceStatistics {
        &self.statistics
    }

    /// The mean share of its units that were in use up to `time`, from 0 to 1.
    #[track_caller]
    pub fn utilisation(&self, time: f64) -> f64 {
        self.statistics.busy.mean(time) / self.capacity as f64
    }

    /// Starts its figures anew at `time`, as at the end of a warm-up. The jobs stay.
    #[track_caller]
    pub fn reset_statistics(&mut self, time: f64) {
        let [queue_length, busy] = [self.statistics.queue_length, self.statistics.busy]
            .map(|old| TimeWeighted::new(time, old.level()));
        self.statistics = ResourceStatistics { queue_length, busy, ..ResourceStatistics::default() };
    }

    fn holder(&self, ticket: Ticket) -> Option<usize> {
        self.holders.iter().position(|(_, entry)| entry.ticket == ticket)
    }

    #[inline]
    fn finish(&mut self, now: f64) -> Option<Notice<T>> {
        let (_, Entry { ticket, arrived, job: task, .. }) = self.holders.pop_front()?;
        self.statistics.sojourns.record(now - arrived);
        Some(Notice::Finished { ticket, job: task.job, sojourn: now - arrived })
    }

    #[inline]
    fn grant(&mut self, now: f64) -> Option<Notice<T>> {
        let mut entry: Entry<Task<T>> = self.queue.pop()?;
        let waited: Option<f64> = (!entry.job.started).then_some(now - entry.arrived);
        waited.inspect(|&waited| self.statistics.waits.record(waited));
        (entry.job.started, entry.deadline) = (true, NEVER);
        let (ticket, finish): (Ticket, f64) = (entry.ticket, capped(now + entry.job.remaining));
        if self.holders.back().is_none_or(|last| last.0 <= finish) {
            self.holders.push_back((finish, entry));
        } else {
            self.holders.insert(self.holders.partition_point(|holder| holder.0 <= finish), (finish, entry));
        }
        Some(Notice::Granted { ticket, waited })
    }

    /// Frees the unit of the least urgent holder, if `first` in the queue is more urgent.
    fn preempt(&mut self, first: Ticket, now: f64) -> Option<Notice<T>> {
        let holders = self.holders.iter().enumerate().map(|(place, (_, entry))| (entry.ticket, place));
        let (ticket, place) = holders.max().filter(|(ticket, _)| ticket.priority > first.priority)?;
        let (finish, mut entry) = self.holders.remove(place)?;
        entry.job.remaining = if finish < NEVER { finish - now } else { NEVER };
        self.queue.push(entry);
        self.statistics.preemptions += 1;
        Some(Notice::Preempted { ticket })
    }

    #[inline]
    fn renege(&mut self, now: f64) -> Option<Notice<T>> {
        let Entry { ticket, job: task, .. } = self.queue.renege(now)?;
        self.statistics.reneged += 1;
        Some(Notice::Reneged { ticket, job: task.job })
    }
}
