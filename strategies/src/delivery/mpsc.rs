//! Batches of messages on a lock-free stack per worker.

use std::sync::Arc;

use crossbeam_utils::CachePadded;
use warpline_core::stack::{Node, Stack};
use warpline_core::strategy::{Address, Delivery, Port};
use warpline_core::{growth, hint};

/// A port keeps emptied batches to fill again, with room for at most so many messages in all.
/// Freeing one takes a lock in the allocator of the thread that made it, and a worker with many
/// senders gets hundreds of small ones at once.
const SPARE_ROOM: usize = 1 << 14;
const PREFETCH_BYTES: usize = 8192;

/// Lock-free delivery from many producers to a single consumer (MPSC).
///
/// A worker collects a step's messages in one batch per receiver, and hands over each batch with
/// one compare-and-swap. The receiver takes all its batches with one swap.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mpsc;

impl Delivery for Mpsc {
    type Port<T: Send + 'static> = MpscPort<T>;

    fn connect<T: Send + 'static>(&self, slots: &[usize]) -> Vec<MpscPort<T>> {
        let inboxes: Arc<[CachePadded<Stack<Vec<T>>>]> =
            slots.iter().map(|_| CachePadded::default()).collect();
        let port = |worker: usize| -> MpscPort<T> {
            MpscPort {
                worker,
                inboxes: Arc::clone(&inboxes),
                held: slots.iter().map(|_| None).collect(),
                receivers: Vec::new(),
                expects_mail: false,
                spares: Vec::new(),
                spare_room: 0,
            }
        };
        (0..slots.len()).map(port).collect()
    }
}

/// The messages of one step for one receiver.
type Batch<T> = Node<Vec<T>>;

fn room<T>(batch: &mut Batch<T>) -> usize {
    batch.with(|messages: &mut Vec<T>| messages.capacity())
}

/// The port of [`Mpsc`].
pub struct MpscPort<T> {
    worker: usize,
    inboxes: Arc<[CachePadded<Stack<Vec<T>>>]>,
    /// The batch being filled for each worker, and the workers that have one.
    held: Vec<Option<Box<Batch<T>>>>,
    receivers: Vec<usize>,
    /// Whether the last call of `receive` found any.
    expects_mail: bool,
    #[expect(clippy::vec_box, reason = "the boxes are the allocations to reuse")]
    spares: Vec<Box<Batch<T>>>,
    spare_room: usize,
}

impl<T: Send + 'static> Port<T> for MpscPort<T> {
    #[inline(always)]
    fn send(&mut self, to: Address, message: T) {
        let batch: &mut Box<Batch<T>> = self.held[to.worker()].get_or_insert_with(|| {
            self.receivers.push(to.worker());
            let mut spare: Option<Box<Batch<T>>> = self.spares.pop();
            self.spare_room -= spare.as_deref_mut().map_or(0, room);
            spare.unwrap_or_else(|| Node::new(Vec::new()))
        });
        batch.with(|messages: &mut Vec<T>| growth::push(messages, message));
    }

    #[inline]
    fn flush(&mut self) {
        // The next step begins by emptying the inbox. Its wait can overlap with those below.
        if self.expects_mail {
            hint::prefetch_to_write(&raw const self.inboxes[self.worker]);
        }
        while let Some(receiver) = self.receivers.pop() {
            self.inboxes[receiver].push(self.held[receiver].take().expect("a listed receiver has a batch"));
        }
    }

    #[inline]
    fn receive(&mut self, mut deliver: impl FnMut(T)) {
        // Looking first would fetch the line twice when there is mail. Not looking would take it
        // from the senders again and again when there is none.
        if !std::mem::take(&mut self.expects_mail) && self.inboxes[self.worker].is_empty() {
            return;
        }
        self.inboxes[self.worker].drain(|mut batch: Box<Batch<T>>| {
            self.expects_mail = true;
            batch.with(|messages: &mut Vec<T>| {
                // Another core wrote these lines. Asking for all at once overlaps the waits, and this
                // worker will be the next to write them.
                let (start, bytes): (*const T, usize) =
                    (messages.as_ptr(), messages.capacity().min(messages.len() * 5 / 4 + 2) * size_of::<T>());
                (0..bytes.min(PREFETCH_BYTES))
                    .step_by(64)
                    .for_each(|at: usize| hint::prefetch_to_write(start.wrapping_byte_add(at)));
                for message in messages.drain(..) {
                    deliver(message);
                }
            });
            if room(&mut batch) <= SPARE_ROOM - self.spare_room {
                self.spare_room += room(&mut batch);
                self.spares.push(batch);
            }
        });
    }
}
