//! Lowest timestamp first, from one queue.

use warpline_core::strategy::{Agenda, InputQueue, Queue, Scheduler};
use warpline_core::{Envelope, Key, LpId};

/// Lowest timestamp first (LTF), over one queue for all LPs of a worker.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ltf;

impl Scheduler for Ltf {
    type Agenda<Q: InputQueue, E: Send + 'static> = Merged<Q::Queue<E>>;

    fn create<Q: InputQueue, E: Send + 'static>(&self, queue: &Q, _: usize) -> Self::Agenda<Q, E> {
        Merged(queue.create())
    }
}

/// The agenda of [`Ltf`].
pub struct Merged<Q>(Q);

impl<E, Q: Queue<E>> Agenda<E> for Merged<Q> {
    #[inline(always)]
    fn push(&mut self, _: usize, event: Envelope<E>) {
        self.0.push(event);
    }

    #[inline]
    fn earliest(&mut self) -> Option<Key> {
        self.0.earliest()
    }

    #[inline(always)]
    fn pop_before(&mut self, limit: &Key) -> Option<Envelope<E>> {
        self.0.pop_before(limit)
    }

    fn len(&self) -> usize {
        self.0.len()
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
        self.0.for_each(visit);
    }

    #[inline(always)]
    fn upcoming(&self) -> Option<LpId> {
        self.0.upcoming()
    }

    fn extract(&mut self, leaves: &dyn Fn(&Envelope<E>) -> bool) -> Option<Vec<Envelope<E>>> {
        self.0.extract(leaves)
    }

    fn relax(&mut self) {
        self.0.relax();
    }

    #[inline]
    fn floor(&mut self) -> f64 {
        self.0.floor()
    }
}
