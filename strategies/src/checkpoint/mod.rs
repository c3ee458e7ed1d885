//! How state is saved and restored.

mod full;

pub use full::Full;
