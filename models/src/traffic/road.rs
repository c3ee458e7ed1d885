//! The states, events and records that both variants of the traffic model share.

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use warpline::journal::{Journal, JournalVec};
use warpline::prelude::*;

use crate::saved::{Marker, Saved};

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
pub enum Event {
    /// A new car enters at this junction.
    Enter,
    /// A neighbour hands a car on.
    Arrive(Car),
    /// A car reaches the far end. In the paper's variant, only one that leaves the network has this event.
    Depart(Car),
}

/// The state of a junction or a segment.
#[derive(Debug, PartialEq, Journal)]
pub struct State {
    pub(super) road: Road,
    /// In the paper's variant, the cars that were here when the last one came.
    pub(super) list: Option<Box<List>>,
}

pub(super) type List = JournalVec<Crossing>;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Crossing {
    pub car: Car,
    pub leaves: f64,
}

impl Clone for State {
    /// Keeps the copying of a list out of the worker's loop, which the default variant shares.
    #[inline(always)]
    fn clone(&self) -> State {
        #[cold]
        #[inline(never)]
        fn copy(list: &List) -> Box<List> {
            Box::new(list.clone())
        }
        State { road: self.road, list: self.list.as_deref().map(copy) }
    }
}

impl Marker for Road {
    fn marker() -> Road {
        Road { blocked_until: -1.0, ..Road::default() }
    }
}

impl Serialize for State {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let paper: Option<(&Road, &List)> = self.list.as_deref().map(|list: &List| (&self.road, list));
        paper.as_ref().map_or(Saved::Default(&self.road), Saved::Paper).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for State {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<State, D::Error> {
        Ok(match Saved::deserialize(deserializer)? {
            Saved::Default(road) => State { road, list: None },
            Saved::Paper((road, list)) => State { road, list: Some(list) },
        })
    }
}

/// The counters of a junction or a segment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Journal, Serialize, Deserialize)]
pub(super) struct Road {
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
    pub(super) fn let_out(&mut self, car: Car, ctx: &mut Context<impl Model<Record = Trip>>) {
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
