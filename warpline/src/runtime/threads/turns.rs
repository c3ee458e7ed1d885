//! Each thread steps its own workers, and stands in for a thread that is away.
//!
//! Between two steps a worker lies in a slot, from which any thread can take it. So the run goes on while
//! a thread writes output, or while one that was waiting has lost its core.
//!
//! There is at most one thread per core. A thread for each worker would leave the turns to the system's
//! scheduler, which favours the threads that have run least: those that are waiting.

use std::ops::Range;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use warpline_engine::Progress;
use warpline_engine::sync::atomic::{AtomicUsize, Ordering};

// The loom models compile this file with their own forms of these.
use super::{AtomicCell, Driver, Worker};

/// A turn ends after so many steps or so much time, so that a worker that never waits starves no other.
const TURN_STEPS: usize = 16;
const TURN_TIME: Duration = Duration::from_millis(2);

struct Parked {
    worker: Worker,
    at_cut: bool,
}

struct Slot {
    /// Empty during a step. Taking it and putting it back are the only atomic exchanges.
    parked: AtomicCell<Option<Box<Parked>>>,
    /// How often its own thread has come for it. It only steers the others, so it needs no ordering.
    visits: AtomicUsize,
}

const _: () = assert!(AtomicCell::<Option<Box<Parked>>>::is_lock_free());

/// The workers of one epoch.
pub(super) struct RoundRobin {
    slots: Box<[CachePadded<Slot>]>,
    threads: usize,
    /// The workers that have yet to reach the cut. The slots order all else.
    running: CachePadded<AtomicUsize>,
}

impl RoundRobin {
    pub fn new(workers: Vec<Worker>, threads: usize) -> RoundRobin {
        let running: CachePadded<AtomicUsize> = CachePadded::new(AtomicUsize::new(workers.len()));
        let slot = |worker: Worker| {
            let parked = AtomicCell::new(Some(Box::new(Parked { worker, at_cut: false })));
            CachePadded::new(Slot { parked, visits: AtomicUsize::new(0) })
        };
        RoundRobin { slots: workers.into_iter().map(slot).collect(), threads, running }
    }

    /// All workers, but for any whose step the system has refused memory.
    pub fn into_workers(self) -> impl Iterator<Item = Worker> {
        self.slots.into_iter().filter_map(|slot| Some(slot.parked.take()?.worker))
    }

    /// Frees the workers that are not in a step.
    pub fn drop_workers(&self) {
        self.slots.iter().for_each(|slot| drop(slot.parked.take()));
    }

    /// Steps the workers of `thread` to the cut, and those of others while all of its own wait.
    pub fn drive(&self, thread: usize, driver: Driver, after_step: &mut dyn FnMut(Instant)) {
        driver.post.clone().guard(|| self.step_to_cut(thread, driver, after_step));
    }

    fn step_to_cut(&self, thread: usize, mut driver: Driver, after_step: &mut dyn FnMut(Instant)) {
        let workers: usize = self.slots.len();
        let own: Range<usize> = thread * workers / self.threads..(thread + 1) * workers / self.threads;
        // The worker of another thread that this one has its eye on, and its visits at the last look.
        let (mut guest, mut seen): (usize, Option<usize>) = (own.end % workers, None);
        let mut standing_in: bool = false;
        let _pinned = driver.begin();
        while self.running.load(Ordering::Relaxed) > 0 && !driver.is_broken() {
            let steps: usize = if own.len() > 1 { TURN_STEPS } else { 1 };
            let mut worked: bool = false;
            for slot in &self.slots[own.clone()] {
                slot.visits.store(slot.visits.load(Ordering::Relaxed).wrapping_add(1), Ordering::Relaxed);
                worked |= self.turn(slot, steps, &mut driver, after_step) == Some(true);
            }
            if standing_in || !(worked || driver.is_spinning() || own.len() == workers) {
                let visits: usize = self.slots[guest].visits.load(Ordering::Relaxed);
                let first_look: bool = seen.is_none();
                let away: bool = seen.replace(visits) == Some(visits);
                let turn =
                    away.then(|| self.turn(&self.slots[guest], steps, &mut driver, after_step)).flatten();
                standing_in = turn.is_some();
                worked |= turn == Some(true);
                if turn != Some(true) && !first_look && workers - own.len() > 1 {
                    guest = (guest + 1) % workers;
                    (guest, seen) = (if own.contains(&guest) { own.end % workers } else { guest }, None);
                }
            }
            if !worked {
                driver.back_off();
            }
        }
    }

    /// Returns whether the worker did anything, or `None` if it is taken or at the cut.
    fn turn(
        &self,
        slot: &Slot,
        steps: usize,
        driver: &mut Driver,
        after_step: &mut dyn FnMut(Instant),
    ) -> Option<bool> {
        let began: Instant = driver.last;
        for step in 0..steps {
            let mut parked: Option<Box<Parked>> = slot.parked.take();
            let progress: Option<Progress> = parked.as_mut().filter(|parked| !parked.at_cut).map(|parked| {
                let progress: Progress = parked.worker.step();
                driver.charge(&mut parked.worker, progress);
                parked.at_cut = progress == Progress::Cut;
                progress
            });
            if parked.is_some() {
                slot.parked.store(parked);
            }
            match progress {
                None => _ = driver.lap(Progress::Idle),
                Some(Progress::Cut) => _ = self.running.fetch_sub(1, Ordering::Relaxed),
                Some(_) => {}
            }
            after_step(driver.last);
            if progress != Some(Progress::Busy) {
                return progress.map(|_| step > 0);
            }
            if driver.last - began > TURN_TIME {
                break;
            }
        }
        Some(true)
    }
}
