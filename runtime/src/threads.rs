//! Runs the workers on real threads.

mod affinity;
mod stealing;
mod turns;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use affinity::Pinned;
use core_affinity::CoreId;
use stealing::Team;
use turns::RoundRobin;
use warpline_core::{Error, Executor, Progress, Worker};
use warpline_engine::ThreadPool;

use crate::machine;

/// A waiting worker spins for this long if it has a core to itself, then yields, and after the
/// second time sleeps for the third between steps.
const SPIN: Duration = Duration::from_micros(20);
const YIELD: Duration = Duration::from_millis(5);
const NAP: Duration = Duration::from_micros(100);
/// A wait that takes this long at once has lost the core to another program.
const DESCHEDULED: Duration = Duration::from_micros(750);

/// A worker, with its place among all.
type Numbered = (usize, Worker);

/// The calling thread runs the first workers, and a pool of threads, which sleeps between epochs, the
/// others. Workers take turns, except under the stepped protocol, where teams of them are stolen from.
pub(crate) struct Threads {
    pool: ThreadPool<Vec<Numbered>>,
    team: usize,
    steals: Arc<AtomicU64>,
    started: Instant,
    cores: usize,
    /// Empty unless workers are pinned.
    pins: Vec<CoreId>,
}

impl Threads {
    pub fn new(pin: bool, team: usize, steals: Arc<AtomicU64>) -> Threads {
        let pins: Vec<CoreId> = pin.then(core_affinity::get_core_ids).flatten().unwrap_or_default();
        Threads {
            pool: ThreadPool::default(),
            team,
            steals,
            started: Instant::now(),
            cores: machine::cores(),
            pins,
        }
    }

    /// Starts a thread for each but the first of `count` drivers.
    fn drivers(&mut self, count: usize) -> Result<Vec<Driver>, Error> {
        self.pool.grow_to(count - 1)?;
        let broken: Arc<AtomicBool> = Arc::default();
        let spin: Duration = if count <= self.cores { SPIN } else { Duration::ZERO };
        let caller_core: Option<usize> = warpline_core::hint::current_core();
        let driver = |index: usize| -> Driver {
            let pin: Option<CoreId> = index.checked_rem(self.pins.len()).map(|core: usize| self.pins[core]);
            Driver {
                broken: Arc::clone(&broken),
                spin,
                pin,
                is_caller: index == 0,
                caller_core,
                last: Instant::now(),
                waited: Duration::ZERO,
            }
        };
        Ok((0..count).map(driver).collect())
    }

    fn run_teams(&mut self, workers: &mut Vec<Worker>, tend: &mut dyn FnMut(Instant)) -> Result<(), Error> {
        let threads: usize = workers.len().div_ceil(self.team);
        let drivers: Vec<Driver> = self.drivers(threads)?;
        let mut parts =
            drivers.into_iter().zip(Team::split(std::mem::take(workers), self.team, &self.steals));
        let (own, team): (Driver, Team) = parts.next().expect("a plan has a worker");
        let job = |(driver, team): (Driver, Team)| move || driver.drive(team, &mut |_| {});
        self.pool.start_all(parts.map(job).collect());
        let mut all: Vec<Numbered> = own.drive(team, tend);
        all.extend((0..threads - 1).flat_map(|member: usize| self.pool.finish(member)));
        all.sort_by_key(|numbered: &Numbered| numbered.0);
        workers.extend(all.into_iter().map(|numbered: Numbered| numbered.1));
        Ok(())
    }

    fn take_turns(&mut self, workers: &mut Vec<Worker>, tend: &mut dyn FnMut(Instant)) -> Result<(), Error> {
        let threads: usize = workers.len().min(self.cores);
        let mut drivers: Vec<Driver> = self.drivers(threads)?;
        let turns: Arc<RoundRobin> = Arc::new(RoundRobin::new(std::mem::take(workers), threads));
        let job = |(thread, driver): (usize, Driver)| {
            let turns: Arc<RoundRobin> = Arc::clone(&turns);
            move || -> Vec<Numbered> {
                turns.drive(thread, driver, &mut |_| {});
                Vec::new()
            }
        };
        self.pool.start_all((1..).zip(drivers.drain(1..)).map(job).collect());
        turns.drive(0, drivers.remove(0), tend);
        (0..threads - 1).for_each(|member: usize| drop(self.pool.finish(member)));
        workers.extend(Arc::into_inner(turns).expect("all jobs have ended").into_workers());
        Ok(())
    }
}

impl Executor for Threads {
    fn run(&mut self, workers: &mut Vec<Worker>, tend: &mut dyn FnMut(f64)) -> Result<(), Error> {
        let started: Instant = self.started;
        let tend: &mut dyn FnMut(Instant) = &mut |now: Instant| tend((now - started).as_secs_f64());
        if self.team == 1 { self.take_turns(workers, tend) } else { self.run_teams(workers, tend) }
    }

    fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }
}

/// One thread's loop, for one epoch.
struct Driver {
    /// Set when a thread panics outside a handler, so that the others do not wait for it for ever.
    broken: Arc<AtomicBool>,
    spin: Duration,
    pin: Option<CoreId>,
    is_caller: bool,
    caller_core: Option<usize>,
    /// When the last step ended, and for how long there has been nothing to do.
    last: Instant,
    waited: Duration,
}

impl Driver {
    /// Called on the thread that is to drive, which stays pinned while it keeps the result.
    #[must_use]
    fn begin(&mut self) -> Option<Pinned> {
        let pinned: Option<Pinned> = self.pin.and_then(|core| Pinned::to(core, self.is_caller));
        self.caller_core
            .filter(|_| !self.is_caller && self.pin.is_none())
            .into_iter()
            .for_each(affinity::leave);
        self.last = Instant::now();
        pinned
    }

    fn drive(mut self, team: Team, after_step: &mut dyn FnMut(Instant)) -> Vec<Numbered> {
        let _pinned: Option<Pinned> = self.begin();
        team.drive(&mut self, after_step)
    }

    fn is_broken(&self) -> bool {
        self.broken.load(Ordering::Relaxed)
    }

    fn is_spinning(&self) -> bool {
        self.waited < self.spin
    }

    fn back_off(&self) {
        if self.is_spinning() {
            std::hint::spin_loop();
        } else if self.waited < YIELD {
            std::thread::yield_now();
        } else {
            std::thread::sleep(NAP);
        }
    }

    /// The time since the last lap, which went on `progress`.
    fn lap(&mut self, progress: Progress) -> Duration {
        let now: Instant = Instant::now();
        let took: Duration = now - std::mem::replace(&mut self.last, now);
        self.waited = if progress == Progress::Idle { self.waited + took } else { Duration::ZERO };
        took
    }

    /// Charges `worker` with the last lap, and returns the time now.
    fn charge(&mut self, worker: &mut Worker, progress: Progress) -> Instant {
        let took: Duration = self.lap(progress);
        // That time counts as busy, so that a policy sees the worker as slow. Without a core each,
        // workers lose the time to each other, which says nothing about any one of them.
        let descheduled: bool = progress == Progress::Idle && took > DESCHEDULED && !self.spin.is_zero();
        worker.charge(if descheduled { Progress::Busy } else { progress }, took);
        self.last
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.broken.store(true, Ordering::Relaxed);
        }
    }
}
