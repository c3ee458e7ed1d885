//! The states and events of the city model.

use serde::{Deserialize, Serialize};

/// A vehicle on its way.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Vehicle {
    pub(super) departed: f64,
    /// The index among the origins, and among the destinations.
    pub(super) origin: u32,
    pub(super) destination: u32,
}

/// What happens in a zone or on a link.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Event {
    /// The next vehicle leaves this zone.
    Depart,
    /// A vehicle reaches the end of this link, and joins its queue.
    Queue(Vehicle),
    /// A vehicle that had to wait leaves the last link of its path.
    Arrive(Vehicle),
}

/// The state of a link or a zone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct State {
    /// When the link can next let a vehicle out.
    pub(super) free_at: f64,
    /// The sum over the vehicles whose trips ended on the link.
    pub(super) trip_minutes: f64,
    pub(super) arrived: u32,
    /// The vehicles that have yet to leave the zone.
    pub(super) waiting: u32,
    pub(super) unroutable: u32,
}
