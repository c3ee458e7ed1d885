//! Parallel discrete-event simulation that returns exactly the serial result.

mod application;
pub mod check;
mod cores;
mod governor;
mod handle;
pub mod journal;
mod kernel;
mod machine;
mod review;
mod run;
mod simulation;
mod snapshot;
mod threads;
mod timeline;
pub mod topology;

pub use application::{Application, Cell};
pub use handle::Handle;
pub use kernel::Kernel;
pub use run::{Ended, Run, Summary};
pub use simulation::{Cut, Simulation};
pub use snapshot::{Identity, Snapshot};
pub use timeline::Sample;
pub use warpline_core::{
    Cause, Context, Envelope, Error, Key, Latencies, LpId, Model, Outcome, Profile, Protocol, Stream,
    Suspended, Totals, WorkerTime, strategy,
};
pub use warpline_strategies::{UnknownStrategy, allocation, checkpoint, delivery, queue, scheduler};
pub use {rand, rand_distr};

/// For tools that drive or inspect the kernel: custom executors, traces and loom's shim.
pub mod advanced {
    pub use warpline_core::{Executor, Item, Output, Pace, Progress, Pulse, Trace, Worker, sync};
}

/// What a model and its `main` usually need.
pub mod prelude {
    pub use rand::RngExt;

    pub use crate::{Context, Ended, Kernel, LpId, Model, Outcome, Protocol};
}
