//! The states, events and records that both variants of the traffic model share.

use serde::{Deserialize, Serialize};
use warpline::journal::Journal;
use warpline::prelude::*;

/// A model of either variant.
pub(super) trait Highway: Model<Event = Event, Record = Trip> {}

impl<M: Model<Event = Event, Record = Trip>> Highway for M {}

/// A car on its way.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Car {
    pub(super) entered: f64,
    pub(super) origin: LpId,
    /// The LP before this one; at first, the origin.
    pub(super) from: LpId,
}

/// What happens at a junction or on a segment.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Event {
    /// A new car enters at this junction.
    Enter,
    /// A neighbour hands a car on.
    Arrive(Car),
    /// A car reaches the far end. In the paper's variant, only one that leaves the network has this event.
    Depart(Car),
}

/// The state of a junction or a segment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Journal, Serialize, Deserialize)]
pub struct Road {
    /// The cars that are here.
    pub(super) cars: u32,
    pub(super) accidents: u32,
    /// No car departs before this time.
    pub(super) blocked_until: f64,
    /// The cars handed on less those received. Its sum over all LPs is the cars between two LPs.
    pub(super) handed_on: i64,
    pub(super) entered: u64,
    pub(super) left: u64,
    /// The sum over the cars that left here.
    pub(super) trip_seconds: f64,
}

impl Road {
    /// Ends the trip of `car` at this junction.
    #[inline(always)]
    pub(super) fn let_out(&mut self, car: Car, ctx: &mut Context<impl Highway>) {
        self.left += 1;
        self.trip_seconds += ctx.now() - car.entered;
        ctx.emit(Trip { origin: car.origin, destination: ctx.lp(), entered: car.entered });
    }
}

/// A car that has left the network.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trip {
    /// The junction where it entered.
    pub origin: LpId,
    /// The junction where it left.
    pub destination: LpId,
    /// When it entered.
    pub entered: f64,
}
