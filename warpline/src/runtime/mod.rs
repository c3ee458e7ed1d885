//! Drives a run from cut to cut, on threads, on simulated cores or among ranks.

mod checks;
mod collective;
mod copies;
mod cores;
mod cut;
mod engine;
mod governor;
mod handle;
mod learner;
mod learning;
mod machine;
pub(crate) mod maths;
mod monitor;
mod options;
mod published;
mod ranks;
mod review;
mod run;
mod runner;
mod sparse_stopwatch;
mod threads;
mod timeline;
mod watchdog;

pub use cut::Cut;
pub use handle::Handle;
pub use learning::{Learning, Learnt};
pub use run::{Ended, Run, Summary};
pub use timeline::Sample;
pub use watchdog::within_memory_limit;
pub(crate) use {
    cores::SimulatedCores,
    engine::TypedEngine,
    handle::Control,
    options::Options,
    ranks::{Ranks, join},
    runner::{AnyRunner, Runner, Setup},
};
