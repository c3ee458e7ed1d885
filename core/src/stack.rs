//! A lock-free stack that many threads push to and one empties whole (after Treiber, 1986).
#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ptr;

use crate::hint;
use crate::sync::UnsafeCell;
use crate::sync::atomic::{AtomicPtr, Ordering};

struct Contents<T> {
    value: T,
    next: *mut Node<T>,
}

/// A value with room for its link. The cell is there for loom, which checks that each owner's use
/// happens before the next's.
pub struct Node<T>(UnsafeCell<Contents<T>>);

// SAFETY: a node owns its value. `next` is followed only by `Stack::drain`, which owns the whole
// chain by then.
unsafe impl<T: Send> Send for Node<T> {}

impl<T> Node<T> {
    /// A node that holds `value`. It can be pushed, drained and pushed again with no new allocation.
    pub fn new(value: T) -> Box<Node<T>> {
        Box::new(Node(UnsafeCell::new(Contents { value, next: ptr::null_mut() })))
    }

    /// Calls `access` on the value.
    #[inline(always)]
    pub fn with<R>(&mut self, access: impl FnOnce(&mut T) -> R) -> R {
        self.contents(|contents| access(&mut contents.value))
    }

    #[inline(always)]
    fn contents<R>(&mut self, access: impl FnOnce(&mut Contents<T>) -> R) -> R {
        // SAFETY: `&mut self` excludes every other reference to the contents.
        self.0.with_mut(|contents| access(unsafe { &mut *contents }))
    }
}

/// A stack of [`Node`]s that any thread may push to, and that is emptied whole.
///
/// Nothing is ever popped alone, so there is no ABA problem: a producer links to the head that it swaps out,
/// and never reads through it. That address may have been freed and used again since the producer saw it, so
/// the pointer in a link may have the provenance of the freed node. `drain` therefore uses only its address,
/// with the provenance that `push` has exposed.
pub struct Stack<T>(AtomicPtr<Node<T>>, PhantomData<Box<Node<T>>>);

// SAFETY: a shared stack only moves whole nodes from one thread to another.
unsafe impl<T: Send> Sync for Stack<T> {}

impl<T> Default for Stack<T> {
    fn default() -> Self {
        Stack(AtomicPtr::new(ptr::null_mut()), PhantomData)
    }
}

impl<T> Stack<T> {
    /// Adds `node`. Any thread may call this.
    pub fn push(&self, node: Box<Node<T>>) {
        let node: *mut Node<T> = Box::into_raw(node);
        node.expose_provenance();
        // The first exchange guesses that the stack is empty, as it usually is. Loading the head first would
        // fetch its cache line twice, once to read and once to write.
        let mut head: *mut Node<T> = ptr::null_mut();
        loop {
            // SAFETY: the pointer is from a box, and is not shared until the exchange succeeds.
            unsafe { &mut *node }.contents(|contents| contents.next = head);
            // Release: pairs with the Acquire swap in `drain`, which reads the node.
            match self.0.compare_exchange(head, node, Ordering::Release, Ordering::Relaxed) {
                Ok(_) => return,
                Err(current) => head = current,
            }
        }
    }

    /// Whether there was no node just now. Another thread may push one at any time.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.load(Ordering::Relaxed).is_null()
    }

    /// Hands over every node, newest first.
    #[inline]
    pub fn drain(&self, mut take: impl FnMut(Box<Node<T>>)) {
        // Acquire: pairs with the Release of every push, as their exchanges form one release sequence.
        let mut next: *mut Node<T> = self.0.swap(ptr::null_mut(), Ordering::Acquire);
        while !next.is_null() {
            // SAFETY: each address in the chain is of a box that `push` gave up and exposed, and the swap
            // made the whole chain ours alone.
            let mut node: Box<Node<T>> =
                unsafe { Box::from_raw(ptr::with_exposed_provenance_mut(next.addr())) };
            next = node.contents(|contents| contents.next);
            hint::prefetch_to_write(next);
            take(node);
        }
    }
}

impl<T> Drop for Stack<T> {
    fn drop(&mut self) {
        self.drain(drop);
    }
}
