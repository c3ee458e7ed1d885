//! A scheduler chosen at run time.

use warpline_core::strategy::{InputQueue, Order, Queue, Scheduler};
use warpline_core::{Envelope, Key, LpId};

use super::{LtfIndexed, LtfScan};
use crate::choice::{dispatch, named};

/// Any shipped scheduler, chosen at run time, so that one compiled kernel serves them all. It
/// parses from, and prints as, the value of `--scheduler`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AnyScheduler {
    /// [`Ltf`](super::Ltf)
    Ltf,
    /// [`LtfScan`]
    LtfScan,
    /// [`LtfIndexed`]
    LtfIndexed,
    /// [`LpOrder`](super::LpOrder)
    #[default]
    LpOrder,
}

named!(AnyScheduler { LpOrder => "lp-order", Ltf => "ltf", LtfScan => "ltf-scan", LtfIndexed => "ltf-indexed" });

impl Scheduler for AnyScheduler {
    type Agenda<Q: InputQueue, E: Send + 'static> = ChosenAgenda<Q, E>;

    fn create<Q: InputQueue, E: Send + 'static>(&self, queue: &Q, lps: usize) -> ChosenAgenda<Q, E> {
        match self {
            AnyScheduler::Ltf | AnyScheduler::LpOrder => ChosenAgenda::Single(queue.create()),
            AnyScheduler::LtfScan => ChosenAgenda::Scan(LtfScan.create(queue, lps)),
            AnyScheduler::LtfIndexed => ChosenAgenda::Indexed(LtfIndexed.create(queue, lps)),
        }
    }

    fn order(&self) -> Order {
        if *self == AnyScheduler::LpOrder { Order::Relaxable } else { Order::LowestFirst }
    }
}

/// The agenda of [`AnyScheduler`].
pub enum ChosenAgenda<Q: InputQueue, E: Send + 'static> {
    Single(Q::Queue<E>),
    Scan(<LtfScan as Scheduler>::Agenda<Q, E>),
    Indexed(<LtfIndexed as Scheduler>::Agenda<Q, E>),
}

impl<Q: InputQueue, E: Send + 'static> Queue<E> for ChosenAgenda<Q, E> {
    #[inline(always)]
    fn push(&mut self, event: Envelope<E>) {
        dispatch!(self, [Single, Scan, Indexed], agenda => agenda.push(event));
    }

    fn earliest(&mut self) -> Option<Key> {
        dispatch!(self, [Single, Scan, Indexed], agenda => agenda.earliest())
    }

    #[inline(always)]
    fn pop_before(&mut self, limit: &Key) -> Option<Envelope<E>> {
        dispatch!(self, [Single, Scan, Indexed], agenda => agenda.pop_before(limit))
    }

    fn pop(&mut self) -> Option<Envelope<E>> {
        self.pop_before(&Key::NEVER)
    }

    fn len(&self) -> usize {
        dispatch!(self, [Single, Scan, Indexed], agenda => agenda.len())
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
        dispatch!(self, [Single, Scan, Indexed], agenda => agenda.for_each(visit));
    }

    #[inline(always)]
    fn upcoming(&self) -> Option<LpId> {
        dispatch!(self, [Single, Scan, Indexed], agenda => agenda.upcoming())
    }

    fn extract(&mut self, leaves: &dyn Fn(&Envelope<E>) -> bool) -> Option<Vec<Envelope<E>>> {
        dispatch!(self, [Single, Scan, Indexed], agenda => agenda.extract(leaves))
    }

    fn relax(&mut self) {
        dispatch!(self, [Single, Scan, Indexed], agenda => agenda.relax());
    }

    fn floor(&mut self) -> f64 {
        dispatch!(self, [Single, Scan, Indexed], agenda => agenda.floor())
    }
}
