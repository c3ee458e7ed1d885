//! Watches and steers a run from another thread. A run takes no lock for it, unless it is paused.

use std::sync::{Arc, PoisonError};

use warpline_engine::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use warpline_engine::sync::{Condvar, Mutex, lock};

use crate::runtime::published::Published;
use crate::runtime::timeline::Sample;

/// Within an epoch, progress is published at most once in so many seconds. Each time allocates,
/// and a round of GVT may take only a microsecond.
const REPORT_SECONDS: f64 = 0.001;

/// What the handles want, and what the run last told them.
///
/// Each flag is stored with Release and loaded with Acquire, so the run sees all that a thread did
/// before it asked, and a thread that finds the run paused sees its last progress.
#[derive(Default)]
struct Shared {
    stop: AtomicBool,
    pause: AtomicBool,
    paused: AtomicBool,
    /// 0 unless another number of workers is wanted.
    workers: AtomicUsize,
    progress: Published<Sample>,
    /// A paused run holds this from looking at the flags until it sleeps, so it misses no wake-up.
    parking: Mutex<()>,
    woken: Condvar,
}

/// Watches and steers a run from any thread. Each request takes effect at the next committed cut,
/// which it brings about, and none but [`stop`](Self::stop) changes the result.
#[derive(Clone, Default)]
pub struct Handle(Arc<Shared>);

impl Handle {
    /// How far the run has come. It is renewed at each cut, and up to a thousand times a second
    /// between them. Reading it never holds up the run.
    pub fn progress(&self) -> Sample {
        self.0.progress.get()
    }

    /// Ends the run as [`Interrupted`](crate::runtime::Ended::Interrupted), also if it is paused.
    pub fn stop(&self) {
        self.0.stop.store(true, Ordering::Release);
        self.wake();
    }

    /// Puts all workers to sleep until [`resume`](Self::resume).
    pub fn pause(&self) {
        self.0.pause.store(true, Ordering::Release);
    }

    /// Ends a pause.
    pub fn resume(&self) {
        self.0.pause.store(false, Ordering::Release);
        self.wake();
    }

    /// Whether the run has come to rest after [`pause`](Self::pause).
    pub fn is_paused(&self) -> bool {
        self.0.paused.load(Ordering::Acquire)
    }

    /// Adds or removes workers until there are `workers`, but at least one per kernel instance.
    /// The serial protocol ignores it, and so does a run on several ranks.
    pub fn set_workers(&self, workers: usize) {
        self.0.workers.store(workers.max(1), Ordering::Release);
    }

    fn wake(&self) {
        drop(self.0.parking.lock());
        self.0.woken.notify_all();
    }
}

/// What the handles have asked of a run at a cut.
pub struct Requests {
    /// Whether to end the run.
    pub stop: bool,
    /// Another number of workers.
    pub workers: Option<usize>,
}

/// The run's side of a [`Handle`].
#[derive(Default)]
pub struct Control {
    shared: Arc<Shared>,
    /// The clock from which a report is published.
    due: f64,
}

impl Control {
    /// Serves `handle` and its clones.
    pub fn new(handle: &Handle) -> Control {
        Control { shared: Arc::clone(&handle.0), due: 0.0 }
    }

    /// A handle that this serves.
    pub fn handle(&self) -> Handle {
        Handle(Arc::clone(&self.shared))
    }

    /// Publishes `progress`, unless the last time was too recent.
    #[inline]
    pub fn report(&mut self, progress: &Sample) {
        if progress.seconds >= self.due {
            self.publish(progress);
        }
    }

    /// Publishes `progress` now.
    pub fn publish(&mut self, progress: &Sample) {
        self.due = progress.seconds + REPORT_SECONDS;
        self.shared.progress.set(progress.clone());
    }

    /// Whether a request waits for a cut.
    #[inline]
    pub fn has_request(&self) -> bool {
        let Shared { stop, pause, workers, .. } = &*self.shared;
        stop.load(Ordering::Acquire) || pause.load(Ordering::Acquire) || workers.load(Ordering::Acquire) != 0
    }

    /// Sleeps through any pause, and then takes the other requests.
    pub fn take_requests(&self) -> Requests {
        let Shared { stop, pause, paused, workers, parking, woken, .. } = &*self.shared;
        let must_sleep = || pause.load(Ordering::Acquire) && !stop.load(Ordering::Acquire);
        if must_sleep() {
            let mut guard = lock(parking);
            while must_sleep() {
                paused.store(true, Ordering::Release);
                guard = woken.wait(guard).unwrap_or_else(PoisonError::into_inner);
            }
            paused.store(false, Ordering::Release);
        }
        let wanted: usize = workers.swap(0, Ordering::Acquire);
        Requests { stop: stop.load(Ordering::Acquire), workers: (wanted > 0).then_some(wanted) }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::panic::{RefUnwindSafe, UnwindSafe};

    use super::*;

    const _: () = {
        const fn crosses_threads_and_panics<T: Send + Sync + UnwindSafe + RefUnwindSafe>() {}
        crosses_threads_and_panics::<Handle>();
    };

    #[test]
    fn reports_are_published_at_a_bounded_rate() {
        let mut control = Control::default();
        let seen = [0.0, 0.0004, 0.0009, 0.0011, 0.0012].map(|seconds| {
            control.report(&Sample { seconds, ..Sample::default() });
            control.handle().progress().seconds
        });
        assert_eq!(seen, [0.0, 0.0, 0.0, 0.0011, 0.0011]);
    }

    #[test]
    fn a_run_that_is_not_paused_takes_no_lock() {
        let mut control = Control::default();
        let handle = control.handle();
        let _held = handle.0.parking.lock().unwrap();
        handle.set_workers(3);
        control.publish(&Sample::default());
        assert!(control.has_request());
        assert_eq!([(); 2].map(|()| control.take_requests().workers), [Some(3), None]);
    }
}
