//! Waiting for an amount, or for room for one.

use std::task::Poll;

use serde::{Deserialize, Serialize};
use warpline_toolkit::{self as toolkit, Request};

use crate::cx::Cx;
use crate::facility::Facility;
use crate::host::Host;
use crate::ids::FacilityId;
use crate::request::{Pending, index_by};
use crate::wait::Wait;

/// Names a continuous amount at one LP, such as fuel in a tank. It follows the rules of
/// [the toolkit's container](toolkit::Container), which `cx[container]` shows with its level and its statistics.
///
/// An amount that is negative or above the capacity fails the event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Container {
    id: FacilityId,
}

index_by!([] Container, Container: toolkit::Container<Option<u32>>);

impl Container {
    /// Adds a container to this LP, for the rest of the run. A `capacity` of `f64::INFINITY` sets no limit.
    ///
    /// # Panics
    ///
    /// If `capacity` is not above 0, or `level` is not from 0 to `capacity`.
    #[track_caller]
    pub fn new<M: Host>(cx: &mut Cx<M>, capacity: f64, level: f64) -> Container {
        let container = toolkit::Container::new(capacity, level);
        Container { id: cx.table.add(Facility::Container(container), cx.ctx.now()) }
    }

    /// Waits until all of `amount` fits, and puts it in.
    pub fn put(self, amount: f64) -> Transfer {
        Transfer { pending: Pending::new(self.id), amount, is_put: true }
    }

    /// Waits until there is `amount`, and takes it out.
    pub fn get(self, amount: f64) -> Transfer {
        Transfer { is_put: false, ..self.put(amount) }
    }

    /// Like [`put`](Self::put), but the caller goes on, and the amount waits for room by itself.
    #[track_caller]
    pub fn add<M: Host>(self, cx: &mut Cx<M>, amount: f64) {
        cx.table.change(self.id).container().put(cx.ctx, None, amount);
    }
}

/// The wait of [`Container::put`] and [`Container::get`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "write `.await` after it"]
pub struct Transfer {
    pending: Pending,
    amount: f64,
    is_put: bool,
}

impl Transfer {
    /// A lower number goes first, and the default is 0.
    pub fn priority(mut self, priority: i32) -> Self {
        self.pending.priority = priority;
        self
    }
}

impl<M: Host> Wait<M> for Transfer {
    type Output = ();

    fn poll(&mut self, _: &mut M::Shared, cx: &mut Cx<M>) -> Poll<()> {
        let poll = self.pending.poll(cx, |facility, ctx, slot, priority| {
            let (container, request) = (facility.container(), Request::new(Some(slot)).priority(priority));
            match self.is_put {
                true => container.put(ctx, request, self.amount),
                false => container.get(ctx, request, self.amount),
            }
        });
        poll.map(drop)
    }

    fn abandon(&mut self, _: &mut M::Shared, cx: &mut Cx<M>) {
        self.pending.abandon(cx);
    }

    fn give_back(&mut self, (): (), cx: &mut Cx<M>) {
        if !self.is_put {
            Container { id: self.pending.facility }.add(cx, self.amount);
        }
    }
}
