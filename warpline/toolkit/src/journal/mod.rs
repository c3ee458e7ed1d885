//! Containers that note where they are written, so that a checkpoint saves only that.

mod macros;
mod map;
mod queue;
mod tracked;
mod values;
mod vector;

pub use map::JournalMap;
pub use queue::JournalQueue;
pub use vector::JournalVec;
