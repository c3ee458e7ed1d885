//! The strategies that ship with Warpline: one module per trait, one file per strategy. They use
//! only the public interface of `warpline-core`, as yours would.

pub mod allocation;
pub mod checkpoint;
mod choice;
pub mod delivery;
pub mod queue;
pub mod scheduler;
pub mod throttle;

pub use choice::UnknownStrategy;
