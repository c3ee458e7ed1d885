//! Passes over all pending events of a worker, which both kernels make at a cut.
//!
//! A queue cannot look one event up, so a cancelled event stays in it and is dropped when its turn comes. All
//! are *purged* at once when many have piled up, or when memory grows tight, since a few may own much of it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;
use warpline_core::strategy::Queue;
use warpline_core::{Envelope, Key, growth};

/// Fewer cancelled events than this are not worth a purge by their number alone.
const FEWEST_TO_PURGE: usize = 1 << 14;
/// A purge makes one pass over the queue for each `PASS_BYTES` that it removes, up to `MOST_PASSES`.
const PASS_BYTES: usize = 2 << 20;
const MOST_PASSES: usize = 8;

/// The keys of pending events that the model has *retracted* with `Context::cancel`, least first. A loop treats the
/// first as a limit, and so needs no test for each event.
#[derive(Default)]
pub(crate) struct Retracted(BinaryHeap<Reverse<Key>>);

impl Retracted {
    pub fn append(&mut self, keys: &mut Vec<Key>) {
        for key in keys.drain(..) {
            growth::push_on_heap(&mut self.0, Reverse(key));
        }
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub fn first(&self) -> Option<Key> {
        self.0.peek().map(|first| first.0)
    }

    /// The first key, or `limit` if that is less.
    #[inline]
    pub fn cap(&self, limit: Key) -> Key {
        self.first().map_or(limit, |first| first.min(limit))
    }

    pub fn pop(&mut self) -> Option<Key> {
        self.0.pop().map(|first| first.0)
    }

    pub fn to_set(&self) -> FxHashSet<Key> {
        self.0.iter().map(|key| key.0).collect()
    }
}

/// A test of an event.
pub(crate) type Filter<'a, E> = &'a dyn Fn(&Envelope<E>) -> bool;

/// Calls `visit` on each event in `queue` that is not cancelled.
pub(crate) fn for_each<E: 'static>(
    queue: &dyn Queue<E>,
    is_cancelled: Filter<'_, E>,
    visit: &mut dyn FnMut(&Envelope<E>),
) {
    queue.for_each(&mut |event| {
        if !is_cancelled(event) {
            visit(event);
        }
    });
}

/// Hands `take` each event in `queue` that is not cancelled. The queue is of no further use.
pub(crate) fn take_all<E: Clone + 'static>(
    queue: &mut dyn Queue<E>,
    is_cancelled: Filter<'_, E>,
    take: &mut dyn FnMut(Envelope<E>),
) {
    // Copying plain data is several times as fast as taking it out in order.
    if !std::mem::needs_drop::<E>() {
        return for_each(queue, is_cancelled, &mut |event| take(event.clone()));
    }
    while let Some(event) = queue.pop_before(&Key::NEVER) {
        if !is_cancelled(&event) {
            take(event);
        }
    }
}

/// Removes the events that pass `leaves`, or all if the queue cannot pick them out.
pub(crate) fn extract<E: 'static>(queue: &mut dyn Queue<E>, leaves: Filter<'_, E>) -> Vec<Envelope<E>> {
    queue.extract(leaves).unwrap_or_else(|| {
        let mut all = Vec::new();
        while let Some(event) = queue.pop_before(&Key::NEVER) {
            all.push(event);
        }
        all
    })
}

/// Whether the number of `cancelled` events pays for a pass over a worker's `queued` events and `lps`.
pub(crate) fn is_worth_a_purge(cancelled: usize, queued: usize, lps: usize) -> bool {
    cancelled > FEWEST_TO_PURGE.max(queued / 2).max(lps / 2)
}

/// Drops the cancelled events, of which there are about `count`. A queue hands over what it removes as a
/// copy, so one pass for all could double the memory just when it is short.
pub(crate) fn purge<E: 'static>(queue: &mut dyn Queue<E>, count: usize, is_cancelled: Filter<'_, E>) {
    let passes = (count * size_of::<Envelope<E>>()).div_ceil(PASS_BYTES).min(MOST_PASSES) as u64;
    for pass in 0..passes {
        let leaves =
            |event: &Envelope<E>| event.key().digest(event.lp()) % passes == pass && is_cancelled(event);
        for event in extract(queue, &leaves) {
            if !is_cancelled(&event) {
                queue.push(event);
            }
        }
    }
}
