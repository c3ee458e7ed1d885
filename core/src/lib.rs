//! The core of Warpline: the [`Model`] that a user writes, the order of events, and the [`strategy`] traits
//! from which a kernel is composed. It holds no kernel and no strategy, takes no lock, and does no I/O.
//!
//! Users depend on the `warpline` crate, which has these items, the kernels and a builder.
//!
//! Read [`Model`] and [`Context`] for what a model sees, [`Key`] for the order of events, and then [`strategy`].
//! [`growth`], [`hint`], [`stack`] and [`sync`] are tools for those who write a strategy.
//!
//! Beside the usual words of Time Warp, these occur throughout:
//!
//! | word | meaning |
//! | --- | --- |
//! | worker | what runs a share of the LPs, usually on a thread of its own |
//! | step | one turn of a worker's loop: it receives, runs a *batch* of events, sends, and takes part in GVT |
//! | slot | an LP's number within its worker, from 0 |
//! | agenda | all pending events of a worker |
//! | log | the events that a worker has run and not yet committed, each with what is needed to undo it |
//! | safe | said of an event that no straggler can precede, so that it is never rolled back |
//! | cut | a pause of all workers at which nothing is speculative or in flight |
//! | plan | which worker runs which LP. To *rebind* is to apply a new plan, at a cut |
//! | review | a cut at which an allocation policy looks at the run |
//! | kernel instance | a set of workers that keeps its LPs under load sharing, while cores move between instances |
//! | rank | one process of a distributed run |
//! | instant | all events of one simulated time |
//! | rendezvous | the messages by which an event borrows the state of an LP on another worker. Each of them is also called a *step* |
//! | incarnation | a number that tells apart the copies of an event that its sender made before and after a rollback |
//! | retract | to cancel an event by [`Context::cancel`], as a model does, and not by an anti-message |
//! | stale | said of an event that the model has [marked](Context::mark_stale) as having lost its purpose. Any other is *live* |
//! | halt | a stop or a failure, either of which ends the run if its event commits |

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
    pub use crate::model::context::{Ledger, Neighbours, Reach, earliest_arrival};
    pub use crate::model::event::Label;
    pub use crate::model::instant::chain_length;
    pub use crate::model::links::{Link, LinkTable};
    pub use crate::model::lp::{self, Lp, Others, handle, init_key, reverse};
    pub use crate::model::outbox::{Describe, Outbox, Rules, Selection};
    pub use crate::pulse::{Pressure, Pulse};
}
