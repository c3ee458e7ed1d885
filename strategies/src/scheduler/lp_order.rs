//! Timestamp order within each LP, and no further.

use warpline_core::strategy::{InputQueue, Scheduler};

use super::Ltf;

/// Orders the events of each LP, and lets the queue run different LPs a little out of order. Rollback
/// mends the rare event that this makes late. It is the default.
///
/// The [`Calendar`](crate::queue::Calendar) then leaves its days unsorted for as long as that pays.
/// Protocols that cannot roll back get the lowest timestamp first, as from [`Ltf`].
#[derive(Clone, Copy, Debug, Default)]
pub struct LpOrder;

impl Scheduler for LpOrder {
    type Agenda<Q: InputQueue, E: Send + 'static> = <Ltf as Scheduler>::Agenda<Q, E>;

    fn create<Q: InputQueue, E: Send + 'static>(&self, queue: &Q, slots: usize) -> Self::Agenda<Q, E> {
        Ltf.create::<Q, E>(queue, slots)
    }

    fn relaxes(&self) -> bool {
        true
    }
}
