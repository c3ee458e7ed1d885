//! Which LP of a worker runs next.

use super::InputQueue;
use crate::{Envelope, Key, LpId};

/// The strategy that owns a worker's input queues and picks the next event.
pub trait Scheduler: Clone + Send + Sync + 'static {
    /// One worker's pending events with payload `E`, kept in queues of strategy `Q`.
    type Agenda<Q: InputQueue, E: Send + 'static>: Agenda<E>;

    /// An empty agenda for a worker with `slots` LPs, which may be none.
    fn create<Q: InputQueue, E: Send + 'static>(&self, queue: &Q, slots: usize) -> Self::Agenda<Q, E>;

    /// Whether its agendas always pop the least key (lowest timestamp first, LTF). The optimistic
    /// protocol repairs any other choice by rollback; the others refuse such a scheduler.
    fn is_lowest_first(&self) -> bool {
        true
    }

    /// Whether the optimistic protocol should [`relax`](Agenda::relax) its agendas.
    fn relaxes(&self) -> bool {
        false
    }
}

/// The pending events of one worker.
pub trait Agenda<E>: Send + 'static {
    /// Adds an event for the LP in `slot`. Its key may be below those already popped.
    fn push(&mut self, slot: usize, event: Envelope<E>);

    /// The least key of all. GVT rests on this, so it must be exact.
    fn earliest(&mut self) -> Option<Key>;

    /// Removes the event to run next: the earliest of some LP, with a key below `limit`. It
    /// returns `None` only if no key is below `limit`.
    fn pop_before(&mut self, limit: &Key) -> Option<Envelope<E>>;

    /// The number of events. Called once per step, so it should take constant time.
    fn len(&self) -> usize;

    /// Calls `visit` on every event, in any order.
    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>));

    /// Whether there is no event.
    fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// See [`Queue::upcoming`](super::Queue::upcoming).
    #[inline]
    fn upcoming(&self) -> Option<LpId> {
        None
    }

    /// See [`Queue::extract`](super::Queue::extract). The slots and their number change afterwards, so
    /// only an agenda that makes no use of slots can offer it.
    fn extract(&mut self, leaves: &dyn Fn(&Envelope<E>) -> bool) -> Option<Vec<Envelope<E>>> {
        let _ = leaves;
        None
    }

    /// Says that, from now on, only the order within each LP matters. See
    /// [`Queue::relax`](super::Queue::relax).
    fn relax(&mut self) {}

    /// See [`Queue::floor`](super::Queue::floor).
    #[inline]
    fn floor(&mut self) -> f64 {
        self.earliest().map_or(f64::INFINITY, |key: Key| key.time())
    }
}
