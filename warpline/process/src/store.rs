//! Waiting for an item, or for room for one.

use std::marker::PhantomData;
use std::task::Poll;

use serde::{Deserialize, Serialize};
use warpline_toolkit::{self as toolkit, Request};

use crate::cx::Cx;
use crate::facility::{Facility, Item};
use crate::host::Host;
use crate::ids::FacilityId;
use crate::item::Value;
use crate::keep::Keep;
use crate::request::{Pending, index_by};
use crate::wait::Wait;

/// Names a buffer of items `T` at one LP, which leave in the order in which they were stored. It follows the rules
/// of [the toolkit's store](toolkit::Store), which `cx[store]` shows with its length and its statistics.
#[derive(Debug, Serialize, Deserialize)]
pub struct Store<T> {
    id: FacilityId,
    #[serde(skip)]
    items: PhantomData<fn() -> T>,
}

index_by!([T] Store<T>, Store: toolkit::Store<Item, u32>);

impl<T: Keep> Store<T> {
    /// Adds an empty store to this LP, for the rest of the run. A `capacity` of `usize::MAX` sets no limit.
    ///
    /// # Panics
    ///
    /// If `capacity` is 0.
    #[track_caller]
    pub fn new<M: Host>(cx: &mut Cx<M>, capacity: usize) -> Self {
        Store {
            id: cx.table.add(Facility::Store(toolkit::Store::new(capacity)), cx.ctx.now()),
            items: PhantomData,
        }
    }

    /// Waits until there is room for `item`, and puts it in. If the wait is abandoned, the item is dropped.
    pub fn put(self, item: T) -> Put<T> {
        Put { pending: Pending::new(self.id), item: Some(item) }
    }

    /// Waits for an item, and takes it out.
    pub fn get(self) -> Get<T> {
        Get { pending: Pending::new(self.id), store: self }
    }

    /// Like [`put`](Self::put), but the caller goes on, and the item waits for room by itself.
    #[track_caller]
    pub fn add<M: Host>(self, cx: &mut Cx<M>, item: T) {
        cx.table.change(self.id).store().put(cx.ctx, Item { producer: None, value: Value::new(item) });
    }

    /// Copies of the items inside, the oldest first. `owner` is a `Cx`, or a `Processes` after a run.
    #[track_caller]
    pub fn items(self, owner: &impl std::ops::Index<Self, Output = toolkit::Store<Item, u32>>) -> Vec<T> {
        owner[self].items().map(|item| item.value.clone().into_inner()).collect()
    }
}

impl<T> Clone for Store<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Store<T> {}

impl<T> PartialEq for Store<T> {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

/// The wait of [`Store::put`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "write `.await` after it"]
pub struct Put<T> {
    pending: Pending,
    /// The store has it once the wait has begun.
    item: Option<T>,
}

impl<T> Put<T> {
    /// Of the items that wait for room, one with a lower number goes in first. The default is 0.
    pub fn priority(mut self, priority: i32) -> Self {
        self.pending.priority = priority;
        self
    }
}

impl<M: Host, T: Keep> Wait<M> for Put<T> {
    type Output = ();

    fn poll(&mut self, _: &mut M::Shared, cx: &mut Cx<M>) -> Poll<()> {
        let poll = self.pending.poll(cx, |facility, ctx, slot, priority| {
            let item =
                Item { producer: Some(slot), value: Value::new(self.item.take().expect("it is put once")) };
            facility.store().put(ctx, Request::new(item).priority(priority))
        });
        poll.map(drop)
    }

    fn abandon(&mut self, _: &mut M::Shared, cx: &mut Cx<M>) {
        self.pending.abandon(cx);
    }
}

/// The wait of [`Store::get`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "write `.await` after it"]
pub struct Get<T> {
    pending: Pending,
    store: Store<T>,
}

impl<T> Get<T> {
    /// Of the processes that wait for an item, one with a lower number gets it first. The default is 0.
    pub fn priority(mut self, priority: i32) -> Self {
        self.pending.priority = priority;
        self
    }
}

impl<M: Host, T: Keep> Wait<M> for Get<T> {
    type Output = T;

    fn poll(&mut self, _: &mut M::Shared, cx: &mut Cx<M>) -> Poll<T> {
        let poll = self.pending.poll(cx, |facility, ctx, slot, priority| {
            facility.store().get(ctx, Request::new(slot).priority(priority))
        });
        poll.map(|_| cx.taken.take().expect("a get completes with an item").into_inner())
    }

    fn abandon(&mut self, _: &mut M::Shared, cx: &mut Cx<M>) {
        self.pending.abandon(cx);
    }

    fn give_back(&mut self, item: T, cx: &mut Cx<M>) {
        self.store.add(cx, item);
    }
}
