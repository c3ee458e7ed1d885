//! A scheduler chosen at run time.

use warpline_core::strategy::{Agenda, InputQueue, Scheduler};
use warpline_core::{Envelope, Key, LpId};

use super::{Ltf, LtfIndexed, LtfScan};
use crate::choice::{dispatch, named};

/// Any shipped scheduler, chosen at run time, so that one compiled kernel serves them all. It
/// parses from, and prints as, the value of `--scheduler`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AnyScheduler {
    /// [`Ltf`]
    #[default]
    Ltf,
    /// [`LtfScan`]
    LtfScan,
    /// [`LtfIndexed`]
    LtfIndexed,
    /// [`LpOrder`](super::LpOrder)
    LpOrder,
}

named!(AnyScheduler { Ltf => "ltf", LtfScan => "ltf-scan", LtfIndexed => "ltf-indexed", LpOrder => "lp-order" });

impl Scheduler for AnyScheduler {
    type Agenda<Q: InputQueue, E: Send + 'static> = ChosenAgenda<Q, E>;

    fn create<Q: InputQueue, E: Send + 'static>(&self, queue: &Q, slots: usize) -> ChosenAgenda<Q, E> {
        match self {
            AnyScheduler::Ltf | AnyScheduler::LpOrder => {
                ChosenAgenda::Merged(Ltf.create::<Q, E>(queue, slots))
            }
            AnyScheduler::LtfScan => ChosenAgenda::Scan(LtfScan.create(queue, slots)),
            AnyScheduler::LtfIndexed => ChosenAgenda::Indexed(LtfIndexed.create(queue, slots)),
        }
    }

    fn relaxes(&self) -> bool {
        *self == AnyScheduler::LpOrder
    }
}

/// The agenda of [`AnyScheduler`].
pub enum ChosenAgenda<Q: InputQueue, E: Send + 'static> {
    Merged(<Ltf as Scheduler>::Agenda<Q, E>),
    Scan(<LtfScan as Scheduler>::Agenda<Q, E>),
    Indexed(<LtfIndexed as Scheduler>::Agenda<Q, E>),
}

impl<Q: InputQueue, E: Send + 'static> Agenda<E> for ChosenAgenda<Q, E> {
    #[inline(always)]
    fn push(&mut self, slot: usize, event: Envelope<E>) {
        dispatch!(self, [Merged, Scan, Indexed], agenda => agenda.push(slot, event));
    }

    fn earliest(&mut self) -> Option<Key> {
        dispatch!(self, [Merged, Scan, Indexed], agenda => agenda.earliest())
    }

    #[inline(always)]
    fn pop_before(&mut self, limit: &Key) -> Option<Envelope<E>> {
        dispatch!(self, [Merged, Scan, Indexed], agenda => agenda.pop_before(limit))
    }

    fn len(&self) -> usize {
        dispatch!(self, [Merged, Scan, Indexed], agenda => agenda.len())
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
        dispatch!(self, [Merged, Scan, Indexed], agenda => agenda.for_each(visit));
    }

    #[inline(always)]
    fn upcoming(&self) -> Option<LpId> {
        dispatch!(self, [Merged, Scan, Indexed], agenda => agenda.upcoming())
    }

    fn extract(&mut self, leaves: &dyn Fn(&Envelope<E>) -> bool) -> Option<Vec<Envelope<E>>> {
        dispatch!(self, [Merged, Scan, Indexed], agenda => agenda.extract(leaves))
    }

    fn relax(&mut self) {
        dispatch!(self, [Merged, Scan, Indexed], agenda => agenda.relax());
    }

    fn floor(&mut self) -> f64 {
        dispatch!(self, [Merged, Scan, Indexed], agenda => agenda.floor())
    }
}
