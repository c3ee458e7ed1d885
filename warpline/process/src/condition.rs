//! Waiting for what another process does: for its notification, or for its end.

use std::task::Poll;

use serde::{Deserialize, Serialize};
use warpline_core::LpId;

use crate::cx::{Cx, News};
use crate::host::Host;
use crate::ids::{ProcessId, check_owner};
use crate::wait::Wait;

/// Lets processes wait until another has changed something in the shared state.
///
/// It remembers no notification, so test the state first: `while !shared.is_open { opened.wait().await; }`. It
/// takes no memory while no process waits for it, so there can be a new one for each customer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Condition {
    lp: LpId,
    number: u64,
}

impl Condition {
    /// A new condition of this LP.
    pub fn new<M: Host>(cx: &mut Cx<M>) -> Condition {
        Condition { lp: cx.lp(), number: cx.table.next_number() }
    }

    /// Waits for the next [`notify`](Self::notify).
    pub fn wait(self) -> Notified {
        Notified { condition: self, listener: None }
    }

    /// Lets all processes go on that wait for it, in the order in which they began to, once the caller waits or ends.
    #[track_caller]
    pub fn notify<M: Host>(self, cx: &mut Cx<M>) {
        check_owner("condition", self.lp, cx.lp());
        cx.table.notify(self.number);
    }
}

/// The wait of [`Condition::wait`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "write `.await` after it"]
pub struct Notified {
    condition: Condition,
    listener: Option<u64>,
}

impl<M: Host> Wait<M> for Notified {
    type Output = ();

    fn poll(&mut self, _: &mut M::Shared, cx: &mut Cx<M>) -> Poll<()> {
        check_owner("condition", self.condition.lp, cx.lp());
        listen(self.condition.number, &mut self.listener, cx)
    }

    fn abandon(&mut self, _: &mut M::Shared, cx: &mut Cx<M>) {
        if let Some(listener) = self.listener {
            cx.table.stop_listening(self.condition.number, listener, cx.slot());
        }
    }
}

fn listen<M: Host>(topic: u64, listener: &mut Option<u64>, cx: &mut Cx<M>) -> Poll<()> {
    match *listener {
        Some(listener) if cx.news == News::Notified(listener) => return Poll::Ready(()),
        Some(_) => {}
        None => *listener = Some(cx.table.listen(topic, cx.slot())),
    }
    Poll::Pending
}

impl ProcessId {
    /// Waits until the process has ended, which it may have already. Abandoning this wait does not stop it.
    pub fn join(self) -> Join {
        Join { process: self, listener: None }
    }
}

/// The wait of [`ProcessId::join`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "write `.await` after it"]
pub struct Join {
    process: ProcessId,
    listener: Option<u64>,
}

impl<M: Host> Wait<M> for Join {
    type Output = ();

    fn poll(&mut self, _: &mut M::Shared, cx: &mut Cx<M>) -> Poll<()> {
        if self.listener.is_none() && !cx.is_alive(self.process) {
            return Poll::Ready(());
        }
        listen(self.process.number, &mut self.listener, cx)
    }

    fn abandon(&mut self, _: &mut M::Shared, cx: &mut Cx<M>) {
        if let Some(listener) = self.listener {
            cx.table.stop_listening(self.process.number, listener, cx.slot());
        }
    }
}
