//! How far a worker may run ahead of the others.

mod adaptive;
mod any;
mod fixed;

pub use adaptive::AdaptiveWindow;
pub use any::AnyThrottle;
pub use fixed::{FixedWindow, Unbounded};
