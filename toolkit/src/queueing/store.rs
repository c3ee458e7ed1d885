//! A buffer of items between producers and consumers.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use warpline_core::{Context, Model};

use super::request::{Request, Ticket};
use super::waiting::{Entry, Waiting};
use super::wake_up::WakeUp;
use crate::tally::Tally;
use crate::time_weighted::TimeWeighted;

/// A buffer of items `T`, which leave in the order in which they were stored. Consumers `C` wait
/// while it is empty, and new items wait outside while it is full.
///
/// Use it as a [`Resource`](crate::Resource): keep it in the state of one LP, and **end the handler
/// by calling [`poll`](Self::poll) until that returns `None`**.
///
/// ```
/// use warpline::prelude::*;
/// use warpline::toolkit::{Store, StoreNotice};
///
/// #[derive(Clone)]
/// enum Event { Bake(u32), Customer(char), WakeUp }
///
/// struct Bakery;
///
/// impl Model for Bakery {
///     type State = (Store<u32, char>, Vec<(char, u32)>);
///     type Event = Event;
///     type Record = ();
///
///     fn lps(&self) -> u32 { 1 }
///
///     fn init(&self, ctx: &mut Context<Self>) -> Self::State {
///         (1..=3).for_each(|loaf| ctx.send(0, 5.0, Event::Bake(loaf)));
///         [(2.0, 'A'), (8.0, 'B')].into_iter().for_each(|(time, name)| ctx.send(0, time, Event::Customer(name)));
///         (Store::new(10), Vec::new())
///     }
///
///     fn handle(&self, (shelf, sold): &mut Self::State, event: &Event, ctx: &mut Context<Self>) -> Outcome {
///         match *event {
///             Event::Bake(loaf) => _ = shelf.put(ctx, loaf),
///             Event::Customer(name) => _ = shelf.get(ctx, name),
///             Event::WakeUp => {}
///         }
///         while let Some(notice) = shelf.poll(ctx, Event::WakeUp) {
///             if let StoreNotice::Taken { consumer, item, .. } = notice {
///                 sold.push((consumer, item));
///             }
///         }
///         Ok(())
///     }
/// }
///
/// let (shelf, sold) = Kernel::new().run(Bakery)?.states.remove(0);
/// assert_eq!((sold, shelf.len()), (vec![('A', 1), ('B', 2)], 1));
/// assert_eq!(shelf.statistics().get_waits.max(), Some(3.0));
/// # Ok::<(), warpline::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Store<T, C = ()> {
    capacity: usize,
    issued: u64,
    items: VecDeque<T>,
    puts: Waiting<T>,
    gets: Waiting<C>,
    wake_up: WakeUp,
    statistics: StoreStatistics,
}

/// What has just happened in a [`Store`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum StoreNotice<T, C> {
    /// An item has found room, so its producer can go on.
    #[non_exhaustive]
    Stored {
        /// What [`Store::put`] returned.
        ticket: Ticket,
    },
    /// A consumer has got an item, and both have left.
    #[non_exhaustive]
    Taken {
        /// What [`Store::get`] returned.
        ticket: Ticket,
        /// The consumer.
        consumer: C,
        /// The item.
        item: T,
    },
    /// The patience of an item has ended before there was room for it.
    #[non_exhaustive]
    PutReneged {
        /// What [`Store::put`] returned.
        ticket: Ticket,
        /// The item.
        item: T,
    },
    /// The patience of a consumer has ended before there was an item for it.
    #[non_exhaustive]
    GetReneged {
        /// What [`Store::get`] returned.
        ticket: Ticket,
        /// The consumer.
        consumer: C,
    },
}

/// What a [`Store`] has measured of itself.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StoreStatistics {
    /// The items inside.
    pub level: TimeWeighted,
    /// For each item that was stored, how long it waited for room.
    pub put_waits: Tally,
    /// For each consumer that got an item, how long it waited for it.
    pub get_waits: Tally,
    /// The number of items that reneged.
    pub reneged_puts: u64,
    /// The number of consumers that reneged.
    pub reneged_gets: u64,
}

