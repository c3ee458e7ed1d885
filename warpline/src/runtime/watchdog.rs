//! A thread beside each run, which notices what a worker cannot from within a handler: that a batch has
//! turned slow, that memory is running out, and that a speculative event does not end.

mod memory;
mod stuck;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

use memory::Budget;
pub use memory::within_memory_limit;
pub(crate) use stuck::OnStuck;
use stuck::Patience;
use warpline_core::growth::Refused;
use warpline_core::internal::Pressure;
use warpline_core::{Error, hint};
use warpline_engine::Settings;
use warpline_engine::watch::Watch;

/// The memory of the machine that a rank runs on.
#[derive(Clone, Copy)]
pub struct Host {
    /// The limit in bytes.
    pub memory_limit: u64,
    /// The number of ranks that share it.
    pub ranks: u64,
}

struct State {
    budget: Budget,
    running: bool,
    patience: Patience,
}

/// What the watchdog shares with the run's other threads. No step of a worker takes its lock.
pub(crate) struct Post {
    watch: Arc<Watch>,
    state: Mutex<State>,
    /// Whether a worker was stuck at the last tick. It is only a hint to take the lock, so it needs no ordering.
    suspects_stuck: AtomicBool,
    dismissed: AtomicBool,
}

impl Post {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts what the calling thread allocates as the run's.
    pub fn join(&self) {
        self.state().budget.join();
    }

    pub fn pressure(&self) -> Pressure {
        self.watch.whole.pressure()
    }

    pub fn resident(&self) -> u64 {
        self.watch.whole.resident()
    }

    /// Whether the run can take `bytes` more for a moment, and not end.
    pub fn has_room_for(&self, bytes: u64) -> bool {
        self.state().budget.pressure(self.resident() + bytes) < Pressure::Exhausted
    }

    /// The error for the event that a worker is stuck in at this moment.
    #[inline]
    pub fn stuck(&self) -> Option<Error> {
        if self.suspects_stuck.load(Ordering::Relaxed) {
            self.state().patience.verdict(&self.watch.tick(0.0))
        } else {
            None
        }
    }

    pub fn set_on_stuck(&self, on_stuck: OnStuck) {
        self.state().patience.on_stuck = on_stuck;
    }

    /// Says whether the run has the calling thread. What its owner allocates in between is not the run's.
    pub fn set_running(&self, running: bool) {
        let mut state = self.state();
        self.measure(&mut state);
        state.running = running;
    }

    /// Whether the run fits, once the allocator has given back what is free.
    pub fn fits_when_tidied(&self) -> bool {
        hint::release_free_memory();
        self.measure(&mut self.state());
        self.pressure() == Pressure::Fits
    }

    /// Does `work`. If the system refuses it memory, the run's memory is exhausted and there is no result.
    pub fn guard<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        let payload = match catch_unwind(AssertUnwindSafe(work)) {
            Ok(result) => return Some(result),
            Err(payload) => payload,
        };
        let refused = payload.downcast::<Refused>().unwrap_or_else(|panic| resume_unwind(panic));
        let mut state = self.state();
        self.measure(&mut state);
        self.watch.set_ceiling(Some(self.resident().max(1)));
        self.watch.set_memory(self.resident().saturating_add(refused.bytes), Pressure::Exhausted);
        None
    }

    /// Measures anew after all workers were dropped. The run then holds no more than the `kept` bytes
    /// that it began with, and whatever else is still resident is the allocator's.
    pub fn start_over(&self, kept: u64) {
        hint::release_free_memory();
        let mut state = self.state();
        state.budget.start_over(kept);
        // The serial kernel runs on one rank, so that has its host to itself.
        state.budget.share_among(1);
        self.watch.set_ceiling(Some(state.budget.allowed()));
        self.watch.set_memory(0, Pressure::Fits);
        self.measure(&mut state);
    }

    fn measure(&self, State { budget, running, .. }: &mut State) {
        // Work has been left half done, so there is no way back.
        if self.pressure() == Pressure::Exhausted {
            return;
        }
        let Some(used) = budget.look(*running) else { return };
        self.watch.set_memory(used, budget.pressure(used));
        if budget.has_tightened(used) {
            self.watch.tighten();
        }
    }

    fn keep_watch(&self, threads: usize, trapped: fn(&Error)) {
        loop {
            let tick = self.state().budget.tick(self.resident(), threads);
            thread::park_timeout(tick);
            // Acquire: pairs with the Release in `drop`.
            if self.dismissed.load(Ordering::Acquire) {
                return;
            }
            let mut state = self.state();
            self.measure(&mut state);
            // Ticks are added up, and no clock is read, so a process that was suspended is not stuck.
            let events = self.watch.tick(tick.as_secs_f64());
            state.patience.learn(&events);
            let stuck = state.patience.verdict(&events);
            self.suspects_stuck.store(stuck.is_some(), Ordering::Relaxed);
            let is_trapped = state.patience.is_newly_trapped(stuck.is_some(), tick.as_secs_f64());
            drop(state);
            stuck.iter().filter(|_| is_trapped).for_each(trapped);
        }
    }
}

/// The thread, which ends when this is dropped.
pub(crate) struct Watchdog {
    pub post: Arc<Post>,
    thread: Option<JoinHandle<()>>,
}

impl Watchdog {
    /// Watches a run on `threads` threads. With none, or if the system refuses a thread, nothing is
    /// watched. It calls `trapped` if a worker is stuck and the calling thread does not come to deal with it.
    pub fn new(settings: &Settings, host: Option<Host>, threads: usize, trapped: fn(&Error)) -> Watchdog {
        let host = host.unwrap_or(Host { memory_limit: settings.memory_limit, ranks: 1 });
        let mut budget = Budget::new(host.memory_limit, threads > 0);
        budget.share_among(host.ranks);
        settings.watch.set_ceiling(Some(budget.allowed()));
        let post = Arc::new(Post {
            watch: Arc::clone(&settings.watch),
            state: Mutex::new(State { budget, running: false, patience: Patience::default() }),
            suspects_stuck: AtomicBool::new(false),
            dismissed: AtomicBool::new(false),
        });
        let own = Arc::clone(&post);
        let thread =
            (threads > 0).then(|| builder().spawn(move || own.keep_watch(threads, trapped)).ok()).flatten();
        Watchdog { post, thread }
    }
}

fn builder() -> thread::Builder {
    thread::Builder::new().name("warpline-watch".to_owned()).stack_size(256 << 10)
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        self.post.dismissed.store(true, Ordering::Release);
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            // Only the user's own callback can have panicked there, and that has been printed.
            let _ = thread.join();
        }
    }
}
