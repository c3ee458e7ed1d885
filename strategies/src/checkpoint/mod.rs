//! How state is saved and restored.

mod any;
mod auto;
mod full;
mod incremental;
mod periodic;
mod reverse;

pub use any::AnyCheckpoint;
pub use auto::Auto;
pub use full::Full;
pub use incremental::Incremental;
pub use periodic::Periodic;
pub use reverse::Reverse;
