//! A delivery with no lock, whose orderings are a parameter.
#![allow(unsafe_code)]

use std::ptr::null_mut;
use std::sync::Arc;

use warpline::advanced::sync::UnsafeCell;
use warpline::advanced::sync::atomic::{AtomicPtr, Ordering};
use warpline::strategy::{Address, Delivery, Port};

/// A linked stack for each worker, which takes it whole. A push has the given ordering.
#[derive(Clone, Copy)]
pub struct Stacks(pub Ordering);

struct Node<T> {
    message: T,
    next: UnsafeCell<*mut Node<T>>,
}

struct Stack<T>(AtomicPtr<Node<T>>);

impl<T> Stack<T> {
    fn take(&self, mut deliver: impl FnMut(T)) {
        let mut next: *mut Node<T> = self.0.swap(null_mut(), Ordering::Acquire);
        while !next.is_null() {
            // SAFETY: the node came from a box, and the swap has given it to this thread alone.
            let node: Box<Node<T>> = unsafe { Box::from_raw(next) };
            // SAFETY: as above.
            next = node.next.with_mut(|next| unsafe { *next });
            deliver(node.message);
        }
    }
}

impl<T> Drop for Stack<T> {
    fn drop(&mut self) {
        self.take(drop);
    }
}

pub struct StackPort<T>(Ordering, usize, Arc<Vec<Stack<T>>>);

impl Delivery for Stacks {
    type Port<T: Send + 'static> = StackPort<T>;

    fn connect<T: Send + 'static>(&self, slots: &[usize]) -> Vec<StackPort<T>> {
        let stacks = Arc::new(slots.iter().map(|_| Stack(AtomicPtr::new(null_mut()))).collect());
        (0..slots.len()).map(|own| StackPort(self.0, own, Arc::clone(&stacks))).collect()
    }
}

impl<T: Send + 'static> Port<T> for StackPort<T> {
    fn send(&mut self, to: Address, message: T) {
        let node: *mut Node<T> = Box::into_raw(Box::new(Node { message, next: UnsafeCell::new(null_mut()) }));
        let mut top: *mut Node<T> = null_mut();
        while let Err(found) = self.2[to.worker()].0.compare_exchange(top, node, self.0, Ordering::Relaxed) {
            top = found;
            // SAFETY: the node is not yet in the stack, so no other thread has it.
            unsafe { (*node).next.with_mut(|next| *next = top) };
        }
    }

    fn flush(&mut self) {}

    fn receive(&mut self, deliver: impl FnMut(T)) {
        self.2[self.1].take(deliver);
    }
}
