//! A continuous amount between those who put and those who get.

use serde::{Deserialize, Serialize};
use warpline_core::{Context, Model};

use super::buffer::{Buffer, Move, StoreStatistics};
use super::request::{Request, Ticket};
use super::wake_ups::capped;

/// The share by which an amount may exceed what is there, so that ten puts of 0.1 do for a get of 1.
const ROUNDING: f64 = 1e-12;

/// A continuous amount, such as fuel in a tank. A job `T` that gets waits until there is enough, and one that
/// puts waits until all of its amount fits. While a job waits, none behind it in its queue is served.
///
/// Use it as a [`Resource`](crate::Resource): keep it in the state of one LP, and **end the handler by calling
/// [`poll`](Self::poll) until that returns `None`**.
///
/// ```
/// use warpline::prelude::*;
/// use warpline::toolkit::{Container, ContainerNotice};
///
/// #[derive(Clone)]
/// enum Event { Car(char), Tanker, WakeUp }
///
/// struct Station;
///
/// impl Model for Station {
///     type State = (Container<char>, Vec<(char, f64)>);
///     type Event = Event;
///     type Record = ();
///
///     fn lps(&self) -> u32 { 1 }
///
///     fn init(&self, ctx: &mut Context<Self>) -> Self::State {
///         ctx.send(0, 1.0, Event::Car('A'));
///         ctx.send(0, 2.0, Event::Car('B'));
///         ctx.send(0, 9.0, Event::Tanker);
///         (Container::new(200.0, 60.0), Vec::new())
///     }
///
///     fn handle(&self, (tank, filled): &mut Self::State, event: &Event, ctx: &mut Context<Self>) -> Outcome {
///         match *event {
///             Event::Car(name) => _ = tank.get(ctx, name, 45.0),
///             Event::Tanker => _ = tank.put(ctx, 'T', tank.capacity() - tank.level()),
///             Event::WakeUp => {}
///         }
///         while let Some(notice) = tank.poll(ctx, Event::WakeUp) {
///             if let ContainerNotice::Taken { job, .. } = notice {
///                 filled.push((job, ctx.now()));
///             }
///         }
///         Ok(())
///     }
/// }
///
/// let (tank, filled) = Kernel::new().run(Station)?.states.remove(0);
/// assert_eq!((filled, tank.level()), (vec![('A', 1.0), ('B', 9.0)], 155.0));
/// # Ok::<(), warpline::Error>(())
/// ```
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Container<T = ()> {
    capacity: f64,
    level: f64,
    buffer: Buffer<(T, f64), (T, f64)>,
}

impl<T: Clone> Clone for Container<T> {
    #[inline]
    fn clone(&self) -> Self {
        self.buffer.wake_ups.report::<Self>();
        Container { buffer: self.buffer.clone(), ..*self }
    }
}

/// What has just happened to a job of a [`Container`], which has then left.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ContainerNotice<T> {
    /// It has put its amount in.
    #[non_exhaustive]
    Stored {
        /// What [`Container::put`] returned.
        ticket: Ticket,
        /// The job.
        job: T,
    },
    /// It has got its amount.
    #[non_exhaustive]
    Taken {
        /// What [`Container::get`] returned.
        ticket: Ticket,
        /// The job.
        job: T,
    },
    /// Its patience has ended before there was room for its amount.
    #[non_exhaustive]
    PutReneged {
        /// What [`Container::put`] returned.
        ticket: Ticket,
        /// The job.
        job: T,
    },
    /// Its patience has ended before there was enough for it.
    #[non_exhaustive]
    GetReneged {
        /// What [`Container::get`] returned.
        ticket: Ticket,
        /// The job.
        job: T,
    },
}

impl<T> Container<T> {
    /// A container with room for `capacity`, which holds `level` at time 0. `f64::INFINITY` sets no limit.
    ///
    /// # Panics
    ///
    /// If `capacity` is not above 0, or `level` is not from 0 to `capacity`.
    #[track_caller]
    pub fn new(capacity: f64, level: f64) -> Self {
        assert!(capacity > 0.0, "the capacity of a container is {capacity}; it must be above 0");
        assert!(
            (0.0..=capped(capacity)).contains(&level),
            "the level of a container is {level}; it must be finite, and from 0 to the capacity of {capacity}"
        );
        Container { capacity: capped(capacity), level, buffer: Buffer::new(level) }
    }

