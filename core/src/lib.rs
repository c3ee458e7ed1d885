//! The core of Warpline: the [`Model`] that a user writes, the order of events, and the [`strategy`] traits
//! from which a kernel is composed. It holds no kernel and no strategy, takes no lock, and does no I/O.
//!
//! Users depend on the `warpline` crate, which has these items, the kernels and a builder.
#![allow(missing_docs)]

pub mod growth;
pub mod hint;
mod model;
mod pulse;
pub mod stack;
pub mod strategy;
pub mod sync;

pub use model::context::{Context, Suspended};
pub use model::error::{Cause, Error};
pub use model::event::{Envelope, Key, LpId};
pub use model::journal::{Changes, Journal, Journalling};
pub use model::links::Links;
pub use model::polling::{Phase, Unpolled};
pub use model::scheduling::Scheduled;
pub use model::stream::Stream;
pub use model::{Model, Outcome, Portable};

/// What a kernel needs in order to call a handler. Only `warpline-engine` and `warpline` use it, and it
/// changes with any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::model::contain::{Quiet, install_hook};
    pub use crate::model::context::{
        Describe, Ledger, Neighbours, Outbox, Reach, Rules, Selection, earliest_arrival,
    };
    pub use crate::model::event::Label;
    pub use crate::model::instant::chain_length;
    pub use crate::model::links::{Link, LinkTable};
    pub use crate::model::lp::{self, Lp, Others, handle, init_key, reverse};
    pub use crate::pulse::{Pressure, Pulse};
}
