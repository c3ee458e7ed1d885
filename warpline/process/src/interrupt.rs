//! Waits that can be cut short.

use std::task::Poll;

use serde::{Deserialize, Serialize};

use crate::cx::Cx;
use crate::host::Host;
use crate::ids::Interrupt;
use crate::wait::Wait;

/// Awaits `wait`, unless the process is [interrupted](Cx::interrupt) or loses a unit to pre-emption. Then `wait` is
/// abandoned, and the result is the [`Interrupt`].
///
/// If `wait` is a call of a process, this covers all the waits in it. The innermost `interruptible` gets the
/// interrupt, and if there is none the run fails.
#[inline]
pub fn interruptible<W>(wait: W) -> Interruptible<W> {
    Interruptible(wait)
}

/// The wait of [`interruptible`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "write `.await` after it"]
pub struct Interruptible<W>(W);

impl<M: Host, W: Wait<M>> Wait<M> for Interruptible<W> {
    type Output = Result<W::Output, Interrupt>;

    #[inline]
    fn poll(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) -> Poll<Self::Output> {
        if let Poll::Ready(output) = self.0.poll(shared, cx) {
            return Poll::Ready(Ok(output));
        }
        let Some(interrupt) = cx.interrupt.take() else { return Poll::Pending };
        self.0.abandon(shared, cx);
        Poll::Ready(Err(interrupt))
    }

    fn abandon(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) {
        self.0.abandon(shared, cx);
    }

    fn give_back(&mut self, output: Self::Output, cx: &mut Cx<M>) {
        if let Ok(output) = output {
            self.0.give_back(output, cx);
        }
    }
}
