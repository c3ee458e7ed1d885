//! Runs the workers on real threads.

mod affinity;
mod standstill;
mod stealing;
mod turns;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use affinity::Pinned;
use core_affinity::CoreId;
use crossbeam_utils::atomic::AtomicCell;
use standstill::{Standstill, Wait};
use stealing::Team;
use turns::RoundRobin;
use warpline_core::Error;
use warpline_core::internal::Pressure;
use warpline_engine::{Executor, Progress, ThreadPool, Worker};

use crate::runtime::machine;
use crate::runtime::watchdog::Post;

/// A waiting worker spins for this long if it has a core to itself, then yields, and after the
/// second time sleeps for the third between steps.
const SPIN: Duration = Duration::from_micros(20);
const YIELD: Duration = Duration::from_millis(5);
const NAP: Duration = Duration::from_micros(100);
/// A wait that takes this long at once has lost the core to another program.
const DESCHEDULED: Duration = Duration::from_micros(750);

/// A calling thread that steps no worker looks for output after this share of the run so far, within
/// these bounds. Each look takes a core from a worker for a moment.
const LOOKS_PER_RUN: u32 = 16;
const SHORTEST_LOOK: Duration = Duration::from_micros(100);
const LONGEST_LOOK: Duration = Duration::from_millis(2);
/// When the workers are given up, a thread that is not stuck gets this long to leave its step.
const LAST_STEP: Duration = Duration::from_millis(100);

/// What the threads share with the run that they serve.
#[derive(Clone)]
pub(crate) struct Hooks {
    pub post: Arc<Post>,
    pub steals: Arc<AtomicU64>,
    /// The clock at which the run wants a cut.
    pub deadline: Arc<AtomicCell<f64>>,
}

/// A worker, with its place among all.
type Numbered = (usize, Worker);

/// A pool of threads, which sleeps between epochs, runs the workers. They take turns, except under the
/// stepped protocol, where teams of them are stolen from.
///
/// The calling thread runs the first workers itself, unless it `supervises`. It then stays out of
/// speculative events, so that it can come back even if one of those never does.
pub(crate) struct Threads {
    pool: ThreadPool<Vec<Numbered>>,
    team: usize,
    supervises: bool,
    /// Whether there is no other rank, for which all workers might rightly wait.
    is_alone: bool,
    hooks: Hooks,
    started: Instant,
    cores: usize,
    /// Empty unless workers are pinned.
    pins: Vec<CoreId>,
}

impl Threads {
    pub fn new(pin: bool, team: usize, supervises: bool, is_alone: bool, hooks: Hooks) -> Threads {
        let pins: Vec<CoreId> = pin.then(core_affinity::get_core_ids).flatten().unwrap_or_default();
        Threads {
            pool: ThreadPool::default(),
            team,
            supervises,
            is_alone,
            hooks,
            started: Instant::now(),
            cores: machine::cores(),
            pins,
        }
    }

    /// Makes `count` drivers and their threads, of which the first may be the caller's.
    fn drivers(&mut self, count: usize, with_caller: bool) -> Result<Vec<Driver>, Error> {
        let (known, pooled): (usize, usize) = (self.pool.threads(), count - usize::from(with_caller));
        self.pool.grow_to(pooled)?;
        let broken: Arc<AtomicBool> = Arc::default();
        let spin: Duration = if count <= self.cores { SPIN } else { Duration::ZERO };
        let caller_core: Option<usize> = warpline_core::hint::current_core();
        let driver = |index: usize| -> Driver {
            let pin: Option<CoreId> = index.checked_rem(self.pins.len()).map(|core: usize| self.pins[core]);
            Driver {
                broken: Breaker(Arc::clone(&broken)),
                spin,
                pin,
                post: Arc::clone(&self.hooks.post),
                is_new: index >= known + usize::from(with_caller),
                is_caller: with_caller && index == 0,
                is_first: index == 0,
                caller_core,
                last: Instant::now(),
                waited: Duration::ZERO,
                wait: Wait::default(),
            }
        };
        Ok((0..count).map(driver).collect())
    }

    fn run_teams(&mut self, workers: &mut Vec<Worker>, drivers: Vec<Driver>, tend: &mut dyn FnMut(Instant)) {
        let (count, threads) = (workers.len(), drivers.len());
        let mut parts =
            drivers.into_iter().zip(Team::split(std::mem::take(workers), self.team, &self.hooks.steals));
        let (own, team): (Driver, Team) = parts.next().expect("a plan has a worker");
        let job = |(driver, team): (Driver, Team)| move || driver.drive(team, &mut |_| {});
        self.pool.start_all(parts.map(job).collect());
        let mut all: Vec<Numbered> = own.drive(team, tend);
        all.extend((0..threads - 1).flat_map(|member: usize| self.pool.finish(member)));
        let mut places = Vec::from_iter(std::iter::repeat_with(|| None).take(count));
        all.into_iter().for_each(|(place, worker)| places[place] = Some(worker));
        workers.extend(places.into_iter().flatten());
    }

