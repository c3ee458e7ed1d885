//! The five strategy traits, and the throttle.
//!
//! A strategy is a small value that holds its settings. Four of them create, for each worker, the
//! part that does the work, and the worker calls that part by static dispatch:
//!
//! | strategy | decides | per worker |
//! | --- | --- | --- |
//! | [`InputQueue`] | how pending events are kept in order | [`Queue`] |
//! | [`Checkpointing`] | how state is saved and restored | [`Checkpointer`] |
//! | [`Scheduler`] | which LP runs next | a [`Queue`] of all its events |
//! | [`Delivery`] | how a message reaches another worker | [`Port`] |
//! | [`Allocation`] | which worker runs which LP | none: it runs at cuts |
//! | [`Throttle`] | how far a worker may run ahead | a clone of it |
//!
//! The kernel relies on three things of every strategy. No call waits for another worker, since one thread may step
//! several workers in turn. No call panics. And no promise has a limit of size: a queue, a burst of messages and a
//! rollback are bounded by memory alone. `warpline-verify` has a suite that checks each trait's contract.
//!
//! Within a worker, LPs are numbered from 0 by their *slot*. When LPs move between workers, a queue that has
//! [`extract`](Queue::extract) and a checkpointer that has [`rebind`](Checkpointer::rebind) stay in use. Any other
//! part is created anew.

mod allocation;
mod checkpoint;
mod delivery;
mod observation;
mod plan;
mod queue;
mod scheduler;
mod throttle;

pub use allocation::{Allocation, Layout, Review};
pub use checkpoint::{Checkpointer, Checkpointing, Costs, Executed, History};
pub use delivery::{Address, Delivery, Port};
pub use observation::{Access, LpRollbacks, Needs, Observation, Outlook, Traffic, WorkerLoad};
pub use plan::Plan;
pub use queue::{InputQueue, Queue};
pub use scheduler::{Order, Scheduler};
pub use throttle::{Feedback, Throttle};
