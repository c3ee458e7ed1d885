//! The contract between a process and what it awaits.

use std::task::Poll;

use crate::cx::Cx;
use crate::host::Host;

/// Something that a process of the model `M` can await. It does nothing before that.
///
/// While a process waits, the wait is a part of its state, so it must also be [`Keep`](crate::Keep). To make a
/// new kind of wait, write a [`#[process]`](macro@crate::process) function.
#[diagnostic::on_unimplemented(
    message = "a process cannot wait for `{Self}`",
    note = "if this is your own `async fn`, put `#[process]` before it"
)]
pub trait Wait<M: Host> {
    /// What the `.await` gives.
    type Output;

    /// Begins the wait, or tells whether it is over. It is called whenever the process is resumed, for whatever
    /// reason, until it has returned `Ready`.
    fn poll(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) -> Poll<Self::Output>;

    /// Withdraws a wait that is not over, and may not have begun. It is not polled again.
    fn abandon(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>);

    /// Returns what a finished wait has taken, because it was one of several and the whole was abandoned.
    fn give_back(&mut self, output: Self::Output, cx: &mut Cx<M>) {
        let _ = (output, cx);
    }
}

/// What a function does at an `.await`: it polls the wait, unless the function itself is being abandoned.
#[inline(always)]
pub fn advance<M: Host, W: Wait<M>>(
    wait: &mut W,
    abandon: bool,
    shared: &mut M::Shared,
    cx: &mut Cx<M>,
) -> Poll<W::Output> {
    if abandon {
        std::hint::cold_path();
        wait.abandon(shared, cx);
        return Poll::Pending;
    }
    wait.poll(shared, cx)
}
