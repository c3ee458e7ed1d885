//! A queue, a spin lock and a flag for each LP.
#![allow(unsafe_code)]

use std::sync::Arc;

use crossbeam_utils::CachePadded;
use warpline_core::strategy::{Address, Delivery, Port};
use warpline_core::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use warpline_core::sync::{UnsafeCell, spin_loop, thread};

/// The most emptied nodes that a port keeps to fill again.
const SPARES: usize = 1024;
/// If a lock is still held after this number of spins, its holder has probably lost its core, and the waiter
/// yields.
const SPINS: u32 = 64;
const BITS: usize = u64::BITS as usize;

/// Delivery in top and bottom halves, after Vitali, Pellegrini and Quaglia's load-sharing kernel.
///
/// The sender runs the top half: under the receiving LP's spin lock it links the message into
/// that LP's queue, and raises its flag. The receiver runs the bottom half: for each raised flag
/// it *tries* the lock, unlinks the whole queue, and delivers it once the lock is free again.
/// Both critical sections take constant time and allocate nothing, and a receiver never waits.
///
/// A message is visible as soon as it is sent, at the price of a lock for each.
#[derive(Clone, Copy, Debug, Default)]
pub struct BottomHalves;

impl Delivery for BottomHalves {
    type Port<T: Send + 'static> = BottomHalvesPort<T>;

    fn connect<T: Send + 'static>(&self, slots: &[usize]) -> Vec<BottomHalvesPort<T>> {
        let inbox = |&slots: &usize| -> Inbox<T> {
            Inbox { queues: (0..slots).map(|_| LockedQueue::new()).collect(), flags: Flags::new(slots) }
        };
        let inboxes: Arc<[Inbox<T>]> = slots.iter().map(inbox).collect();
        let port = |worker: usize| BottomHalvesPort {
            worker,
            inboxes: Arc::clone(&inboxes),
            due: Vec::new(),
            unlinked: Vec::new(),
            spares: Vec::new(),
        };
        (0..slots.len()).map(port).collect()
    }
}

/// Messages, newest first.
type Chain<T> = Option<Box<Node<T>>>;

struct Node<T> {
    message: Option<T>,
    older: Chain<T>,
}

/// One LP's messages, behind its spin lock.
struct LockedQueue<T> {
    locked: AtomicBool,
    chain: UnsafeCell<Chain<T>>,
}

// SAFETY: the chain is reached only through `try_locked`, by one thread at a time, so sharing the
// queue does no more than move messages between threads.
unsafe impl<T: Send> Sync for LockedQueue<T> {}

impl<T> LockedQueue<T> {
    fn new() -> Self {
        LockedQueue { locked: AtomicBool::new(false), chain: UnsafeCell::new(None) }
    }

    /// Runs `critical` under the lock, unless another thread holds that.
    #[inline]
    fn try_locked<R>(&self, critical: impl FnOnce(&mut Chain<T>) -> R) -> Option<R> {
        // Acquire: pairs with the Release below, by which the last holder published the chain.
        self.locked.compare_exchange(false, true, Ordering::Acquire, Ordering::Relaxed).ok()?;
        // SAFETY: this thread took the lock, and the reference ends before it is released.
        let result = self.chain.with_mut(|chain| critical(unsafe { &mut *chain }));
        self.locked.store(false, Ordering::Release);
        Some(result)
    }

    /// Links `node` in, and returns whether the queue was empty.
    #[inline]
    fn link(&self, node: Box<Node<T>>) -> bool {
        let mut waiting = Some(node);
        loop {
            let linked = self.try_locked(|chain| {
                let older = std::mem::replace(chain, waiting.take());
                let was_empty = older.is_none();
                if let Some(newest) = chain {
                    newest.older = older;
                }
                was_empty
            });
            match linked {
                Some(was_empty) => return was_empty,
                None => self.wait(),
            }
        }
    }

    #[cold]
    fn wait(&self) {
        for _ in 0..SPINS {
            spin_loop();
            if !self.locked.load(Ordering::Relaxed) {
                return;
            }
        }
        thread::yield_now();
    }
}

