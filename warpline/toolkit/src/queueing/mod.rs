//! Things that jobs wait for: the units of a resource, the items of a store and the contents of a container.

mod buffer;
mod container;
#[cfg(test)]
mod cost;
mod holders;
mod notice;
mod overdue;
mod pool;
mod request;
mod resource;
mod saved;
mod sorted;
mod store;
mod waiting;
mod wake_ups;

pub use buffer::StoreStatistics;
pub use container::{Container, ContainerNotice};
pub use notice::Notice;
pub use overdue::missed_poll;
pub use pool::ResourceStatistics;
pub use request::{Request, Ticket};
pub use resource::Resource;
pub use store::{Store, StoreNotice};
