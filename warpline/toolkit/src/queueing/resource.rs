//! A number of equal units with a queue in front.

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use warpline_core::{Context, Model};

use super::notice::Notice;
use super::pool::{Pool, ResourceStatistics};
use super::request::{Request, Ticket};
use super::saved;
use super::wake_ups::NEVER;

/// A number of equal units, such as clerks or machines, and the queue of jobs that wait for one.
///
/// Keep it in the state of one LP, where it is rolled back and saved with the rest. The handler
/// adds jobs with [`serve`](Self::serve) or [`request`](Self::request), and **ends by calling
/// [`poll`](Self::poll) until that returns `None`**. Jobs move only there, and each move comes back
/// as a [`Notice`]. A handler that forgets to poll fails its event.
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
#[derive(Debug, PartialEq)]
pub struct Resource<T>(Pool<T>);

impl<T: Clone> Clone for Resource<T> {
    #[inline]
    fn clone(&self) -> Self {
        self.0.wake_ups.report::<Self>();
        Resource(self.0.clone())
    }
}

impl<T> Resource<T> {
    /// A resource of `capacity` units. A job that has one keeps it, unless a request asks to
    /// [pre-empt](Request::preempt).
    ///
    /// # Panics
    ///
    /// If `capacity` is 0.
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        Resource(Pool::new(capacity, false))
    }

    /// Like [`new`](Self::new), but when all units are in use, a job with a lower
    /// [priority](Request::priority) number takes that of the latest job with the highest.
    #[track_caller]
    pub fn preemptive(capacity: usize) -> Self {
        Resource(Pool::new(capacity, true))
    }

    /// Adds a job that needs a unit for a time of `service`, and then finishes by itself.
    ///
    /// # Panics
    ///
    /// If `service` is negative or NaN, or if the request is for more units than the resource has ever had. In
    /// a handler, that fails the event.
    #[inline(always)]
    #[track_caller]
    pub fn serve<M: Model>(
        &mut self,
        ctx: &Context<M>,
        request: impl Into<Request<T>>,
        service: f64,
    ) -> Ticket {
        assert!(service >= 0.0, "the service time of a job is {service}; it must be 0 or more");
        self.0.wake_ups.changed::<Self, M>(ctx);
        self.0.add(ctx.now(), request.into(), service)
    }

    /// Adds a job that keeps its unit until [`release`](Self::release).
    #[inline]
    #[track_caller]
    pub fn request<M: Model>(&mut self, ctx: &Context<M>, request: impl Into<Request<T>>) -> Ticket {
        self.serve(ctx, request, NEVER)
    }

    /// Takes a job out, whether it holds a unit or waits. Returns `None` if it has already left.
    #[track_caller]
    pub fn release<M: Model>(&mut self, ctx: &Context<M>, ticket: Ticket) -> Option<T> {
        let job = self.0.release(ctx, ticket)?;
        self.0.wake_ups.changed::<Self, M>(ctx);
        Some(job)
    }

    /// Like [`release`](Self::release), but a job that has never had a unit counts as having reneged.
    #[track_caller]
    pub fn renege<M: Model>(&mut self, ctx: &Context<M>, ticket: Ticket) -> Option<T> {
        let has_not_started = self.0.queue.get(ticket).is_some_and(|task| task.started == NEVER);
        self.0.statistics.reneged += u64::from(has_not_started);
        self.release(ctx, ticket)
    }

    /// Changes the priority of a job that waits or holds a unit. It keeps its ticket, its patience and the
    /// time of its arrival, which decides its place among its new equals. Returns false if it has left.
    #[track_caller]
    pub fn set_priority<M: Model>(&mut self, ctx: &Context<M>, ticket: Ticket, priority: i32) -> bool {
        let found =
            self.0.queue.set_priority(ticket, priority) || self.0.holders.set_priority(ticket, priority);
        if found {
            self.0.wake_ups.changed::<Self, M>(ctx);
        }
        found
    }

    /// Changes the number of units, as at the start or the end of a shift. It may be 0.
    ///
    /// If more are then in use, a [pre-emptive](Self::preemptive) resource takes them from its least urgent
    /// jobs. Any other lets those jobs finish.
    #[track_caller]
    pub fn set_capacity<M: Model>(&mut self, ctx: &Context<M>, capacity: usize) {
        self.0.wake_ups.changed::<Self, M>(ctx);
        self.0.set_capacity(capacity);
    }

    /// Makes the next move that is due, and tells of it. Between two calls the handler may add and release
    /// jobs.
    ///
    /// A move waits until the other events of its instant have run. Then jobs finish first, then get units,
    /// and renege last. To save an event, a new job that finds a free unit and no queue gets it at once,
    /// unless its priority number is above 0 or above any so far, or the capacity has ever been set.
    ///
    /// It schedules `wake_up` at the running LP for each later move, and cancels it if that move falls away.
    /// For that event the handler need do nothing but poll again.
    ///
    /// # Panics
    ///
    /// If time has passed since an earlier poll was due. In a handler, that fails the event.
    #[inline(always)]
    #[track_caller]
    #[must_use = "call it until it returns `None`"]
    pub fn poll<M: Model>(&mut self, ctx: &mut Context<M>, wake_up: M::Event) -> Option<Notice<T>> {
        let notice = self.0.poll::<Self, M>(ctx, wake_up)?;
        self.0.wake_ups.moved::<Self, M>(ctx);
        Some(notice)
    }

    /// The number of units.
    pub fn capacity(&self) -> usize {
        self.0.capacity
    }

    /// The number of units in use, with those that waiting jobs will get at the end of this instant.
    pub fn busy(&self) -> usize {
        self.0.holders.units() + self.0.promised.units
    }

    /// The number of jobs that wait, without those for which the last poll found free units. A new one is
    /// among them until the next poll.
    pub fn waiting(&self) -> usize {
        self.0.queue.len().saturating_sub(self.0.promised.jobs)
    }

    /// The job of `ticket`, unless it has left.
    pub fn job(&self, ticket: Ticket) -> Option<&T> {
        self.0.holders.get(ticket).or_else(|| self.0.queue.get(ticket)).map(|task| &task.job)
    }

    /// Like [`job`](Self::job), to change it.
    pub fn job_mut(&mut self, ticket: Ticket) -> Option<&mut T> {
        self.0.holders.get_mut(ticket).or_else(|| self.0.queue.get_mut(ticket)).map(|task| &mut task.job)
    }

    /// Its figures, from time 0 or from the last [reset](Self::reset_statistics).
    pub fn statistics(&self) -> &ResourceStatistics {
        &self.0.statistics
    }

    /// The share of its units' time that was used up to `time`, from 0 to 1. A unit that works on after a cut
    /// in capacity counts as present. If there was no such time, it is [`MISSING`](crate::MISSING).
    #[track_caller]
    pub fn utilisation(&self, time: f64) -> f64 {
        self.0.utilisation(time)
    }

    /// Starts its figures anew at `time`, as at the end of a warm-up. The jobs stay.
    #[track_caller]
    pub fn reset_statistics(&mut self, time: f64) {
        self.0.reset_statistics(time);
    }
}

impl<T: Serialize> Serialize for Resource<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        saved::write(&self.0, serializer)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Resource<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        saved::read::<_, saved::FirstResource<T>, D>(deserializer).map(Resource)
    }
}