    /// Offers an `amount` on behalf of a job.
    ///
    /// # Panics
    ///
    /// If `amount` is not from 0 to the capacity. In a handler, that fails the event.
    #[track_caller]
    pub fn put<M: Model>(&mut self, ctx: &Context<M>, job: impl Into<Request<T>>, amount: f64) -> Ticket {
        let request = self.with_amount(job.into(), amount);
        self.buffer.put::<Self, M>(ctx, request)
    }

    /// Asks for an `amount` on behalf of a job.
    ///
    /// # Panics
    ///
    /// If `amount` is not from 0 to the capacity. In a handler, that fails the event.
    #[track_caller]
    pub fn get<M: Model>(&mut self, ctx: &Context<M>, job: impl Into<Request<T>>, amount: f64) -> Ticket {
        let request = self.with_amount(job.into(), amount);
        self.buffer.get::<Self, M>(ctx, request)
    }

    /// Takes out a job that still waits to put or to get.
    #[track_caller]
    pub fn cancel<M: Model>(&mut self, ctx: &Context<M>, ticket: Ticket) -> Option<T> {
        let (job, _) = self.buffer.puts.remove(ticket).or_else(|| self.buffer.gets.remove(ticket))?;
        self.buffer.wake_ups.changed::<Self, M>(ctx);
        Some(job)
    }

    /// Drops a put or a get that still waits, and counts it as having reneged. Returns false if it waits no more.
    #[track_caller]
    pub fn renege<M: Model>(&mut self, ctx: &Context<M>, ticket: Ticket) -> bool {
        self.buffer.renege::<Self, M>(ctx, ticket)
    }

    /// Changes the priority of a job that waits, as [`Resource::set_priority`](crate::Resource::set_priority)
    /// does. Returns false if it has left.
    #[track_caller]
    pub fn set_priority<M: Model>(&mut self, ctx: &Context<M>, ticket: Ticket, priority: i32) -> bool {
        self.buffer.set_priority::<Self, M>(ctx, ticket, priority)
    }

    /// Makes the next move that is due, and tells of it, as [`Store::poll`](crate::Store::poll) does.
    #[track_caller]
    #[must_use = "call it until it returns `None`"]
    pub fn poll<M: Model>(&mut self, ctx: &mut Context<M>, wake_up: M::Event) -> Option<ContainerNotice<T>> {
        let possible = [
            self.buffer.puts.first().is_some_and(|(_, (_, amount))| fits(self.level + amount, self.capacity)),
            self.buffer.gets.first().is_some_and(|(_, (_, amount))| fits(*amount, self.level)),
        ];
        Some(match self.buffer.poll::<Self, M>(ctx, possible, self.level, wake_up)? {
            Move::Put(ticket, (job, amount)) => {
                self.level = (self.level + amount).min(self.capacity);
                ContainerNotice::Stored { ticket, job }
            }
            Move::Get(ticket, (job, amount)) => {
                self.level = (self.level - amount).max(0.0);
                ContainerNotice::Taken { ticket, job }
            }
            Move::PutReneged(ticket, (job, _)) => ContainerNotice::PutReneged { ticket, job },
            Move::GetReneged(ticket, (job, _)) => ContainerNotice::GetReneged { ticket, job },
        })
    }

    /// The most that it can hold, which is `f64::MAX` if it has no limit.
    pub fn capacity(&self) -> f64 {
        self.capacity
    }

    /// The amount inside. It changes only in a poll.
    pub fn level(&self) -> f64 {
        self.level
    }

    /// The number of jobs that wait to put.
    pub fn waiting_puts(&self) -> usize {
        self.buffer.puts.len()
    }

    /// The number of jobs that wait to get.
    pub fn waiting_gets(&self) -> usize {
        self.buffer.gets.len()
    }

    /// Its figures, from time 0 or from the last [reset](Self::reset_statistics).
    pub fn statistics(&self) -> &StoreStatistics {
        &self.buffer.statistics
    }

    /// Starts its figures anew at `time`, as at the end of a warm-up. The level and the jobs stay.
    #[track_caller]
    pub fn reset_statistics(&mut self, time: f64) {
        self.buffer.reset_statistics(time);
    }

    #[track_caller]
    fn with_amount(&self, request: Request<T>, amount: f64) -> Request<(T, f64)> {
        assert!(
            amount >= 0.0 && fits(amount, self.capacity),
            "the amount of a put or a get is {amount}; it must be from 0 to the container's capacity of {:?}",
            self.capacity
        );
        let Request { job, priority, patience, units, preempts } = request;
        Request { job: (job, amount), priority, patience, units, preempts }
    }
}

fn fits(amount: f64, limit: f64) -> bool {
    amount - limit <= ROUNDING * limit
}
