//! How state is saved and restored.

mod any;
mod full;
mod incremental;
mod periodic;

pub use any::AnyCheckpoint;
pub use full::Full;
pub use incremental::Incremental;
pub use periodic::Periodic;
