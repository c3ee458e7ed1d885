//! A delivery with a bounded ring from each worker to each other.
#![allow(unsafe_code)]

use std::collections::VecDeque;
use std::sync::Arc;

use warpline::advanced::sync::UnsafeCell;
use warpline::advanced::sync::atomic::{AtomicUsize, Ordering};
use warpline::strategy::{Address, Delivery, Port};

/// What does not fit in a ring waits with its sender. Unless a receiver `releases` the places that it has read, a
/// sender may write one too soon.
#[derive(Clone, Copy)]
pub struct Rings {
    pub capacity: usize,
    pub releases: bool,
}

struct Ring<T> {
    places: Vec<UnsafeCell<Option<T>>>,
    /// How many messages were read, and how many written.
    head: AtomicUsize,
    tail: AtomicUsize,
}

// SAFETY: the two counts give each place to one thread at a time.
unsafe impl<T: Send> Sync for Ring<T> {}

impl<T> Ring<T> {
    fn replace(&self, count: usize, message: Option<T>) -> Option<T> {
        // SAFETY: the caller has seen by the counts that this place is its own.
        self.places[count % self.places.len()].with_mut(|place| unsafe { place.replace(message) })
    }
}

pub struct RingPort<T> {
    freeing: Ordering,
    /// Each ring with this port's own count of it.
    incoming: Vec<(Arc<Ring<T>>, usize)>,
    outgoing: Vec<(Arc<Ring<T>>, usize)>,
    waiting: Vec<VecDeque<T>>,
}

impl Delivery for Rings {
    type Port<T: Send + 'static> = RingPort<T>;

    fn connect<T: Send + 'static>(&self, slots: &[usize]) -> Vec<RingPort<T>> {
        let ring = |_| {
            let places = (0..self.capacity).map(|_| UnsafeCell::new(None)).collect();
            (Arc::new(Ring { places, head: AtomicUsize::new(0), tail: AtomicUsize::new(0) }), 0)
        };
        let rings: Vec<Vec<_>> = slots.iter().map(|_| slots.iter().map(ring).collect()).collect();
        let port = |own: usize| RingPort {
            freeing: if self.releases { Ordering::Release } else { Ordering::Relaxed },
            incoming: (0..slots.len())
                .filter(|&from| from != own)
                .map(|from| rings[from][own].clone())
                .collect(),
            outgoing: rings[own].clone(),
            waiting: slots.iter().map(|_| VecDeque::new()).collect(),
        };
        (0..slots.len()).map(port).collect()
    }
}

impl<T: Send + 'static> Port<T> for RingPort<T> {
    fn send(&mut self, to: Address, message: T) {
        self.waiting[to.worker()].push_back(message);
    }

    fn flush(&mut self) {
        for ((ring, tail), waiting) in self.outgoing.iter_mut().zip(&mut self.waiting) {
            while !waiting.is_empty() && *tail - ring.head.load(Ordering::Acquire) < ring.places.len() {
                ring.replace(*tail, waiting.pop_front());
                *tail += 1;
                ring.tail.store(*tail, Ordering::Release);
            }
        }
    }

    fn receive(&mut self, mut deliver: impl FnMut(T)) {
        for (ring, head) in &mut self.incoming {
            for count in *head..ring.tail.load(Ordering::Acquire) {
                ring.replace(count, None).into_iter().for_each(&mut deliver);
                *head = count + 1;
                ring.head.store(*head, self.freeing);
            }
        }
    }
}
