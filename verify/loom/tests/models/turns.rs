//! Threads that take turns at the workers, and stand in for each other.

#[allow(dead_code)]
#[path = "../../../../warpline/src/runtime/threads/turns.rs"]
mod round_robin;

use std::sync::{Arc, Mutex};
use std::time::Instant;

use loom::cell::UnsafeCell;
use loom::sync::atomic::{AtomicUsize, Ordering};
use loom::thread;
use round_robin::RoundRobin;
use warpline_engine::Progress;

use crate::{Tally, explore};

/// Stands in for crossbeam's cell of a box, whose every access is a swap with `AcqRel`. Loom sees only that swap,
/// and not the lock of `std` that holds the value.
struct AtomicCell<T>(AtomicUsize, Mutex<T>);

impl<T: Default> AtomicCell<T> {
    const fn is_lock_free() -> bool {
        true
    }

    fn new(value: T) -> Self {
        AtomicCell(AtomicUsize::new(0), Mutex::new(value))
    }

    fn swap(&self, value: T) -> T {
        self.0.swap(0, Ordering::AcqRel);
        std::mem::replace(&mut self.1.lock().unwrap(), value)
    }

    fn take(&self) -> T {
        self.swap(T::default())
    }

    fn store(&self, value: T) {
        self.swap(value);
    }
}

/// Works for one step, waits for one, and is at the cut in the third.
struct Worker {
    /// The thread that has taken each step. Loom checks that each step sees the last.
    steps: UnsafeCell<Vec<thread::ThreadId>>,
}

impl Worker {
    #[allow(unsafe_code)]
    fn steps(&mut self) -> &mut Vec<thread::ThreadId> {
        // SAFETY: `self` is borrowed mutably.
        self.steps.with_mut(|steps| unsafe { &mut *steps })
    }

    fn step(&mut self) -> Progress {
        self.steps().push(thread::current().id());
        [Progress::Busy, Progress::Idle, Progress::Cut][self.steps().len() - 1]
    }
}

struct Post;

impl Post {
    fn guard(&self, work: impl FnOnce()) {
        work();
    }
}

/// A driver whose clock stands still, and which never spins.
struct Driver {
    post: Arc<Post>,
    last: Instant,
}

impl Driver {
    fn begin(&mut self) -> Option<()> {
        None
    }

    fn is_broken(&self) -> bool {
        false
    }

    fn is_spinning(&self) -> bool {
        false
    }

    fn back_off(&self) {
        thread::yield_now();
    }

    fn lap(&mut self, _: Progress) -> Instant {
        self.last
    }

    fn charge(&mut self, _: &mut Worker, _: Progress) {}
}

fn round_robin(workers: usize) -> RoundRobin {
    RoundRobin::new((0..workers).map(|_| Worker { steps: UnsafeCell::default() }).collect(), 2)
}

fn drive(turns: &RoundRobin, thread: usize) {
    turns.drive(thread, Driver { post: Arc::new(Post), last: Instant::now() }, &mut |_| {});
}

#[test]
fn each_worker_comes_to_the_cut_once_whichever_threads_step_it() {
    static CHANGED_HANDS: Tally = Tally::new();
    for (workers, preemptions) in [(2, 3), (3, 2)] {
        explore(preemptions, move || {
            let turns = Arc::new(round_robin(workers));
            let other = turns.clone();
            let other = thread::spawn(move || drive(&other, 1));
            drive(&turns, 0);
            other.join().unwrap();
            let mut all = Vec::from_iter(Arc::into_inner(turns).unwrap().into_workers());
            assert_eq!(all.len(), workers);
            for steps in all.iter_mut().map(Worker::steps) {
                assert_eq!(steps.len(), 3);
                CHANGED_HANDS.count(steps[0] != steps[2]);
            }
        });
    }
    assert!(CHANGED_HANDS.total() > 0);
}

#[test]
fn one_thread_finishes_the_epoch_if_the_other_never_comes() {
    for present in 0..2 {
        explore(1, move || {
            let turns = round_robin(4);
            drive(&turns, present);
            assert!(turns.into_workers().all(|mut worker| worker.steps().len() == 3));
        });
    }
}
