//! Parts that many models need. They are plain values, which know nothing of how a model is run.
//!
//! Use them as `warpline::toolkit`, `warpline::topology` and `warpline::journal`.

mod entities;
mod histogram;
pub mod journal;
mod kinds;
mod missing;
mod queueing;
mod tally;
mod time_weighted;
mod timer;
pub mod topology;

pub use entities::{Entities, Entity, EntityError, EntityEvent, EntityId, Reserve};
pub use histogram::Histogram;
pub use kinds::Kinds;
pub use missing::{MISSING, is_missing};
pub use queueing::{
    Container, ContainerNotice, Notice, Request, Resource, ResourceStatistics, Store, StoreNotice,
    StoreStatistics, Ticket, missed_poll,
};
pub use tally::Tally;
pub use time_weighted::TimeWeighted;
pub use timer::Timer;
