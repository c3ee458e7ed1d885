//! The worker as a step function, and whatever calls it.

use std::any::Any;
use std::time::Duration;

use crate::contain::Quiet;
use crate::effects::Halt;
use crate::worker::Harvest;
use crate::{Envelope, Error, Key, Lp, Model, Totals};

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
    /// No worker may be starved. `tend` delivers output and asks for cuts: call it after each step
    /// of the first worker, on the calling thread, with the time by [`seconds`](Self::seconds).
    fn run(&mut self, workers: &mut Vec<Worker>, tend: &mut dyn FnMut(f64)) -> Result<(), Error>;

    /// The seconds since the run began, by this executor's real or virtual clock.
    fn seconds(&self) -> f64;
}

/// A part of a simulation. It does a bounded piece of work when asked, and never blocks.
pub struct Worker(Box<dyn Erased>);

impl Worker {
    /// One step: [`work`](Self::work), then [`share`](Self::share).
    #[inline]
    pub fn step(&mut self) -> Progress {
        self.work().max(self.share())
    }

    /// The first half of a step: takes in messages and executes a batch of events.
    #[inline]
    pub fn work(&mut self) -> Progress {
        let _quiet: Quiet = Quiet::new();
        self.0.steps().work()
    }

    /// The second half of a step: flushes messages, takes part in GVT and commits.
    #[inline]
    pub fn share(&mut self) -> Progress {
        self.0.steps().share()
    }

    /// Tells the worker how long its last step took. It sizes its batches by this, and reads no
    /// clock for it, so an executor with a made-up clock is repeatable.
    #[inline]
    pub fn charge(&mut self, progress: Progress, time: Duration) {
        self.0.steps().charge(progress, time.as_nanos() as u64);
    }

    /// GVT as this worker knows it, and its least pending key. No worker's GVT may ever be above
    /// any worker's pending key.
    pub fn bounds(&mut self) -> (Key, Key) {
        self.0.steps().bounds()
    }

    /// How many messages of any kind it has sent to other workers, and how many it has received.
    pub fn exchanged(&mut self) -> (u64, u64) {
        self.0.steps().exchanged()
    }

    pub(crate) fn new<M: Model>(shard: impl Shard<M>) -> Worker {
        Worker(Box::new(Box::new(shard) as Box<dyn Shard<M>>))
    }

    pub(crate) fn shard<M: Model>(&self) -> &dyn Shard<M> {
        &**(&*self.0 as &dyn Any).downcast_ref::<Box<dyn Shard<M>>>().expect(FOREIGN)
    }

    pub(crate) fn shard_mut<M: Model>(&mut self) -> &mut dyn Shard<M> {
        &mut **(&mut *self.0 as &mut dyn Any).downcast_mut::<Box<dyn Shard<M>>>().expect(FOREIGN)
    }
}

const FOREIGN: &str = "an executor must return the workers that it was given";

/// Hides the model's type, so that executors are compiled once.
trait Erased: Any + Send {
    fn steps(&mut self) -> &mut dyn Steps;
}

impl<M: Model> Erased for Box<dyn Shard<M>> {
    fn steps(&mut self) -> &mut dyn Steps {
        &mut **self
    }
}

/// What an executor calls. See [`Worker`].
pub(crate) trait Steps: Send + 'static {
    fn work(&mut self) -> Progress;
    fn share(&mut self) -> Progress;
    fn charge(&mut self, progress: Progress, nanos: u64);
    fn bounds(&mut self) -> (Key, Key);
    fn exchanged(&self) -> (u64, u64) {
        (0, 0)
    }
}

/// How a worker stands at a cut.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Standing {
    /// All events before it are committed, and no later one counts.
    pub(crate) cut: Key,
    /// At most its least pending key.
    pub(crate) earliest: Key,
    pub(crate) pending: usize,
    /// The time of its last committed event.
    pub(crate) last_time: f64,
    /// Whether it ran events past the cut that it cannot undo.
    pub(crate) overran: bool,
    /// Whether it asked for the cut, to have its memory checked and tidied.
    pub(crate) crowded: bool,
    pub(crate) halt: Option<Halt>,
    pub(crate) totals: Totals,
}

/// What the engine calls at a cut, on the serial kernel or a parallel worker.
pub(crate) trait Shard<M: Model>: Steps {
    /// Starts a leg that ends when all events before `limit` are committed, if not sooner.
    fn begin(&mut self, limit: Key);
    fn standing(&mut self) -> Standing;
    /// Its LPs, by slot.
    fn lps(&self) -> &[Lp<M::State>];
    fn for_each_pending(&self, visit: &mut dyn FnMut(&Envelope<M::Event>));
    /// Takes what it has measured since the last call.
    fn harvest(&mut self) -> Harvest;
    fn take_lps(&mut self) -> Vec<Lp<M::State>>;
    fn take_pending(&mut self, take: &mut dyn FnMut(Envelope<M::Event>));
}
