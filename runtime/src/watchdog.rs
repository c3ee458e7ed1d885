//! A thread beside each run, which notices what a worker cannot from within a handler: that a batch has
//! turned slow, that memory is running out, and that a speculative event does not end.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use warpline_core::watch::{Pressure, Watch};
use warpline_core::{Cause, Error, Settings, hint};

use crate::machine::{self, Meter};

/// It looks at least and at most so often, in seconds, and in time for threads that each touch so many
/// new bytes in a second.
const LONGEST_TICK: f64 = 0.05;
const SHORTEST_TICK: f64 = 0.0005;
const GROWTH: f64 = 4e9;
/// Below so many bytes, threads and the allocator blur what a run uses. A lower limit is only counted.
const LEAST_LIMIT: u64 = 16 << 20;
/// The run ends at once when it is over its limit by this part of it.
const OVERDRAFT: u64 = 6;
/// An event may also take so many times as long as the longest that has ended.
const SLOWER: f64 = 8.0;

/// What becomes of a run that is stuck in a speculative event.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OnStuck {
    /// No event is speculative.
    Wait,
    /// The executor gives the workers up, and the run goes on serially.
    Replay,
    /// The same, but the run fails.
    Fail,
    /// The calling thread may be the one that is stuck, so the process ends.
    Exit,
}

impl OnStuck {
    /// The seconds after which an event counts as stuck. Where a mistake ends the run, there are more.
    fn patience(self) -> f64 {
        match self {
            OnStuck::Wait => f64::INFINITY,
            OnStuck::Replay => 4.0,
            OnStuck::Fail | OnStuck::Exit => 8.0,
        }
    }
}

struct State {
    meter: Option<Meter>,
    running: bool,
    on_stuck: OnStuck,
    stuck: Option<Error>,
}

/// What the watchdog shares with the run's other threads. No step of a worker takes its lock.
pub(crate) struct Post {
    watch: Arc<Watch>,
    limit: u64,
    state: Mutex<State>,
    dismissed: AtomicBool,
}

impl Post {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts what the calling thread allocates as the run's.
    pub fn join(&self) {
        self.state().meter.iter_mut().for_each(Meter::join);
    }

    pub fn pressure(&self) -> Pressure {
        self.watch.whole.pressure()
    }

    pub fn resident(&self) -> u64 {
        self.watch.whole.resident()
    }

    /// Whether so many more `bytes`, for a moment, would not end the run.
    pub fn has_room_for(&self, bytes: u64) -> bool {
        (self.resident() + bytes).saturating_sub(self.limit) < self.limit / OVERDRAFT
    }

    /// The error for the event that a worker is stuck in.
    pub fn take_stuck(&self) -> Option<Error> {
        self.state().stuck.take()
    }

    pub fn set_on_stuck(&self, on_stuck: OnStuck) {
        self.state().on_stuck = on_stuck;
    }

    /// Says whether the run has the calling thread. What its owner allocates in between is not the run's.
    pub fn set_running(&self, running: bool) {
        let mut state: MutexGuard<'_, State> = self.state();
        self.measure(&mut state);
        state.running = running;
    }

    /// Whether the run fits, once the allocator has given back what is free.
    pub fn fits_when_tidied(&self) -> bool {
        hint::release_free_memory();
        self.measure(&mut self.state());
        self.pressure() == Pressure::Fits
    }

    fn measure(&self, State { meter, running, .. }: &mut State) {
        let Some(used) = meter.as_mut().map(|meter: &mut Meter| meter.look(*running)) else { return };
        let pressure: Pressure = match used.saturating_sub(self.limit) {
            // Work has been left half done, so there is no way back.
            _ if self.pressure() == Pressure::Exhausted => return,
            0 => Pressure::Fits,
            over if over < self.limit / OVERDRAFT => Pressure::Full,
            _ => Pressure::Exhausted,
        };
        self.watch.set_memory(used, pressure);
    }

    fn keep_watch(&self, threads: usize) {
        // For how long the present event has been running, and the longest that has ended.
        let (mut present, mut longest): (f64, f64) = (0.0, 0.0);
        loop {
            let room: f64 = self.limit.saturating_sub(self.resident()) as f64;
            let tick: f64 = (room / GROWTH / threads as f64).clamp(SHORTEST_TICK, LONGEST_TICK);
            thread::park_timeout(Duration::from_secs_f64(tick));
            // Acquire: pairs with the Release in `drop`.
            if self.dismissed.load(Ordering::Acquire) {
                return;
            }
            let mut state: MutexGuard<'_, State> = self.state();
            self.measure(&mut state);
            // Ticks are added up, and no clock is read, so a process that was suspended is not stuck.
            let (seconds, lp, time) = self.watch.tick(tick).unwrap_or_default();
            if seconds < present {
                longest = longest.max(present);
            }
            present = seconds;
            state.stuck = (seconds > state.on_stuck.patience().max(SLOWER * longest))
                .then(|| Error::failed(lp, time, Cause::Stuck(seconds as u64)));
            if let Some(error) = state.stuck.as_ref().filter(|_| state.on_stuck == OnStuck::Exit) {
                eprintln!("error: {error}");
                std::process::exit(1);
            }
        }
    }
}

/// The thread, which ends when this is dropped.
pub(crate) struct Watchdog {
    pub post: Arc<Post>,
    thread: Option<JoinHandle<()>>,
}

impl Watchdog {
    /// Watches a run on so many `threads`. With none, or if the system refuses a thread, nothing is watched.
    pub fn new(settings: &Settings, threads: usize) -> Watchdog {
        let limit: u64 = settings.memory_limit;
        let meter: Option<Meter> =
            (threads > 0).then(|| Meter::new(limit == machine::memory_limit())).flatten();
        let post: Arc<Post> = Arc::new(Post {
            watch: Arc::clone(&settings.watch),
            limit: limit.max(LEAST_LIMIT),
            state: Mutex::new(State { meter, running: false, on_stuck: OnStuck::Wait, stuck: None }),
            dismissed: AtomicBool::new(false),
        });
        post.join();
        let own: Arc<Post> = Arc::clone(&post);
        let builder = thread::Builder::new().name("warpline-watch".to_owned()).stack_size(256 << 10);
        let thread = (threads > 0).then(|| builder.spawn(move || own.keep_watch(threads)).ok()).flatten();
        Watchdog { post, thread }
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        self.post.dismissed.store(true, Ordering::Release);
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            // It calls nothing that panics.
            let _ = thread.join();
        }
    }
}
