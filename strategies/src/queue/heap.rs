//! A binary heap.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use warpline_core::strategy::{InputQueue, Queue};
use warpline_core::{Envelope, Key, growth};

/// A binary heap. An event costs time logarithmic in the number pending, whatever their times.
#[derive(Clone, Copy, Debug, Default)]
pub struct Heap;

impl InputQueue for Heap {
    type Queue<E: Send + 'static> = HeapQueue<E>;

    fn create<E: Send + 'static>(&self) -> HeapQueue<E> {
        HeapQueue(BinaryHeap::new())
    }
}

/// The queue of [`Heap`].
pub struct HeapQueue<E>(BinaryHeap<Reverse<Envelope<E>>>);

impl<E: Send + 'static> Queue<E> for HeapQueue<E> {
    #[inline]
    fn push(&mut self, event: Envelope<E>) {
        growth::push_on_heap(&mut self.0, Reverse(event));
    }

    #[inline]
    fn earliest(&mut self) -> Option<Key> {
        self.0.peek().map(|least| least.0.key())
    }

    #[inline]
    fn pop(&mut self) -> Option<Envelope<E>> {
        self.0.pop().map(|least| least.0)
    }

    fn extract(&mut self, leaves: &dyn Fn(&Envelope<E>) -> bool) -> Option<Vec<Envelope<E>>> {
        Some(extract(&mut self.0, leaves))
    }

    fn len(&self) -> usize {
        self.0.len()
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
        self.0.iter().for_each(|event| visit(&event.0));
    }
}

/// Removes and returns the events that `leaves` is true of.
pub(super) fn extract<E>(
    heap: &mut BinaryHeap<Reverse<Envelope<E>>>,
    leaves: &dyn Fn(&Envelope<E>) -> bool,
) -> Vec<Envelope<E>> {
    let mut events = std::mem::take(heap).into_vec();
    let left: Vec<Envelope<E>> =
        events.extract_if(.., |event| leaves(&event.0)).map(|event| event.0).collect();
    shrink_if_sparse(&mut events);
    *heap = events.into();
    left
}

/// Gives back the memory of a vector that is less than half full.
pub(super) fn shrink_if_sparse<T>(items: &mut Vec<T>) {
    if items.len() < items.capacity() / 2 {
        items.shrink_to_fit();
    }
}
