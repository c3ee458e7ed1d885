//! The readers of the TNTP format.

mod cells;
mod heading;
mod layout;
mod links;
mod metadata;
mod syntax;
mod trips;

pub(super) use links::Street;
pub use links::Streets;
pub(super) use metadata::MAX_COUNT;
pub use trips::Demand;
pub(super) use trips::Flow;
