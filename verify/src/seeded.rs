//! Any number of workers on one thread, in an order that can be replayed.

use std::fmt;
use std::time::Duration;

use warpline::advanced::{Executor, Progress, Worker};
use warpline::{Error, Key};

use crate::dice::Dice;
use crate::quiet;
use crate::supervisor::calling;

/// How far each step of a worker moves the executor's clock.
const TICK: Duration = Duration::from_micros(10);

/// An executor that interleaves the two halves of its workers' steps on the calling thread, by a
/// seed or by given bytes, and on a made-up clock.
///
/// After every half, or whole step, it checks that no worker's GVT is past any worker's pending event. That, or a
/// livelock, ends the run with an [`Error::System`] that says how to replay it. With
/// [`Kernel::pace`](warpline::Kernel::pace), a run repeats exactly, rollbacks included.
///
/// ```
/// # use warpline::prelude::*;
/// # struct Ring;
/// # impl Model for Ring {
/// #     type State = u64;
/// #     type Event = ();
/// #     type Record = ();
/// #     fn lps(&self) -> u32 { 8 }
/// #     fn init(&self, ctx: &mut Context<Self>) -> u64 { ctx.send(ctx.lp(), 1.0, ()); 0 }
/// #     fn handle(&self, seen: &mut u64, _: &(), ctx: &mut Context<Self>) -> Outcome {
/// #         *seen += 1;
/// #         let delay = ctx.rng().random_range(0.0..2.0);
/// #         Ok(ctx.send((ctx.lp() + 1) % 8, delay, ()))
/// #     }
/// # }
/// use warpline::delivery::Mpsc;
/// use warpline_verify::{Delayed, Seeded};
///
/// let kernel = Kernel::new().end(50.0).delivery(Delayed::new(Mpsc, 7, 4));
/// let serial = kernel.clone().protocol(Protocol::Serial).run(Ring)?;
/// let run = kernel.threads(4).pace(Seeded::reckless()).executor(Seeded::new(7)).run(Ring)?;
/// assert!(run.summary.totals.rollbacks > 0);
/// assert_eq!(run.states, serial.states);
/// # Ok::<(), warpline::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Seeded {
    seed: u64,
    script: Vec<u8>,
    dice: Dice,
    patience: u64,
    clock: Duration,
    /// Rounds since GVT last moved. Cuts do not reset it, as a run can also livelock in cuts.
    stalled: u64,
}

/// One worker's place in the schedule.
struct Slot {
    /// What `work` returned, while `share` is still to come.
    half: Option<Progress>,
    gvt: Key,
    pending: Key,
    /// The last round in which it finished a step.
    round: u64,
}

impl Seeded {
    /// The schedule that `seed` gives.
    pub fn new(seed: u64) -> Seeded {
        Seeded {
            seed,
            script: Vec::new(),
            dice: Dice::new(seed),
            patience: 100_000,
            clock: Duration::ZERO,
            stalled: 0,
        }
    }

    /// A pace with small batches and no window, under which workers roll back often.
    pub fn reckless() -> warpline::advanced::Pace {
        warpline::advanced::Pace::new(2, 8, 64, Some(f64::MAX))
    }

    /// Takes the first turns from `bytes`, and the rest from the seed. Of up to 256 workers, two
    /// bytes choose which runs next and for how many halves of a step.
    #[must_use]
    pub fn script(self, bytes: &[u8]) -> Seeded {
        Seeded { script: bytes.to_vec(), dice: Dice::scripted(self.seed, bytes), ..self }
    }

    /// Reports a livelock once GVT has stood still while every worker took this number of `steps`.
    /// The default is 100,000.
    #[must_use]
    pub(crate) fn patience(self, steps: u64) -> Seeded {
        Seeded { patience: steps, ..self }
    }

    /// Mostly a few halves, and now and then enough to run far ahead of the others.
    fn turn_length(&mut self) -> usize {
        [1, 1, 1, 2, 2, 2, 2, 3, 3, 4, 4, 5, 8, 13, 24, 64][self.dice.below(16)]
    }

