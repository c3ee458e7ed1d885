//! Watches and steers a run from another thread.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use crate::Sample;

/// What the handles want, and what the run last told them.
#[derive(Default)]
struct Desk {
    stop: bool,
    pause: bool,
    paused: bool,
    workers: Option<usize>,
    progress: Sample,
}

/// Watches and steers a run from any thread. Each request takes effect at the next committed cut,
/// which it brings about, and none but [`stop`](Self::stop) changes the result.
#[derive(Clone, Default)]
pub struct Handle(Arc<(Mutex<Desk>, Condvar)>);

impl Handle {
    /// How far the run has come.
    pub fn progress(&self) -> Sample {
        self.desk().progress.clone()
    }

    /// Ends the run as [`Interrupted`](crate::Ended::Interrupted), also if it is paused.
    pub fn stop(&self) {
        self.ask(|desk: &mut Desk| desk.stop = true);
    }

    /// Puts all workers to sleep until [`resume`](Self::resume).
    pub fn pause(&self) {
        self.ask(|desk: &mut Desk| desk.pause = true);
    }

    /// Ends a pause.
    pub fn resume(&self) {
        self.ask(|desk: &mut Desk| desk.pause = false);
    }

    /// Whether the run has come to rest after [`pause`](Self::pause).
    pub fn is_paused(&self) -> bool {
        self.desk().paused
    }

    /// Adds or removes workers until there are `workers`, but at least one per kernel instance.
    /// The serial protocol ignores it, and so does a run on several ranks.
    pub fn set_workers(&self, workers: usize) {
        self.ask(|desk: &mut Desk| desk.workers = Some(workers));
    }

    /// Publishes the progress, and returns whether a request waits for a cut.
    pub(crate) fn report(&self, progress: &Sample) -> bool {
        let mut desk: MutexGuard<'_, Desk> = self.desk();
        desk.progress.clone_from(progress);
        desk.stop || desk.pause || desk.workers.is_some()
    }

    /// Sleeps through any pause. Then returns whether to stop, and any new number of workers.
    pub(crate) fn obey(&self) -> (bool, Option<usize>) {
        let mut desk: MutexGuard<'_, Desk> = self.desk();
        while desk.pause && !desk.stop {
            desk.paused = true;
            desk = self.0.1.wait(desk).unwrap_or_else(PoisonError::into_inner);
        }
        desk.paused = false;
        (desk.stop, desk.workers.take())
    }

    fn ask(&self, change: impl FnOnce(&mut Desk)) {
        change(&mut self.desk());
        self.0.1.notify_all();
    }

    fn desk(&self) -> MutexGuard<'_, Desk> {
        self.0.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
