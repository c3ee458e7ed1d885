//! More workers than cores take turns on one thread per core.
//!
//! A thread each would leave that to the system's scheduler, which favours the threads that have run
//! least: those that are waiting. A turn also costs no switch of context.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use crossbeam_utils::CachePadded;
use warpline_core::{Progress, Worker};

use super::Driver;

/// The most steps in one turn, so that a worker that never waits starves no other.
const TURN_STEPS: usize = 16;

struct Slot {
    worker: Worker,
    at_cut: bool,
}

/// The workers of one epoch. No thread waits for a lock: a worker that is taken is passed over.
pub(super) struct RoundRobin {
    slots: Box<[CachePadded<Mutex<Slot>>]>,
    threads: usize,
    /// The workers that have yet to reach the cut. The locks order all else.
    running: AtomicUsize,
}

impl RoundRobin {
    pub fn new(workers: Vec<Worker>, threads: usize) -> RoundRobin {
        let running: AtomicUsize = AtomicUsize::new(workers.len());
        let slot = |worker: Worker| CachePadded::new(Mutex::new(Slot { worker, at_cut: false }));
        RoundRobin { slots: workers.into_iter().map(slot).collect(), threads, running }
    }

    pub fn into_workers(self) -> impl Iterator<Item = Worker> {
        self.slots.into_iter().map(|slot: CachePadded<Mutex<Slot>>| {
            slot.into_inner().into_inner().unwrap_or_else(PoisonError::into_inner).worker
        })
    }

    /// Steps the workers of `thread` to the cut, and those of others while all of its own wait.
    pub fn drive(&self, thread: usize, mut driver: Driver, after_step: &mut dyn FnMut(Instant)) {
        let workers: usize = self.slots.len();
        let own: Range<usize> = thread * workers / self.threads..(thread + 1) * workers / self.threads;
        let mut borrowed: usize = own.end - 1;
        let _pinned = driver.begin();
        while self.running.load(Ordering::Relaxed) > 0 && !driver.is_broken() {
            if own.clone().filter(|&worker: &usize| self.turn(worker, &mut driver, after_step)).count() > 0 {
                continue;
            }
            // The first worker stays at home, so that a slow receiver of output holds up the run.
            borrowed = borrowed % (workers - 1) + 1;
            if driver.is_spinning() || !self.turn(borrowed, &mut driver, after_step) {
                driver.back_off();
            }
        }
    }

    /// Returns whether the worker did anything.
    fn turn(&self, worker: usize, driver: &mut Driver, after_step: &mut dyn FnMut(Instant)) -> bool {
        let Some(mut slot) = self.slots[worker].try_lock().ok().filter(|slot| !slot.at_cut) else {
            driver.lap(Progress::Idle);
            return false;
        };
        for step in 0..TURN_STEPS {
            let progress: Progress = slot.worker.step();
            after_step(driver.charge(&mut slot.worker, progress));
            if progress == Progress::Cut {
                slot.at_cut = true;
                self.running.fetch_sub(1, Ordering::Relaxed);
            }
            if progress != Progress::Busy {
                return step > 0;
            }
        }
        true
    }
}
