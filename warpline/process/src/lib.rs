//! Processes: `async` functions that wait in simulated time, and are rolled back, saved and sent between ranks
//! like any other state. The manual's `docs/simpy.md` teaches them.
//!
//! [`#[process]`](macro@process) makes a function a process, and [`processes!`] lists those that a model can
//! spawn. The model keeps them in a state of the type [`Processes`], and hands that its events, which are
//! [`Signal`]s. A process acts through its [`Cx`], and can await anything that is a [`Wait`].
//!
//! Nothing here is known to the kernel. It is all built on what `warpline` exports.

#![forbid(unsafe_code)]

mod call;
mod combine;
mod condition;
mod container;
mod cx;
mod facility;
mod host;
mod ids;
mod interrupt;
mod item;
mod keep;
mod request;
mod resource;
mod spawned;
mod state;
mod store;
mod table;
mod time;
mod wait;
mod walk;

pub use combine::{Either, all_of, both, first, first_of};
pub use condition::Condition;
pub use container::Container;
pub use cx::Cx;
pub use host::{Host, Listed};
pub use ids::{Interrupt, ProcessId, Unit};
pub use interrupt::interruptible;
pub use keep::Keep;
pub use resource::Resource;
pub use spawned::Signal;
pub use state::Processes;
pub use store::Store;
pub use time::{timeout, within};
pub use wait::Wait;
pub use warpline_process_macro::process;

pub use crate::list_processes as processes;

/// The types of the things that a process can await. A model seldom has to name them.
pub mod waits {
    pub use crate::combine::{AllOf, Both, First, FirstOf};
    pub use crate::condition::{Join, Notified};
    pub use crate::container::Transfer;
    pub use crate::interrupt::Interruptible;
    pub use crate::resource::{Acquire, Serve};
    pub use crate::store::{Get, Put};
    pub use crate::time::{Timeout, Within};
}

/// What the code that the macros write needs, and the types behind the aliases. A model does not use these, and
/// they may change in any release.
pub mod support {
    pub use serde;

    pub use crate::call::{Call, Function, Source};
    pub use crate::facility::{Item, Job};
    pub use crate::host::SignalOf;
    pub use crate::keep::{Locals, keep, put, take};
    pub use crate::spawned::{Ending, Registry, Spawned};
    pub use crate::wait::advance;
    pub use crate::walk::{Cursor, Walk};
}
