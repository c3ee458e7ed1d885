//! Batches of messages on a lock-free stack per worker.
#![allow(unsafe_code)]

use std::ptr;
use std::sync::Arc;

use crossbeam_utils::CachePadded;
use warpline_core::hint;
use warpline_core::strategy::{Address, Delivery, Port};
use warpline_core::sync::UnsafeCell;
use warpline_core::sync::atomic::{AtomicPtr, Ordering};

/// A port keeps emptied batches to fill again, with room for at most so many messages in all.
/// Freeing one takes a lock in the allocator of the thread that made it, and a worker with many
/// senders gets hundreds of small ones at once.
const SPARE_ROOM: usize = 1 << 14;
const PREFETCH_BYTES: usize = 4096;

/// Lock-free delivery from many producers to a single consumer (MPSC).
///
/// A worker collects a step's messages in one batch per receiver, and hands over each batch with
/// one compare-and-swap. The receiver takes all its batches with one swap.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mpsc;

impl Delivery for Mpsc {
    type Port<T: Send + 'static> = MpscPort<T>;

    fn connect<T: Send + 'static>(&self, slots: &[usize]) -> Vec<MpscPort<T>> {
        let inboxes: Arc<[CachePadded<Inbox<T>>]> =
            slots.iter().map(|_| CachePadded::new(Inbox(AtomicPtr::new(ptr::null_mut())))).collect();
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

struct Contents<T> {
    messages: Vec<T>,
    next: *mut Batch<T>,
}

/// The cell is there for loom, which checks that each owner's use happens before the next's.
struct Batch<T>(UnsafeCell<Contents<T>>);

// SAFETY: a batch owns its messages. `next` is followed only by `Inbox::drain`, which owns the
// whole chain by then.
unsafe impl<T: Send> Send for Batch<T> {}

impl<T> Batch<T> {
    fn room(&mut self) -> usize {
        self.with(|contents: &mut Contents<T>| contents.messages.capacity())
    }

    #[inline]
    fn with<R>(&mut self, access: impl FnOnce(&mut Contents<T>) -> R) -> R {
        // SAFETY: `&mut self` excludes every other reference to the contents.
        self.0.with_mut(|contents: *mut Contents<T>| access(unsafe { &mut *contents }))
    }
}

/// A stack of boxed batches. Nothing is ever popped alone, so there is no ABA problem: a producer
/// links to the head that it swaps out, and never reads through it. That address may have been
/// freed and used again since the producer saw it, so a link counts only as an address.
struct Inbox<T>(AtomicPtr<Batch<T>>);

impl<T> Inbox<T> {
    fn push(&self, batch: Box<Batch<T>>) {
        let batch: *mut Batch<T> = Box::into_raw(batch);
        batch.expose_provenance();
        // An inbox is usually empty, and guessing so saves fetching its cache line twice.
        let mut head: *mut Batch<T> = ptr::null_mut();
        loop {
            // SAFETY: the pointer is from a box, and is not shared until the exchange succeeds.
            unsafe { &mut *batch }.with(|contents: &mut Contents<T>| contents.next = head);
            // Release: pairs with the Acquire swap in `drain`, which reads the batch.
            match self.0.compare_exchange(head, batch, Ordering::Release, Ordering::Relaxed) {
                Ok(_) => return,
                Err(current) => head = current,
            }
        }
    }

    #[inline]
    fn is_empty(&self) -> bool {
        self.0.load(Ordering::Relaxed).is_null()
    }

    #[inline]
    fn drain(&self, mut take: impl FnMut(Box<Batch<T>>)) {
        // Acquire: pairs with the Release of every push, as their exchanges form one sequence.
        let mut next: *mut Batch<T> = self.0.swap(ptr::null_mut(), Ordering::Acquire);
        while !next.is_null() {
            // SAFETY: each address in the chain is of a box that `push` gave up and exposed, and the swap
            // made the whole chain ours alone.
            let mut batch: Box<Batch<T>> =
                unsafe { Box::from_raw(ptr::with_exposed_provenance_mut(next.addr())) };
            next = batch.with(|contents: &mut Contents<T>| contents.next);
            take(batch);
        }
    }
}

impl<T> Drop for Inbox<T> {
    fn drop(&mut self) {
        self.drain(drop);
    }
}

/// The port of [`Mpsc`].
pub struct MpscPort<T> {
    worker: usize,
    inboxes: Arc<[CachePadded<Inbox<T>>]>,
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
            let empty = || -> Box<Batch<T>> {
                Box::new(Batch(UnsafeCell::new(Contents { messages: Vec::new(), next: ptr::null_mut() })))
            };
            let mut spare: Option<Box<Batch<T>>> = self.spares.pop();
            self.spare_room -= spare.as_deref_mut().map_or(0, Batch::room);
            spare.unwrap_or_else(empty)
        });
        batch.with(|contents: &mut Contents<T>| contents.messages.push(message));
    }

    #[inline]
    fn flush(&mut self) {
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
            batch.with(|contents: &mut Contents<T>| {
                // Another core wrote these lines. Asking for all at once overlaps the waits.
                let (start, bytes): (*const T, usize) =
                    (contents.messages.as_ptr(), size_of_val(&*contents.messages));
                (0..bytes.min(PREFETCH_BYTES))
                    .step_by(64)
                    .for_each(|at: usize| hint::prefetch(start.wrapping_byte_add(at)));
                for message in contents.messages.drain(..) {
                    deliver(message);
                }
            });
            if batch.room() <= SPARE_ROOM - self.spare_room {
                self.spare_room += batch.room();
                self.spares.push(batch);
            }
        });
    }
}
