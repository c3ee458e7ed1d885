//! Timestamp order within each LP, and no further.

use warpline_core::strategy::{InputQueue, Order, Scheduler};

/// Orders the events of each LP, and lets the queue run different LPs a little out of order. Rollback
/// mends the rare event that this makes late. It is the default.
///
/// The [`Calendar`](crate::queue::Calendar) then leaves its days unsorted for as long as that pays.
/// Protocols that cannot roll back get the lowest timestamp first, as from [`Ltf`](super::Ltf).
#[derive(Clone, Copy, Debug, Default)]
pub struct LpOrder;

impl Scheduler for LpOrder {
    type Agenda<Q: InputQueue, E: Send + 'static> = Q::Queue<E>;

    fn create<Q: InputQueue, E: Send + 'static>(&self, queue: &Q, _: usize) -> Q::Queue<E> {
        queue.create()
    }

    fn order(&self) -> Order {
        Order::Relaxable
    }
}
