//! What ties a model to its processes.

use serde::{Deserialize, Serialize};
use warpline_core::Model;

use crate::ids::Slot;

/// A model that has processes. [`processes!`](crate::processes) implements it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no list of processes",
    note = "add `processes!({Self}, YourSharedState: one_process, another);`"
)]
pub trait Host: Model<Event: From<SignalOf<Self::Process>>> {
    /// What the processes of one LP share.
    type Shared;
    /// Any process of the list.
    type Process;
}

/// A process that the model `M` can spawn.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be spawned, because it is not in the list of processes",
    note = "add it to `processes!({M}, …)`"
)]
pub trait Listed<M: Host> {
    /// Gives it the name that it has in the list, by which it is saved.
    fn into_process(self) -> M::Process;
}

/// A [`Signal`](crate::Signal) for processes of the type `P`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SignalOf<P>(pub(crate) Order<P>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Order<P> {
    /// It is in a box, so that the frequent events stay small.
    Start(Box<P>),
    /// A time that a process waits for has come. It is never stale, because an abandoned wait cancels it.
    Wake(Slot),
    /// The wake-up of the facility with this index.
    Poll(u32),
    /// Runs the processes that `init` has spawned.
    Begin,
}

impl<P> SignalOf<P> {
    /// The event that starts `process` at the LP that gets it, as for `Simulation::inject`.
    pub fn start<M: Host<Process = P>>(process: impl Listed<M>) -> Self {
        SignalOf(Order::Start(Box::new(process.into_process())))
    }
}

impl<P> Order<P> {
    #[inline(always)]
    pub fn event<E: From<SignalOf<P>>>(self) -> E {
        SignalOf(self).into()
    }
}
