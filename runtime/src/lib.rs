//! Drives a run from cut to cut, on threads, on simulated cores or among ranks.
//!
//! Users depend on the `warpline` crate, which re-exports what these pages show. The hidden items
//! join the crates of this workspace, and change with any release.

mod collective;
mod cores;
mod cut;
mod governor;
mod handle;
mod identity;
mod machine;
mod maths;
mod monitor;
mod options;
mod published;
mod ranks;
mod review;
mod run;
mod runner;
mod threads;
mod timeline;
mod watchdog;

pub use cut::Cut;
pub use handle::Handle;
pub use identity::Identity;
pub use run::{Ended, Run, Summary};
pub use timeline::Sample;
pub use watchdog::within_memory_limit;
#[doc(hidden)]
pub use {
    handle::{Control, Requests},
    options::{Factory, Options},
    ranks::{Ranks, join},
    runner::{Load, Runner},
};
