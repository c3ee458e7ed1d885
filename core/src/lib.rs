//! The minimal core of Warpline: models and the event order, the strategy traits, the serial kernel
//! and Time Warp. It holds no strategy and does no I/O.
//!
//! Users depend on the `warpline` crate, which adds the strategies and a builder. The modules that
//! the engine builds on are hidden from these pages: they are no part of the API, and change with
//! any release.

pub mod growth;
#[doc(hidden)]
pub mod gvt;
pub mod hint;
mod memory;
mod model;
#[doc(hidden)]
pub mod route;
#[doc(hidden)]
pub mod serial;
mod settings;
#[doc(hidden)]
pub mod shard;
#[doc(hidden)]
pub mod shared;
#[doc(hidden)]
pub mod stack;
mod statistics;
pub mod strategy;
pub mod sync;
#[doc(hidden)]
pub mod timewarp;
#[doc(hidden)]
pub mod watch;
mod wire;
mod withdrawn;
mod worker;

pub use model::context::{Context, Suspended};
pub use model::effects::{Item, Output, Trace};
pub use model::error::{Cause, Error};
pub use model::event::{Envelope, Key, LpId};
pub use model::journal::{Changes, Journal, Journalling};
pub use model::links::Links;
pub use model::polling::{Phase, Unpolled};
pub use model::scheduling::Scheduled;
pub use model::stream::Stream;
pub use model::{Model, Outcome};
pub use settings::{Pace, Protocol};
pub use statistics::{Latencies, Profile, Totals, WorkerTime};
pub use worker::{Executor, Progress, Worker};
#[doc(hidden)]
pub use {
    memory::inline_bytes,
    model::contain::install_hook,
    model::context::{Neighbours, Outbox, Reach, Selection, earliest_arrival},
    model::effects::Halt,
    model::event::Label,
    model::instant::chain_length,
    model::links::{Link, LinkTable},
    model::lp::{Lp, Others, handle, init_key, reverse},
    settings::Settings,
    statistics::GvtUpdate,
};

/// What it takes to spread a run over several processes.
pub mod distributed {
    pub use crate::model::Portable;
}
