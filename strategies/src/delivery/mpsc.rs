//! Batches of messages on a lock-free stack per worker.

use std::sync::Arc;

use crossbeam_utils::CachePadded;
use warpline_core::stack::{Node, Stack};
use warpline_core::strategy::{Address, Delivery, Port};
use warpline_core::{growth, hint};

/// The total capacity, in messages, of the emptied batches that a port keeps to fill again. Freeing one takes
/// a lock in the allocator of the thread that made it, and a worker with many senders gets hundreds of small
/// ones at once.
const SPARE_ROOM: usize = 1 << 14;
/// The most bytes of a batch that are prefetched.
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
        let port = |worker: usize| MpscPort {
            worker,
            inboxes: Arc::clone(&inboxes),
            held: slots.iter().map(|_| None).collect(),
            receivers: Vec::new(),
            received_last_time: false,
            spares: Vec::new(),
            spare_room: 0,
        };
        (0..slots.len()).map(port).collect()
    }
}

/// The messages of one step for one receiver.
type Batch<T> = Node<Vec<T>>;

fn room<T>(batch: &mut Batch<T>) -> usize {
    batch.with(|messages| messages.capacity())
}

/// The port of [`Mpsc`].
pub struct MpscPort<T> {
    worker: usize,
    inboxes: Arc<[CachePadded<Stack<Vec<T>>>]>,
    /// The batch being filled for each worker.
    held: Vec<Option<Box<Batch<T>>>>,
    /// The workers that have a batch in `held`.
    receivers: Vec<usize>,
    /// Whether the last call of `receive` found a batch. If so, the next probably will too.
    received_last_time: bool,
    #[expect(clippy::vec_box, reason = "the boxes are the allocations to reuse")]
    spares: Vec<Box<Batch<T>>>,
    /// The total capacity of `spares`, in messages.
    spare_room: usize,
}

impl<T> MpscPort<T> {
    #[inline(never)]
    fn open_batch(&mut self, receiver: usize) -> &mut Box<Batch<T>> {
        self.receivers.push(receiver);
        let mut spare = self.spares.pop();
        self.spare_room -= spare.as_deref_mut().map_or(0, room);
        self.held[receiver].insert(spare.unwrap_or_else(|| Node::new(Vec::new())))
    }
}

impl<T: Send + 'static> Port<T> for MpscPort<T> {
    #[inline(always)]
    fn send(&mut self, to: Address, message: T) {
        let batch = match &mut self.held[to.worker()] {
            Some(batch) => batch,
            None => self.open_batch(to.worker()),
        };
        batch.with(|messages| growth::push(messages, message));
    }

    #[inline]
    fn flush(&mut self) {
        // The next step begins by emptying this worker's inbox. Fetching its cache line now overlaps that miss
        // with the misses of the pushes below.
        if self.received_last_time {
            hint::prefetch_to_write(&raw const self.inboxes[self.worker]);
        }
        while let Some(receiver) = self.receivers.pop() {
            self.inboxes[receiver].push(self.held[receiver].take().expect("a listed receiver has a batch"));
        }
    }

    #[inline]
    fn receive(&mut self, mut deliver: impl FnMut(T)) {
        // Testing for an empty inbox before the swap fetches its cache line twice if there are messages.
        // Swapping with no test takes the line from the senders again and again if there are none. So the
        // test is made only if the last call found nothing.
        if !std::mem::take(&mut self.received_last_time) && self.inboxes[self.worker].is_empty() {
            return;
        }
        self.inboxes[self.worker].drain(|mut batch| {
            self.received_last_time = true;
            batch.with(|messages| {
                // Another core wrote these lines. Asking for all at once overlaps the waits, and this
                // worker will be the next to write them.
                let (start, bytes) =
                    (messages.as_ptr(), messages.capacity().min(messages.len() * 5 / 4 + 2) * size_of::<T>());
                (0..bytes.min(PREFETCH_BYTES))
                    .step_by(64)
                    .for_each(|at| hint::prefetch_to_write(start.wrapping_byte_add(at)));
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
