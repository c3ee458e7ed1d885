//! How pending events are kept in order.

use crate::{Envelope, Key, LpId};

/// The strategy that keeps pending events in order.
///
/// [`Queue`] has the contract. Five of its methods are required, and the others serve speed alone. This queue is a
/// sorted vector:
///
/// ```
/// use warpline_core::strategy::{InputQueue, Queue};
/// use warpline_core::{Envelope, Key};
///
/// #[derive(Clone)]
/// struct Sorted;
///
/// struct LatestFirst<E>(Vec<Envelope<E>>);
///
/// impl InputQueue for Sorted {
///     type Queue<E: Send + 'static> = LatestFirst<E>;
///
///     fn create<E: Send + 'static>(&self) -> LatestFirst<E> {
///         LatestFirst(Vec::new())
///     }
/// }
///
/// impl<E: Send + 'static> Queue<E> for LatestFirst<E> {
///     fn push(&mut self, event: Envelope<E>) {
///         self.0.insert(self.0.partition_point(|other| *other > event), event);
///     }
///
///     fn earliest(&mut self) -> Option<Key> {
///         self.0.last().map(Envelope::key)
///     }
///
///     fn pop(&mut self) -> Option<Envelope<E>> {
///         self.0.pop()
///     }
///
///     fn len(&self) -> usize {
///         self.0.len()
///     }
///
///     fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
///         self.0.iter().for_each(visit);
///     }
/// }
///
/// let mut queue = Sorted.create();
/// for time in [2.0, 1.0, 3.0] {
///     queue.push(Envelope::new(Key::at(time), 0, ()));
/// }
/// assert_eq!(queue.earliest(), Some(Key::at(1.0)));
/// ```
pub trait InputQueue: Clone + Send + Sync + 'static {
    /// The queue of events with payload `E`.
    type Queue<E: Send + 'static>: Queue<E>;

    /// An empty queue. A scheduler may create one per LP, so it should not allocate.
    fn create<E: Send + 'static>(&self) -> Self::Queue<E>;
}

/// A priority queue of events, least [`Key`] first.
///
/// After a rollback the kernel pushes events that are earlier than those already popped. Two
/// events can have equal keys; they may come out in either order. Events with equal times but different keys must come out
/// in the order of their keys, however many there are, and also after the queue has resized itself.
pub trait Queue<E>: Send + 'static {
    /// Adds an event.
    fn push(&mut self, event: Envelope<E>);

    /// The least key.
    fn earliest(&mut self) -> Option<Key>;

    /// Removes the event with the least key.
    fn pop(&mut self) -> Option<Envelope<E>>;

    /// The number of events.
    fn len(&self) -> usize;

    /// Calls `visit` on every event, in any order.
    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>));

    /// Whether there is no event.
    fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Removes the event with the least key, if that is below `limit`.
    #[inline]
    fn pop_before(&mut self, limit: &Key) -> Option<Envelope<E>> {
        if self.earliest()? < *limit { self.pop() } else { None }
    }

    /// The destination of an event that is a few pops away, for the kernel to prefetch its state.
    /// It is only a hint.
    #[inline]
    fn upcoming(&self) -> Option<LpId> {
        None
    }

    /// Removes and returns the events that `leaves` is true of, when LPs move to other workers. The default
    /// does nothing and returns `None`, and the kernel then fills a new queue.
    fn extract(&mut self, leaves: &dyn Fn(&Envelope<E>) -> bool) -> Option<Vec<Envelope<E>>> {
        let _ = leaves;
        None
    }

    /// Allows [`pop_before`](Self::pop_before), from now on, to return any event below the limit that
    /// is the earliest of its LP. Events that are far out of order cost rollbacks. All else stays
    /// exact, but [`pop`](Self::pop) is not called again.
    fn relax(&mut self) {}

    /// A time that no event is before; infinite if there is none. A relaxed queue may answer this
    /// faster than [`earliest`](Self::earliest). After `pop_before` has returned `None`, it is exact.
    #[inline]
    fn floor(&mut self) -> f64 {
        self.earliest().map_or(f64::INFINITY, |key| key.time())
    }
}
