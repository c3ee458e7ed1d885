//! Lowest timestamp first, from one queue.

use warpline_core::strategy::{InputQueue, Scheduler};

/// Lowest timestamp first (LTF), over one queue for all LPs of a worker.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ltf;

impl Scheduler for Ltf {
    type Agenda<Q: InputQueue, E: Send + 'static> = Q::Queue<E>;

    fn create<Q: InputQueue, E: Send + 'static>(&self, queue: &Q, _: usize) -> Q::Queue<E> {
        queue.create()
    }
}
