//! Warpline's kernels: the serial one (`serial.rs`), and Time Warp (`timewarp/`) with its GVT (`gvt/`) and
//! its extensions (`extensions/`). The [`Engine`] builds them, runs them from one committed cut to the next,
//! and moves LPs between workers. Nothing here starts a run or does I/O.
//!
//! Users depend on the `warpline` crate. What that does not re-export can change with any release.
#![allow(missing_docs)]

mod beacon;
mod bet;
mod composition;
mod effects;
mod engine;
mod extensions;
mod gateway;
pub mod gvt;
mod image;
mod memory;
mod peers;
mod pending;
mod pool;
mod route;
mod serial;
mod settings;
mod shard;
pub mod shared;
mod sort;
mod statistics;
mod status;
pub mod stopwatch;
pub mod sync;
mod timewarp;
pub mod watch;

mod worker;

pub use beacon::MOST_PROMISERS;
pub use bet::{Bet, Break, SampledSend, Sampling, SendSample};
pub use composition::{ThrottleFactory, WorkerFactory};
use effects::Halt;
pub use effects::{Item, Output, RollbackTrace, Trace};
pub use engine::{Engine, Load, Observer, Reason, Recoveries};
pub use gateway::{Gateway, PackedReport, Packet};
pub use image::Image;
pub use memory::inline_bytes;
pub use peers::Peers;
pub use pool::ThreadPool;
pub use settings::{Pace, Protocol, Settings};
pub use shard::Migration;
pub use statistics::{GvtUpdate, Latencies, Profile, Totals, WorkerTime};
pub use status::{Measurements, Status};
pub use worker::{Executor, Progress, Worker};