    fn take_turns(
        &mut self,
        workers: &mut Vec<Worker>,
        mut drivers: Vec<Driver>,
        tend: &mut dyn FnMut(Instant),
    ) -> Result<(), Error> {
        let (threads, with_caller) = (drivers.len(), drivers[0].is_caller);
        let broken: Arc<AtomicBool> = Arc::clone(&drivers[0].broken.0);
        let turns: Arc<RoundRobin> = Arc::new(RoundRobin::new(std::mem::take(workers), threads));
        let job = |(thread, driver): (usize, Driver)| {
            let turns: Arc<RoundRobin> = Arc::clone(&turns);
            move || -> Vec<Numbered> {
                turns.drive(thread, driver, &mut |_| {});
                Vec::new()
            }
        };
        let first: usize = usize::from(with_caller);
        self.pool.start_all((first..).zip(drivers.drain(first..)).map(job).collect());
        let outcome = match drivers.pop() {
            Some(own) => {
                let mut stuck = None;
                turns.drive(0, own, &mut |now| {
                    tend(now);
                    if let Some(error) = self.hooks.post.stuck() {
                        broken.store(true, Ordering::Relaxed);
                        stuck = Some(error);
                    }
                });
                match stuck {
                    Some(stuck) => Err(self.give_up(0..threads - 1, stuck)),
                    None => self.supervise(threads - 1, &broken, None),
                }
            }
            None => self.supervise(threads, &broken, Some(tend)),
        };
        if let Err(stuck) = outcome {
            turns.drop_workers();
            return Err(stuck);
        }
        workers.extend(Arc::into_inner(turns).expect("all jobs have ended").into_workers());
        Ok(())
    }

    /// Waits until the pool's `threads` are done, or gives them up if one is stuck. It calls `tend`
    /// meanwhile, unless the calling thread has done that between its own steps.
    fn supervise(
        &mut self,
        threads: usize,
        broken: &Arc<AtomicBool>,
        mut tend: Option<&mut dyn FnMut(Instant)>,
    ) -> Result<(), Error> {
        // If the receiver of the output panics, the threads must not run on.
        let _guard: Breaker = Breaker(Arc::clone(broken));
        let mut looked: Instant = Instant::now();
        for member in 0..threads {
            while self.pool.finish_within(member, self.next_look(looked), tend.is_none()).is_none() {
                if let Some(stuck) = self.hooks.post.stuck() {
                    broken.store(true, Ordering::Relaxed);
                    return Err(self.give_up(member..threads, stuck));
                }
                looked = Instant::now();
                tend.iter_mut().for_each(|tend| tend(looked));
            }
        }
        tend.into_iter().for_each(|tend| tend(Instant::now()));
        Ok(())
    }

    /// Lets all threads go, once those of the `busy` ones that are not `stuck` have left their steps.
    fn give_up(&mut self, busy: Range<usize>, stuck: Error) -> Error {
        let end: Instant = Instant::now() + LAST_STEP;
        for member in busy {
            self.pool.finish_within(member, end.saturating_duration_since(Instant::now()), false);
        }
        self.pool.abandon();
        stuck
    }

    fn next_look(&self, looked: Instant) -> Duration {
        let run: Duration = looked - self.started;
        let left: f64 = (self.hooks.deadline.load() - run.as_secs_f64()).clamp(0.0, 1.0);
        let wait: Duration = (run / LOOKS_PER_RUN).min(Duration::from_secs_f64(left));
        wait.clamp(SHORTEST_LOOK, LONGEST_LOOK).saturating_sub(looked.elapsed())
    }
}

impl Executor for Threads {
    fn run(&mut self, workers: &mut Vec<Worker>, tend: &mut dyn FnMut(f64)) -> Result<(), Error> {
        let in_teams = self.team > 1 && workers.len() > 1;
        let threads =
            if in_teams { workers.len().div_ceil(self.team) } else { workers.len().min(self.cores) };
        let drivers = self.drivers(threads, in_teams || !self.supervises || workers.len() == 1)?;
        let waits = drivers.iter().map(|driver| driver.wait.clone());
        let mut standstill = Standstill::new(waits, Arc::clone(&drivers[0].broken.0));
        let (started, is_alone) = (self.started, self.is_alone);
        let tend: &mut dyn FnMut(Instant) = &mut |now: Instant| {
            let elapsed = now - started;
            tend(elapsed.as_secs_f64());
            if is_alone {
                standstill.tend(elapsed);
            }
        };
        if in_teams {
            self.run_teams(workers, drivers, tend);
        } else {
            self.take_turns(workers, drivers, tend)?;
        }
        standstill.verdict(|| workers.first_mut().map_or(0.0, |worker| worker.bounds().0.time()))
    }

    fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }
}

/// One thread's loop, for one epoch.
struct Driver {
    broken: Breaker,
    post: Arc<Post>,
    /// Whether this is its thread's first epoch.
    is_new: bool,
    spin: Duration,
    pin: Option<CoreId>,
    is_caller: bool,
    is_first: bool,
    caller_core: Option<usize>,
    /// When the last step ended, and for how long there has been nothing to do.
    last: Instant,
    waited: Duration,
    wait: Wait,
}

impl Driver {
    /// Called on the thread that is to drive, which stays pinned while it keeps the result.
    #[must_use]
    fn begin(&mut self) -> Option<Pinned> {
        let pinned: Option<Pinned> = self.pin.and_then(|core| Pinned::to(core, self.is_caller));
        if let Some(core) = self.caller_core.filter(|_| !self.is_caller && self.pin.is_none()) {
            affinity::settle(core, self.is_first);
        }
        if self.is_new {
            self.post.join();
        }
        self.last = Instant::now();
        pinned
    }

    fn drive(mut self, team: Team, after_step: &mut dyn FnMut(Instant)) -> Vec<Numbered> {
        let _pinned: Option<Pinned> = self.begin();
        let post = Arc::clone(&self.post);
        post.guard(|| team.drive(&mut self, after_step)).unwrap_or_default()
    }

    fn is_broken(&self) -> bool {
        self.broken.0.load(Ordering::Relaxed) || self.post.pressure() == Pressure::Exhausted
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
            self.wait.set(self.waited);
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

/// Set when a thread panics outside a handler, so that the others do not wait for it for ever.
struct Breaker(Arc<AtomicBool>);

impl Drop for Breaker {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.store(true, Ordering::Relaxed);
        }
    }
}