impl<T> Drop for LockedQueue<T> {
    /// Node by node, because dropping a long chain by recursion would overflow the stack.
    fn drop(&mut self) {
        let mut chain = self.try_locked(Option::take).flatten();
        while let Some(node) = chain {
            chain = node.older;
        }
    }
}

/// A bit for each LP, and above those a bit for each word of them, so that a receiver with
/// nothing to do reads one word for 4,096 LPs.
struct Flags {
    words: Box<[AtomicU64]>,
    summary: Box<[CachePadded<AtomicU64>]>,
}

impl Flags {
    fn new(slots: usize) -> Flags {
        Flags {
            words: (0..slots.div_ceil(BITS)).map(|_| AtomicU64::new(0)).collect(),
            summary: (0..slots.div_ceil(BITS * BITS)).map(|_| CachePadded::new(AtomicU64::new(0))).collect(),
        }
    }

    #[inline]
    fn raise(&self, slot: usize) {
        let word = slot / BITS;
        // Release, twice: pairs with the Acquire swaps in `lower_all`. A receiver that lowers a summary bit
        // therefore sees the bit in `words`, and one that lowers that bit sees the message in the queue.
        if self.words[word].fetch_or(1 << (slot % BITS), Ordering::Release) == 0 {
            self.summary[word / BITS].fetch_or(1 << (word % BITS), Ordering::Release);
        }
    }

    /// Lowers the raised flags, and adds their slots to `slots`.
    #[inline]
    fn lower_all(&self, slots: &mut Vec<usize>) {
        for (index, summary) in self.summary.iter().enumerate() {
            if summary.load(Ordering::Relaxed) != 0 {
                for word in ones(index, summary.swap(0, Ordering::Acquire)) {
                    slots.extend(ones(word, self.words[word].swap(0, Ordering::Acquire)));
                }
            }
        }
    }
}

/// The positions of the set `bits` of word number `index`.
fn ones(index: usize, mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (bits != 0).then(|| bits.trailing_zeros())?;
        bits &= bits - 1;
        Some(index * BITS + bit as usize)
    })
}

/// Whoever links into an empty queue raises its flag. The receiver that lowers the flag keeps
/// the slot until it has emptied the queue. So no queue with a message is ever forgotten.
struct Inbox<T> {
    queues: Box<[LockedQueue<T>]>,
    flags: Flags,
}

/// The port of [`BottomHalves`].
pub struct BottomHalvesPort<T> {
    worker: usize,
    inboxes: Arc<[Inbox<T>]>,
    /// Slots whose flags were lowered, but whose locks were busy.
    due: Vec<usize>,
    /// One LP's messages, to be delivered in the order in which they came.
    unlinked: Vec<T>,
    spares: Vec<Box<Node<T>>>,
}

impl<T: Send + 'static> Port<T> for BottomHalvesPort<T> {
    #[inline]
    fn send(&mut self, to: Address, message: T) {
        let mut node: Box<Node<T>> =
            self.spares.pop().unwrap_or_else(|| Box::new(Node { message: None, older: None }));
        node.message = Some(message);
        let inbox = &self.inboxes[to.worker()];
        if inbox.queues[to.slot()].link(node) {
            inbox.flags.raise(to.slot());
        }
    }

    #[inline]
    fn flush(&mut self) {}

    fn receive(&mut self, mut deliver: impl FnMut(T)) {
        let inbox = &self.inboxes[self.worker];
        inbox.flags.lower_all(&mut self.due);
        self.due.retain(|&slot| {
            let Some(mut chain) = inbox.queues[slot].try_locked(Option::take) else { return true };
            while let Some(mut node) = chain {
                chain = node.older.take();
                self.unlinked.extend(node.message.take());
                if self.spares.len() < SPARES {
                    self.spares.push(node);
                }
            }
            self.unlinked.drain(..).rev().for_each(&mut deliver);
            false
        });
    }
}
