//! Which LP of a worker runs next.

use super::{InputQueue, Queue};

/// The strategy that owns a worker's input queues and picks the next event.
///
/// A worker sees all its pending events as one [`Queue`], its *agenda*. The simplest agenda is one input queue:
///
/// ```
/// use warpline_core::strategy::{InputQueue, Scheduler};
///
/// #[derive(Clone)]
/// struct OneQueue;
///
/// impl Scheduler for OneQueue {
///     type Agenda<Q: InputQueue, E: Send + 'static> = Q::Queue<E>;
///
///     fn create<Q: InputQueue, E: Send + 'static>(&self, queue: &Q, _lps: usize) -> Q::Queue<E> {
///         queue.create()
///     }
/// }
/// ```
///
/// The kernel takes events from an agenda by [`pop_before`](Queue::pop_before), and never by `pop`. Whatever the
/// [`Order`], [`earliest`](Queue::earliest) must be the least key of all, since GVT rests on it.
pub trait Scheduler: Clone + Send + Sync + 'static {
    /// One worker's pending events with payload `E`, kept in queues of strategy `Q`.
    type Agenda<Q: InputQueue, E: Send + 'static>: Queue<E>;

    /// An empty agenda for a worker that starts with `lps` LPs. That is only a hint: it may be 0, and events
    /// for other LPs come when those move to the worker.
    fn create<Q: InputQueue, E: Send + 'static>(&self, queue: &Q, lps: usize) -> Self::Agenda<Q, E>;

    /// The order in which its agendas give out events.
    fn order(&self) -> Order {
        Order::LowestFirst
    }
}

/// Which event the [`pop_before`](Queue::pop_before) of an agenda returns. It returns `None` only if no key is
/// below the limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// The one with the least key: lowest timestamp first (LTF).
    LowestFirst,
    /// The same, until the kernel calls [`relax`](Queue::relax). It does so on parallel workers of the
    /// optimistic protocol, unless rollbacks are forced or events may be left out of the log.
    Relaxable,
    /// The earliest of any one LP. The optimistic protocol then logs every event and repairs a wrong choice by
    /// rollback. The others refuse such a scheduler.
    WithinLp,
}
