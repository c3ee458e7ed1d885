//! The worker as a step function, and whatever calls it.

use std::any::Any;
use std::time::Duration;

use warpline_core::internal::Quiet;
use warpline_core::{Error, Key};

use crate::Settings;
use crate::status::{Measurements, Status};

/// What one step of a worker came to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Progress {
    /// It is waiting for other workers.
    Idle,
    /// It did some work.
    Busy,
    /// It has reached the committed cut. Further steps do nothing.
    Cut,
}

/// Calls workers until they all reach the cut: on real threads, or in any order on one.
pub trait Executor {
    /// Steps each worker until it returns [`Progress::Cut`], and leaves them in their order.
    ///
    /// No worker may be starved. `tend` delivers output and asks for cuts. Call it on the calling thread,
    /// with the time by [`seconds`](Self::seconds): after each step of the first worker, or at short
    /// intervals if that thread steps no worker.
    fn run(&mut self, workers: &mut Vec<Worker>, tend: &mut dyn FnMut(f64)) -> Result<(), Error>;

    /// The seconds since the run began, by this executor's real or virtual clock.
    fn seconds(&self) -> f64;
}

/// A part of a simulation. It does a bounded piece of work when asked, and never blocks.
pub struct Worker(Box<dyn Steps>);

impl Worker {
    /// One step: [`work`](Self::work), then [`share`](Self::share). A worker that waits for a lookahead may run several
    /// batches in it, and send their messages in between.
    #[inline]
    pub fn step(&mut self) -> Progress {
        let _quiet = Quiet::new();
        self.0.step()
    }

    /// The first half of a step: takes in messages and executes a batch of events.
    #[inline]
    pub fn work(&mut self) -> Progress {
        let _quiet = Quiet::new();
        self.0.work()
    }

    /// The second half of a step: flushes messages, takes part in GVT and commits.
    #[inline]
    pub fn share(&mut self) -> Progress {
        let _quiet = Quiet::new();
        self.0.share()
    }

    /// Tells the worker how long its last step took. It sizes its batches by this, and reads no
    /// clock for it, so an executor with a made-up clock is repeatable.
    #[inline]
    pub fn charge(&mut self, progress: Progress, time: Duration) {
        self.0.charge(progress, time.as_nanos() as u64);
    }

    /// GVT as this worker knows it, and its least pending key. No worker's GVT may ever be above
    /// any worker's pending key.
    pub fn bounds(&mut self) -> (Key, Key) {
        self.0.bounds()
    }

    /// How many messages of any kind it has sent to other workers, and how many it has received.
    pub fn exchanged(&mut self) -> (u64, u64) {
        self.0.exchanged()
    }

    pub(crate) fn new(steps: impl Steps) -> Worker {
        Worker(Box::new(steps))
    }

    pub(crate) fn steps(&mut self) -> &mut dyn Steps {
        &mut *self.0
    }

    /// What it was built from.
    pub(crate) fn inner<T: Any>(&self) -> &T {
        (&*self.0 as &dyn Any).downcast_ref().expect(FOREIGN)
    }

    pub(crate) fn inner_mut<T: Any>(&mut self) -> &mut T {
        (&mut *self.0 as &mut dyn Any).downcast_mut().expect(FOREIGN)
    }
}

const FOREIGN: &str = "an executor must return the workers that it was given";

/// What executors and the engine call without knowing the model, so that those calls are compiled once.
pub(crate) trait Steps: Any + Send {
    fn step(&mut self) -> Progress {
        self.work().max(self.share())
    }
    fn work(&mut self) -> Progress;
    fn share(&mut self) -> Progress;
    fn charge(&mut self, progress: Progress, nanos: u64);
    fn bounds(&mut self) -> (Key, Key);
    fn exchanged(&self) -> (u64, u64) {
        (0, 0)
    }

    /// Starts an epoch that ends when all events before `limit` are committed, if not sooner.
    /// Of the `settings`, only the needs, the sampling and the terms of a bet can have changed.
    fn begin(&mut self, limit: Key, settings: &Settings);
    /// How it stands at the cut. It first purges its cancelled events if memory is `tight`, if it has asked
    /// for a memory check, or if it is one of several processes, whose replicas must stay alike. Otherwise
    /// this takes no pass over the queue.
    fn status(&mut self, tight: bool) -> Status;
    /// Takes what it has measured since the last call.
    fn take_measurements(&mut self) -> Measurements;
}

impl<T: Steps + ?Sized> Steps for Box<T> {
    fn step(&mut self) -> Progress {
        (**self).step()
    }

    fn work(&mut self) -> Progress {
        (**self).work()
    }

    fn share(&mut self) -> Progress {
        (**self).share()
    }

    fn charge(&mut self, progress: Progress, nanos: u64) {
        (**self).charge(progress, nanos);
    }

    fn bounds(&mut self) -> (Key, Key) {
        (**self).bounds()
    }

    fn exchanged(&self) -> (u64, u64) {
        (**self).exchanged()
    }

    fn begin(&mut self, limit: Key, settings: &Settings) {
        (**self).begin(limit, settings);
    }

    fn status(&mut self, tight: bool) -> Status {
        (**self).status(tight)
    }

    fn take_measurements(&mut self) -> Measurements {
        (**self).take_measurements()
    }
}
