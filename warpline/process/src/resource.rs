//! Waiting for the units of a resource.

use std::task::Poll;

use serde::{Deserialize, Serialize};
use warpline_toolkit::{self as toolkit, Request};

use crate::cx::Cx;
use crate::facility::{Facility, Job};
use crate::host::Host;
use crate::ids::{FacilityId, ProcessId, Unit};
use crate::request::{Pending, index_by};
use crate::table::Claim;
use crate::wait::Wait;

/// Names a number of equal units at one LP, with a queue of processes in front. It follows the rules of
/// [the toolkit's resource](toolkit::Resource), which `cx[resource]` shows with its statistics.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Resource {
    id: FacilityId,
}

index_by!([] Resource, Resource: toolkit::Resource<Job>);

impl Resource {
    /// Adds a resource of `capacity` units to this LP, for the rest of the run.
    ///
    /// # Panics
    ///
    /// If `capacity` is 0.
    #[track_caller]
    pub fn new<M: Host>(cx: &mut Cx<M>, capacity: usize) -> Resource {
        Resource {
            id: cx.table.add(Facility::Resource(toolkit::Resource::new(capacity), false), cx.ctx.now()),
        }
    }

    /// Like [`new`](Self::new), but a request with a lower priority number takes the unit of one with a higher.
    #[track_caller]
    pub fn preemptive<M: Host>(cx: &mut Cx<M>, capacity: usize) -> Resource {
        Resource {
            id: cx
                .table
                .add(Facility::Resource(toolkit::Resource::preemptive(capacity), false), cx.ctx.now()),
        }
    }

    /// Waits for a [`Unit`]. If that is pre-empted later, its holder is [interrupted](crate::interruptible).
    #[inline]
    pub fn request(self) -> Acquire {
        Acquire(Terms { pending: Pending::new(self.id), units: 1, preempts: None })
    }

    /// Waits for a unit, uses it for `time` and releases it. After a pre-emption it waits for a unit again, ahead
    /// of the later requests of its priority, and uses that for the rest of the time.
    ///
    /// # Panics
    ///
    /// If `time` is negative or NaN. In a process, that fails the event.
    #[inline]
    #[track_caller]
    pub fn serve(self, time: f64) -> Serve {
        assert!(time >= 0.0, "the time of a service is {time}; it must be 0 or more");
        Serve(self.request().0, time)
    }

    /// Changes the number of units, as [the toolkit's resource](toolkit::Resource::set_capacity) does.
    #[track_caller]
    pub fn set_capacity<M: Host>(self, cx: &mut Cx<M>, capacity: usize) {
        cx.table.change(self.id).resource().set_capacity(cx.ctx, capacity);
    }

    /// Changes the priority with which `process` waits for units here, or holds them. Returns false if it does
    /// neither.
    #[track_caller]
    pub fn set_priority<M: Host>(self, cx: &mut Cx<M>, process: ProcessId, priority: i32) -> bool {
        if !cx.is_alive(process) {
            return false;
        }
        let claims = cx.table.entry(process.slot).claims.clone();
        let resource = cx.table.change(self.id).resource();
        let here = claims.iter().filter(|claim| claim.unit.resource == self.id);
        here.filter(|claim| resource.set_priority(cx.ctx, claim.unit.ticket, priority)).count() > 0
    }
}

/// A request to a resource.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Terms {
    pending: Pending,
    units: usize,
    preempts: Option<bool>,
}

impl Terms {
    /// Gives the unit once it is granted or, if there is a time of `service`, once that is over.
    #[inline(always)]
    fn poll<M: Host>(&mut self, cx: &mut Cx<M>, service: Option<f64>) -> Poll<Unit> {
        let (resource, is_new) = (self.pending.facility, self.pending.ticket.is_none());
        let poll = self.pending.poll(
            cx,
            #[inline(always)]
            |facility, ctx, slot, priority| {
                let job = Job { slot, is_served: service.is_some() };
                let mut request = Request::new(job).priority(priority).units(self.units);
                if let Some(preempts) = self.preempts {
                    request = request.preempt(preempts);
                }
                if let (Facility::Resource(_, is_requested), None) = (&mut *facility, service) {
                    *is_requested = true;
                }
                facility.resource().serve(ctx, request, service.unwrap_or(f64::INFINITY))
            },
        );
        if is_new && let Some(ticket) = self.pending.ticket {
            let claim = Claim { unit: Unit { resource, ticket }, scope: cx.scope };
            cx.table.entry(cx.slot()).claims.push(claim);
        }
        poll.map(|ticket| Unit { resource, ticket })
    }

    fn abandon<M: Host>(&self, cx: &mut Cx<M>) {
        self.pending.abandon(cx);
        if let Some(ticket) = self.pending.ticket {
            cx.table.drop_claim(cx.slot(), Unit { resource: self.pending.facility, ticket });
        }
    }
}

/// The wait of [`Resource::request`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "write `.await` after it"]
pub struct Acquire(Terms);

/// The wait of [`Resource::serve`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "write `.await` after it"]
pub struct Serve(Terms, f64);

macro_rules! with_terms {
    ($($wait:ty),*) => {$(
        impl $wait {
            /// A lower number goes first, and the default is 0. Equal ones go in the order of their arrival.
            #[inline]
            pub fn priority(mut self, priority: i32) -> Self {
                self.0.pending.priority = priority;
                self
            }

            /// Asks for several units, which are granted and released all at once.
            #[inline]
            pub fn units(mut self, units: usize) -> Self {
                self.0.units = units;
                self
            }

            /// Chooses whether it takes the units of less urgent requests. Otherwise it does so only in a
            /// [pre-emptive](Resource::preemptive) resource.
            #[inline]
            pub fn preempt(mut self, preempts: bool) -> Self {
                self.0.preempts = Some(preempts);
                self
            }
        }
    )*};
}

with_terms!(Acquire, Serve);

impl<M: Host> Wait<M> for Acquire {
    type Output = Unit;

    #[inline]
    fn poll(&mut self, _: &mut M::Shared, cx: &mut Cx<M>) -> Poll<Unit> {
        self.0.poll(cx, None)
    }

    fn abandon(&mut self, _: &mut M::Shared, cx: &mut Cx<M>) {
        self.0.abandon(cx);
    }
}

impl<M: Host> Wait<M> for Serve {
    type Output = ();

    #[inline]
    fn poll(&mut self, _: &mut M::Shared, cx: &mut Cx<M>) -> Poll<()> {
        self.0.poll(cx, Some(self.1)).map(|unit| cx.table.drop_claim(cx.slot(), unit))
    }

    fn abandon(&mut self, _: &mut M::Shared, cx: &mut Cx<M>) {
        self.0.abandon(cx);
    }
}
