//! Which worker runs which LP.

mod fixed;

pub use fixed::Static;
