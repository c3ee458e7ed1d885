//! Saves a run at a committed cut, and reads it back. `docs/snapshots.md` gives the format.
//!
//! Functions here are `#[inline]` for the build time, not for speed: the compiler then generates their code
//! only in a program that calls them.

mod frames;
mod header;
mod item;
mod read;
mod save;

pub use read::Snapshot;
pub(crate) use {
    item::round_trip,
    save::{save, save_in_memory},
};
