//! A delivery with no lock, whose orderings are a parameter.
#![allow(unsafe_code)]

use std::ptr::null_mut;
use std::sync::Arc;

use warpline::advanced::sync::UnsafeCell;
use warpline::advanced::sync::atomic::{AtomicPtr, Ordering};
use warpline::strategy::{Address, Delivery, Port};

/// A linked stack for each worker, which takes it whole.
#[derive(Clone, Copy, PartialEq)]
pub enum Stacks {
    Sound,
    RelaxedPush,
    /// Only a push that has met another node is relaxed.
    RelaxedRetry,
    /// The receiver takes the stack by a load and a store.
    TakeLosesAnUpdate,
}

struct Node<T> {
    message: T,
    next: UnsafeCell<*mut Node<T>>,
}

struct Stack<T>(AtomicPtr<Node<T>>);

impl<T> Stack<T> {
    fn take(&self, deliver: impl FnMut(T)) {
        Self::hand_over(self.0.swap(null_mut(), Ordering::Acquire), deliver);
    }

    fn hand_over(mut next: *mut Node<T>, mut deliver: impl FnMut(T)) {
        while !next.is_null() {
            // SAFETY: the node came from a box, and a sound take has given it to this thread alone.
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

pub struct StackPort<T>(Stacks, usize, Arc<Vec<Stack<T>>>);

impl Delivery for Stacks {
    type Port<T: Send + 'static> = StackPort<T>;

    fn connect<T: Send + 'static>(&self, slots: &[usize]) -> Vec<StackPort<T>> {
        let stacks = Arc::new(slots.iter().map(|_| Stack(AtomicPtr::new(null_mut()))).collect());
        (0..slots.len()).map(|own| StackPort(*self, own, Arc::clone(&stacks))).collect()
    }
}

impl<T: Send + 'static> Port<T> for StackPort<T> {
    fn send(&mut self, to: Address, message: T) {
        let node: *mut Node<T> = Box::into_raw(Box::new(Node { message, next: UnsafeCell::new(null_mut()) }));
        let mut top: *mut Node<T> = null_mut();
        let mut ordering = if self.0 == Stacks::RelaxedPush { Ordering::Relaxed } else { Ordering::Release };
        while let Err(found) = self.2[to.worker()].0.compare_exchange(top, node, ordering, Ordering::Relaxed)
        {
            top = found;
            if self.0 == Stacks::RelaxedRetry {
                ordering = Ordering::Relaxed;
            }
            // SAFETY: the node is not yet in the stack, so no other thread has it.
            unsafe { (*node).next.with_mut(|next| *next = top) };
        }
    }

    fn flush(&mut self) {}

    fn receive(&mut self, deliver: impl FnMut(T)) {
        let stack = &self.2[self.1];
        if self.0 != Stacks::TakeLosesAnUpdate {
            return stack.take(deliver);
        }
        let top = stack.0.load(Ordering::Acquire);
        stack.0.store(null_mut(), Ordering::Release);
        Stack::hand_over(top, deliver);
    }
}
