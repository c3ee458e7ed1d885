//! Things that jobs wait for: the units of a resource and the items of a store.

mod request;
mod resource;
mod store;
mod waiting;
mod wake_up;

pub use request::{Request, Ticket};
pub use resource::{Notice, Resource, ResourceStatistics};
pub use store::{Store, StoreNotice, StoreStatistics};
