//! A buffer of items between producers and consumers.

use std::collections::VecDeque;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use warpline_core::{Context, Model};

use super::buffer::{Buffer, Move, Shelves, StoreStatistics};
use super::request::{Request, Ticket};
use super::saved;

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
#[derive(Debug, PartialEq)]
pub struct Store<T, C = ()>(Shelves<T, C>);

impl<T: Clone, C: Clone> Clone for Store<T, C> {
    #[inline]
    fn clone(&self) -> Self {
        self.0.buffer.wake_ups.report::<Self>();
        Store(self.0.clone())
    }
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

impl<T, C> Store<T, C> {
    /// An empty store with room for `capacity` items. `usize::MAX` sets no limit.
    ///
    /// # Panics
    ///
    /// If `capacity` is 0.
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        assert!(capacity > 0, "a store with a capacity of 0 could pass on no item; give it at least 1");
        Store(Shelves { capacity, items: VecDeque::new(), buffer: Buffer::new(0.0) })
    }

    /// Offers an item. The priority and the patience of its request hold while it waits for room.
    #[inline]
    #[track_caller]
    pub fn put<M: Model>(&mut self, ctx: &Context<M>, item: impl Into<Request<T>>) -> Ticket {
        self.0.buffer.put::<Self, M>(ctx, item.into())
    }

    /// Asks for an item on behalf of `consumer`.
    #[inline]
    #[track_caller]
    pub fn get<M: Model>(&mut self, ctx: &Context<M>, consumer: impl Into<Request<C>>) -> Ticket {
        self.0.buffer.get::<Self, M>(ctx, consumer.into())
    }

    /// Takes back an item that still waits for room. The next poll cancels its wake-up.
    pub fn cancel_put(&mut self, ticket: Ticket) -> Option<T> {
        self.0.buffer.puts.remove(ticket)
    }

    /// Takes out a consumer that still waits for an item. The next poll cancels its wake-up.
    pub fn cancel_get(&mut self, ticket: Ticket) -> Option<C> {
        self.0.buffer.gets.remove(ticket)
    }

    /// Drops a put or a get that still waits, and counts it as having reneged. Returns false if it waits no more.
    #[track_caller]
    pub fn renege<M: Model>(&mut self, ctx: &Context<M>, ticket: Ticket) -> bool {
        self.0.buffer.renege::<Self, M>(ctx, ticket)
    }

    /// Changes the priority of an item or a consumer that waits, as
    /// [`Resource::set_priority`](crate::Resource::set_priority) does. Returns false if it waits no more.
    #[track_caller]
    pub fn set_priority<M: Model>(&mut self, ctx: &Context<M>, ticket: Ticket, priority: i32) -> bool {
        self.0.buffer.set_priority::<Self, M>(ctx, ticket, priority)
    }

    /// Makes the next move that is due, and tells of it. Items are stored and taken before any request
    /// reneges. See [`Resource::poll`](crate::Resource::poll) for `wake_up`, and for the moves that wait for the
    /// end of their instant.
    #[inline]
    #[track_caller]
    #[must_use = "call it until it returns `None`"]
    pub fn poll<M: Model>(&mut self, ctx: &mut Context<M>, wake_up: M::Event) -> Option<StoreNotice<T, C>> {
        let Shelves { capacity, items, buffer } = &mut self.0;
        let possible = [items.len() < *capacity, !items.is_empty()];
        Some(match buffer.poll::<Self, M>(ctx, possible, items.len() as f64, wake_up)? {
            Move::Put(ticket, item) => {
                items.push_back(item);
                StoreNotice::Stored { ticket }
            }
            Move::Get(ticket, consumer) => StoreNotice::Taken { ticket, consumer, item: items.pop_front()? },
            Move::PutReneged(ticket, item) => StoreNotice::PutReneged { ticket, item },
            Move::GetReneged(ticket, consumer) => StoreNotice::GetReneged { ticket, consumer },
        })
    }

    /// The most items that it can hold.
    pub fn capacity(&self) -> usize {
        self.0.capacity
    }

    /// The number of items inside.
    pub fn len(&self) -> usize {
        self.0.items.len()
    }

    /// The items inside, the oldest first.
    pub fn items(&self) -> impl DoubleEndedIterator<Item = &T> {
        self.0.items.iter()
    }

    /// Whether no item is inside.
    pub fn is_empty(&self) -> bool {
        self.0.items.is_empty()
    }

    /// The number of items that wait for room. One is among them until a poll tells that it is stored.
    pub fn waiting_puts(&self) -> usize {
        self.0.buffer.puts.len()
    }

    /// The number of consumers that wait for an item. One is among them until a poll hands it its item.
    pub fn waiting_gets(&self) -> usize {
        self.0.buffer.gets.len()
    }

    /// Its figures, from time 0 or from the last [reset](Self::reset_statistics).
    pub fn statistics(&self) -> &StoreStatistics {
        &self.0.buffer.statistics
    }

    /// Starts its figures anew at `time`, as at the end of a warm-up. The items and requests stay.
    #[track_caller]
    pub fn reset_statistics(&mut self, time: f64) {
        self.0.buffer.reset_statistics(time);
    }
}

impl<T: Serialize, C: Serialize> Serialize for Store<T, C> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        saved::write(&self.0, serializer)
    }
}

impl<'de, T: Deserialize<'de>, C: Deserialize<'de>> Deserialize<'de> for Store<T, C> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        saved::read::<_, saved::FirstStore<T, C>, D>(deserializer).map(Store)
    }
}
