//! The mechanism of Warpline: models, the event order, the strategy traits, the serial kernel and
//! the parallel worker. It holds no strategy and does no I/O.
//!
//! Users depend on the `warpline` crate, which adds the strategies and a builder. The engine that it
//! drives is hidden from these pages: it is no part of the API, and changes with any release.

mod contain;
mod context;
mod effects;
mod engine;
mod error;
mod event;
mod gvt;
pub mod hint;
mod hub;
mod journal;
mod lp;
mod memory;
mod model;
mod route;
mod serial;
mod settings;
mod statistics;
mod step;
pub mod strategy;
mod stream;
pub mod sync;
mod wire;
mod worker;

pub use context::{Context, Suspended};
pub use effects::{Item, Output, Trace};
#[doc(hidden)]
pub use engine::{Blueprint, Crew, Engine, Image, Observer, Reason};
pub use error::{Cause, Error};
pub use event::{Envelope, Key, LpId};
pub use journal::{Changes, Journal, Journalling};
#[doc(hidden)]
pub use lp::Lp;
pub use model::{Model, Outcome};
#[doc(hidden)]
pub use settings::Settings;
pub use settings::{Pace, Protocol};
#[doc(hidden)]
pub use statistics::Pulse;
pub use statistics::{Latencies, Profile, Totals, WorkerTime};
pub use step::{Executor, Progress, Worker};
pub use stream::Stream;

/// What it takes to spread a run over several processes.
pub mod distributed {
    use serde::Serialize;
    use serde::de::DeserializeOwned;

    use crate::Model;
    #[doc(hidden)]
    pub use crate::engine::{Cargo, Gateway, Packet, Peers, Tally};
    #[doc(hidden)]
    pub use crate::step::Standing;
    #[doc(hidden)]
    pub use crate::worker::Harvest;

    /// A model whose states, events and records serde can carry. It needs no `impl`, only derives.
    pub trait Portable:
        Model<
            State: Serialize + DeserializeOwned,
            Event: Serialize + DeserializeOwned,
            Record: Serialize + DeserializeOwned,
        >
    {
    }

    impl<M> Portable for M where
        M: Model<
                State: Serialize + DeserializeOwned,
                Event: Serialize + DeserializeOwned,
                Record: Serialize + DeserializeOwned,
            >
    {
    }
}
