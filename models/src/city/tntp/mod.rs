//! The readers of the TNTP format.

mod heading;
mod layout;
mod links;
mod metadata;
mod syntax;
mod trips;

pub(super) use links::Street;
pub use links::Streets;
pub use trips::Demand;
pub(super) use trips::Flow;
