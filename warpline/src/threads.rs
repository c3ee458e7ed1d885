//! Runs each worker on a thread of its own.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use core_affinity::CoreId;
use warpline_core::{Crew, Error, Executor, Progress, Worker};

use crate::machine;

/// A waiting worker spins for this long if it has a core to itself, then yields, and after the
/// second time sleeps for the third between steps.
const SPIN: Duration = Duration::from_micros(20);
const YIELD: Duration = Duration::from_millis(5);
const NAP: Duration = Duration::from_micros(100);

/// The calling thread runs the first worker; a crew runs the others and sleeps between legs.
pub(crate) struct Threads {
    crew: Crew<Worker>,
    started: Instant,
    cores: usize,
    /// Empty unless workers are pinned.
    pins: Vec<CoreId>,
}

impl Threads {
    pub fn new(pin: bool) -> Threads {
        let pins: Vec<CoreId> = pin.then(core_affinity::get_core_ids).flatten().unwrap_or_default();
        Threads { crew: Crew::default(), started: Instant::now(), cores: machine::cores(), pins }
    }
}

impl Executor for Threads {
    fn run(&mut self, workers: &mut Vec<Worker>, tend: &mut dyn FnMut(f64)) -> Result<(), Error> {
        let others: usize = workers.len() - 1;
        self.crew.hire(others)?;
        let broken: Arc<AtomicBool> = Arc::default();
        let driver = |index: usize| -> Driver {
            let pin: Option<CoreId> = index.checked_rem(self.pins.len()).map(|core: usize| self.pins[core]);
            Driver {
                broken: Arc::clone(&broken),
                spin: if others < self.cores { SPIN } else { Duration::ZERO },
                pin,
            }
        };
        for (member, mut worker) in workers.drain(1..).enumerate() {
            let driver: Driver = driver(member + 1);
            self.crew.start(member, move || {
                driver.drive(&mut worker, |_| {});
                worker
            });
        }
        driver(0).drive(&mut workers[0], |now: Instant| tend((now - self.started).as_secs_f64()));
        workers.extend((0..others).map(|member: usize| self.crew.finish(member)));
        Ok(())
    }

    fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }
}

struct Driver {
    /// Set when a thread panics outside a handler, so that the others do not wait for it for ever.
    broken: Arc<AtomicBool>,
    spin: Duration,
    pin: Option<CoreId>,
}

impl Driver {
    fn drive(self, worker: &mut Worker, mut after_step: impl FnMut(Instant)) {
        if let Some(core) = self.pin {
            // Pinning is a hint. Where the system refuses it, the run is only as fast as without.
            core_affinity::set_for_current(core);
        }
        let (mut last, mut waited): (Instant, Duration) = (Instant::now(), Duration::ZERO);
        while !self.broken.load(Ordering::Relaxed) {
            let progress: Progress = worker.step();
            match progress {
                Progress::Idle if waited < self.spin => std::hint::spin_loop(),
                Progress::Idle if waited < YIELD => std::thread::yield_now(),
                Progress::Idle => std::thread::sleep(NAP),
                Progress::Busy | Progress::Cut => {}
            }
            let now: Instant = Instant::now();
            let took: Duration = now - std::mem::replace(&mut last, now);
            waited = if progress == Progress::Idle { waited + took } else { Duration::ZERO };
            worker.charge(progress, took);
            after_step(now);
            if progress == Progress::Cut {
                return;
            }
        }
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.broken.store(true, Ordering::Relaxed);
        }
    }
}