    fn failure(&self, fault: fmt::Arguments<'_>) -> Error {
        Error::System(format!("{fault}; replay it with the same kernel and `{self}`"))
    }
}

/// The call that builds this executor.
impl fmt::Display for Seeded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Seeded::new({})", self.seed)?;
        if !self.script.is_empty() {
            write!(f, ".script(&{:?})", self.script)?;
        }
        Ok(())
    }
}

/// Says how to replay a panic of the kernel or a strategy, unless a check will.
struct ReplayHint<'a>(&'a mut Seeded);

impl Drop for ReplayHint<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() && !quiet::is_checking() {
            eprintln!("replay this panic with the same kernel and `{}`", self.0);
        }
    }
}

impl Executor for Seeded {
    fn run(&mut self, workers: &mut Vec<Worker>, tend: &mut dyn FnMut(f64)) -> Result<(), Error> {
        let hint: ReplayHint<'_> = ReplayHint(self);
        let this: &mut Seeded = &mut *hint.0;
        let slot = |worker: &mut Worker| -> Slot {
            let (gvt, pending): (Key, Key) = worker.bounds();
            Slot { half: None, gvt, pending, round: 0 }
        };
        let mut slots: Vec<Slot> = workers.iter_mut().map(slot).collect();
        let mut running: Vec<usize> = (0..workers.len()).collect();
        // A round ends when each running worker has taken a step, so bad luck is no livelock.
        let mut round: u64 = 1;
        while !running.is_empty() {
            let place: usize = this.dice.below(running.len());
            let index: usize = running[place];
            calling("a step of a worker");
            let mut halves = this.turn_length();
            while halves > 0 {
                let before: Key = slots[index].gvt;
                let stepped: Option<Progress> = slots[index].advance(&mut workers[index], &mut halves);
                if let Some((ahead, behind)) = overtaken(&slots, index) {
                    let (gvt, pending): (Key, Key) = (slots[ahead].gvt, slots[behind].pending);
                    return Err(this.failure(format_args!(
                        "worker {ahead} has GVT at {gvt:?}, past {pending:?} pending in worker {behind}"
                    )));
                }
                let Some(progress) = stepped else { continue };
                slots[index].round = round;
                this.stalled = if slots[index].gvt > before { 0 } else { this.stalled };
                this.clock += TICK;
                workers[index].charge(progress, TICK);
                if index == 0 {
                    tend(this.seconds());
                }
                if progress == Progress::Cut {
                    running.remove(place);
                }
                if progress != Progress::Busy {
                    break;
                }
            }
            if running.iter().all(|&index: &usize| slots[index].round == round) {
                (round, this.stalled) = (round + 1, this.stalled + 1);
            }
            if this.stalled > this.patience {
                let (gvt, steps): (Key, u64) = (slots[index].gvt, this.patience);
                return Err(this.failure(format_args!(
                    "livelock: GVT stayed at {gvt:?} while workers {running:?} took {steps} steps each"
                )));
            }
        }
        Ok(())
    }

    fn seconds(&self) -> f64 {
        self.clock.as_secs_f64()
    }
}

impl Slot {
    /// Runs the next half of a step, or a whole step if the turn has many `halves` left. If that ends the step, returns
    /// what it came to.
    fn advance(&mut self, worker: &mut Worker, halves: &mut usize) -> Option<Progress> {
        *halves -= 1;
        let stepped = match self.half.take() {
            Some(first) => Some(first.max(worker.share())),
            None if *halves > 1 => {
                *halves -= 1;
                Some(worker.step())
            }
            None => {
                self.half = Some(worker.work());
                None
            }
        };
        (self.gvt, self.pending) = worker.bounds();
        stepped
    }
}

/// A worker whose GVT is past the pending event of a second, where one of the two is `changed`.
fn overtaken(slots: &[Slot], changed: usize) -> Option<(usize, usize)> {
    (0..slots.len())
        .flat_map(|other: usize| [(changed, other), (other, changed)])
        .find(|&(ahead, behind): &(usize, usize)| slots[ahead].gvt > slots[behind].pending)
}
