//! A queue chosen at run time.

use warpline_core::strategy::{InputQueue, Queue};
use warpline_core::{Envelope, Key, LpId};

use super::calendar::CalendarQueue;
use super::heap::HeapQueue;
use super::{Calendar, Heap};
use crate::choice::{dispatch, named};

/// Any shipped queue, chosen at run time, so that one compiled kernel serves them all. It parses
/// from, and prints as, the value of `--queue`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AnyQueue {
    /// [`Calendar`]
    #[default]
    Calendar,
    /// [`Heap`]
    Heap,
}

named!(AnyQueue { Calendar => "calendar", Heap => "heap" });

impl InputQueue for AnyQueue {
    type Queue<E: Send + 'static> = ChosenQueue<E>;

    fn create<E: Send + 'static>(&self) -> ChosenQueue<E> {
        match self {
            AnyQueue::Calendar => ChosenQueue::Calendar(Calendar.create()),
            AnyQueue::Heap => ChosenQueue::Heap(Heap.create()),
        }
    }
}

/// The queue of [`AnyQueue`].
pub enum ChosenQueue<E> {
    Calendar(CalendarQueue<E>),
    Heap(HeapQueue<E>),
}

impl<E: Send + 'static> Queue<E> for ChosenQueue<E> {
    #[inline(always)]
    fn push(&mut self, event: Envelope<E>) {
        dispatch!(self, [Calendar, Heap], queue => queue.push(event));
    }

    #[inline]
    fn earliest(&mut self) -> Option<Key> {
        dispatch!(self, [Calendar, Heap], queue => queue.earliest())
    }

    #[inline]
    fn pop(&mut self) -> Option<Envelope<E>> {
        dispatch!(self, [Calendar, Heap], queue => queue.pop())
    }

    #[inline(always)]
    fn pop_before(&mut self, limit: &Key) -> Option<Envelope<E>> {
        dispatch!(self, [Calendar, Heap], queue => queue.pop_before(limit))
    }

    fn len(&self) -> usize {
        dispatch!(self, [Calendar, Heap], queue => queue.len())
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
        dispatch!(self, [Calendar, Heap], queue => queue.for_each(visit));
    }

    #[inline(always)]
    fn upcoming(&self) -> Option<LpId> {
        dispatch!(self, [Calendar, Heap], queue => queue.upcoming())
    }

    fn extract(&mut self, leaves: &dyn Fn(&Envelope<E>) -> bool) -> Option<Vec<Envelope<E>>> {
        dispatch!(self, [Calendar, Heap], queue => queue.extract(leaves))
    }

    fn relax(&mut self) {
        dispatch!(self, [Calendar, Heap], queue => queue.relax());
    }

    fn floor(&mut self) -> f64 {
        dispatch!(self, [Calendar, Heap], queue => queue.floor())
    }
}
