//! Saves a run at a committed cut, and reads it back. `docs/snapshots.md` gives the format.
//!
//! Use it through `warpline::Snapshot` and `warpline::Simulation::save`.

mod frames;
mod header;
mod item;
mod read;
mod save;

pub use read::Snapshot;
#[doc(hidden)]
pub use {
    item::round_trip,
    save::{Comparison, save, save_compared, save_in_memory},
};