impl<T, C> Store<T, C> {
    /// An empty store with room for `capacity` items. `usize::MAX` sets no limit.
    ///
    /// # Panics
    ///
    /// If `capacity` is 0.
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        assert!(capacity > 0, "a store with a capacity of 0 could pass on no item; give it at least 1");
        Store {
            capacity,
            issued: 0,
            items: VecDeque::new(),
            puts: Waiting::new(),
            gets: Waiting::new(),
            wake_up: WakeUp::NONE,
            statistics: StoreStatistics::default(),
        }
    }

    /// Offers an item. The priority and the patience of its request hold while it waits for room.
    #[inline]
    pub fn put<M: Model>(&mut self, ctx: &Context<M>, item: impl Into<Request<T>>) -> Ticket {
        enqueue(&mut self.puts, &mut self.issued, ctx.now(), item.into())
    }

    /// Asks for an item on behalf of `consumer`.
    #[inline]
    pub fn get<M: Model>(&mut self, ctx: &Context<M>, consumer: impl Into<Request<C>>) -> Ticket {
        enqueue(&mut self.gets, &mut self.issued, ctx.now(), consumer.into())
    }

    /// Takes back an item that still waits for room.
    pub fn cancel_put(&mut self, ticket: Ticket) -> Option<T> {
        self.puts.remove(ticket).map(|entry| entry.job)
    }

    /// Takes out a consumer that still waits for an item.
    pub fn cancel_get(&mut self, ticket: Ticket) -> Option<C> {
        self.gets.remove(ticket).map(|entry| entry.job)
    }

    /// Makes the next move that is due, and tells of it. Items are stored and taken before any
    /// request reneges. See [`Resource::poll`](crate::Resource::poll) for `wake_up`.
    #[inline]
    #[must_use = "call it until it returns `None`"]
    pub fn poll<M: Model>(&mut self, ctx: &mut Context<M>, wake_up: M::Event) -> Option<StoreNotice<T, C>> {
        let (now, statistics): (f64, &mut StoreStatistics) = (ctx.now(), &mut self.statistics);
        if self.items.len() < self.capacity
            && let Some(Entry { ticket, arrived, job: item, .. }) = self.puts.pop()
        {
            self.items.push_back(item);
            statistics.put_waits.record(now - arrived);
            Some(StoreNotice::Stored { ticket })
        } else if !self.items.is_empty()
            && let Some(Entry { ticket, arrived, job: consumer, .. }) = self.gets.pop()
        {
            statistics.get_waits.record(now - arrived);
            Some(StoreNotice::Taken { ticket, consumer, item: self.items.pop_front()? })
        } else if let Some(Entry { ticket, job: item, .. }) = self.puts.renege(now) {
            statistics.reneged_puts += 1;
            Some(StoreNotice::PutReneged { ticket, item })
        } else if let Some(Entry { ticket, job: consumer, .. }) = self.gets.renege(now) {
            statistics.reneged_gets += 1;
            Some(StoreNotice::GetReneged { ticket, consumer })
        } else {
            statistics.level.follow(now, self.items.len());
            self.wake_up.by(self.puts.deadline().min(self.gets.deadline()), ctx, wake_up);
            None
        }
    }

    /// The most items that it can hold.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// The number of items inside.
    pub fn len(&self) -> usize {
        self.items.len()
    }

    /// Whether no item is inside.
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    /// The number of items that wait for room. A new one is among them until the next poll.
    pub fn waiting_puts(&self) -> usize {
        self.puts.len()
    }

    /// The number of consumers that wait for an item. A new one is among them until the next poll.
    pub fn waiting_gets(&self) -> usize {
        self.gets.len()
    }

    /// Its figures, from time 0 or from the last [reset](Self::reset_statistics).
    pub fn statistics(&self) -> &StoreStatistics {
        &self.statistics
    }

    /// Starts its figures anew at `time`, as at the end of a warm-up. The items and requests stay.
    #[track_caller]
    pub fn reset_statistics(&mut self, time: f64) {
        let level: TimeWeighted = TimeWeighted::new(time, self.statistics.level.level());
        self.statistics = StoreStatistics { level, ..StoreStatistics::default() };
    }
}

#[inline]
fn enqueue<J>(queue: &mut Waiting<J>, issued: &mut u64, now: f64, request: Request<J>) -> Ticket {
    let ticket: Ticket = Ticket::issue(issued, request.priority);
    queue.push(Entry::new(ticket, now, request.patience, request.job));
    ticket
}
