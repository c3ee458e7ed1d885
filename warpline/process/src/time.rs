//! Waiting for a time, and for no longer than a time.

use std::task::Poll;

use serde::{Deserialize, Serialize};
use warpline_core::{Phase, Scheduled};

use crate::cx::Cx;
use crate::host::{Host, Order};
use crate::wait::Wait;

/// Waits for `delay`, which may be 0 or infinite.
///
/// # Panics
///
/// If `delay` is negative or NaN. In a process, that fails the event.
#[inline]
#[track_caller]
pub fn timeout(delay: f64) -> Timeout {
    assert!(delay >= 0.0, "the time to wait is {delay}; it must be 0 or more");
    Timeout::Unset(delay)
}

/// Awaits `wait` for at most `patience`. It gives `None` if that runs out, and `wait` is then abandoned.
///
/// The patience ends after the other events of its instant. So a request whose turn comes at that very time is
/// granted, and `within(0.0, …)` takes what can be had without any time passing.
///
/// # Panics
///
/// If `patience` is negative or NaN. In a process, that fails the event.
#[inline]
#[track_caller]
pub fn within<W>(patience: f64, wait: W) -> Within<W> {
    Within { deadline: timeout(patience), wait }
}

/// The wait of [`timeout`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "write `.await` after it"]
#[non_exhaustive]
pub enum Timeout {
    /// It will take this long once it is awaited.
    #[non_exhaustive]
    Unset(f64),
    /// It ends with this event.
    #[non_exhaustive]
    Set(Scheduled),
}

impl Timeout {
    /// Polls it. If it has not begun, `schedule` sends the event for its end after the given delay.
    #[inline]
    fn poll_with<M: Host>(
        &mut self,
        cx: &mut Cx<M>,
        schedule: impl FnOnce(&mut Cx<M>, f64, M::Event) -> Scheduled,
    ) -> Poll<()> {
        match *self {
            Timeout::Set(ref end) if end.due(cx).is_none() => return Poll::Ready(()),
            Timeout::Unset(delay) if delay < f64::INFINITY => {
                *self = Timeout::Set(schedule(cx, delay, Order::Wake(cx.slot()).event()));
            }
            _ => {}
        }
        Poll::Pending
    }
}

impl<M: Host> Wait<M> for Timeout {
    type Output = ();

    #[inline]
    fn poll(&mut self, _: &mut M::Shared, cx: &mut Cx<M>) -> Poll<()> {
        self.poll_with(cx, |cx, delay, wake| cx.schedule(delay, wake))
    }

    #[inline]
    fn abandon(&mut self, _: &mut M::Shared, cx: &mut Cx<M>) {
        if let Timeout::Set(end) = self {
            cx.cancel(end);
        }
    }
}

/// The wait of [`within`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "write `.await` after it"]
pub struct Within<W> {
    deadline: Timeout,
    wait: W,
}

impl<M: Host, W: Wait<M>> Wait<M> for Within<W> {
    type Output = Option<W::Output>;

    #[inline]
    fn poll(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) -> Poll<Self::Output> {
        if let Poll::Ready(output) = self.wait.poll(shared, cx) {
            self.deadline.abandon(shared, cx);
            return Poll::Ready(Some(output));
        }
        let last =
            |cx: &mut Cx<M>, delay: f64, wake| cx.ctx.schedule_at(cx.now() + delay, Phase::Closed, wake);
        std::task::ready!(self.deadline.poll_with(cx, last));
        self.wait.abandon(shared, cx);
        Poll::Ready(None)
    }

    fn abandon(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) {
        self.wait.abandon(shared, cx);
        self.deadline.abandon(shared, cx);
    }

    fn give_back(&mut self, output: Self::Output, cx: &mut Cx<M>) {
        if let Some(output) = output {
            self.wait.give_back(output, cx);
        }
    }
}
