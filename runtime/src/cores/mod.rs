//! Runs the real workers on virtual cores, to predict a run on a machine that is not at hand.
//!
//! This is itself a discrete-event simulation. Each core has a clock, and the one that is furthest
//! behind goes next. The first half of a step runs when the step begins and the second when it ends,
//! so the other cores see its messages no sooner than they would on real threads.

mod cost;
mod stopwatch;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use warpline_core::{Error, Executor, Progress, Worker};

use self::cost::CostModel;
use self::stopwatch::Stopwatch;

/// A worker counts its idle steps before it asks for GVT, so this many are run at their real pace.
const EAGER_POLLS: u64 = 40;
/// After those, a core pauses between polls for this fraction of the time that it has waited, and
/// for at most so many nanoseconds per core, which bounds the cost of all polls per unit of work.
const BACKOFF: u64 = 16;
const PAUSE_PER_CORE: u64 = 32;
/// A core that has polled this often since anything was last shared has nothing more to learn.
const POLLS_TO_SETTLE: u64 = 2;

/// Gives each worker a virtual core, and steps them all on the calling thread.
pub struct SimulatedCores {
    costs: CostModel,
    /// The virtual time at the last cut, in nanoseconds, and this thread's processor time then.
    cut: (u64, Duration),
}

impl SimulatedCores {
    /// Measures what real cores would message_cost on this machine, and starts the clock.
    pub fn calibrate() -> SimulatedCores {
        SimulatedCores { costs: CostModel::measure(), cut: (0, stopwatch::processor_time()) }
    }

    /// What happens at a cut happens on one core, while the others sleep.
    fn nanos(&self) -> u64 {
        self.cut.0 + stopwatch::processor_time().saturating_sub(self.cut.1).as_nanos() as u64
    }
}

impl Executor for SimulatedCores {
    fn run(&mut self, workers: &mut Vec<Worker>, tend: &mut dyn FnMut(f64)) -> Result<(), Error> {
        let end: u64 = Epoch::new(&self.costs, workers, self.nanos()).run(tend);
        self.cut = (end, stopwatch::processor_time());
        Ok(())
    }

    fn seconds(&self) -> f64 {
        self.nanos() as f64 / 1e9
    }
}

/// Times are virtual nanoseconds.
struct Core<'a> {
    worker: &'a mut Worker,
    /// The worker has been charged for the time up to here.
    charged: u64,
    /// Whether it is between the halves of a step that did work.
    working: bool,
    /// The messages that it has paid for, sent and received.
    exchanged: (u64, u64),
    /// When it last did work, and its steps since.
    worked: u64,
    polls: u64,
    /// The [`Epoch::news`] at its last poll, and how many polls in a row saw that value.
    seen: (u64, u64),
}

/// The cores from one cut to the next.
struct Epoch<'a> {
    costs: &'a CostModel,
    cores: Vec<Core<'a>>,
    stopwatch: Stopwatch,
    /// When each core goes next, unless it is parked or at the cut.
    due: BinaryHeap<Reverse<(u64, usize)>>,
    /// Cores whose polls are skipped until there is news. There are none unless a core is working.
    parked: Vec<(u64, usize)>,
    working: usize,
    /// Counts the steps that changed what other cores can see.
    news: u64,
}

impl<'a> Epoch<'a> {
    fn new(costs: &'a CostModel, workers: &'a mut [Worker], now: u64) -> Epoch<'a> {
        let count: usize = workers.len();
        let core = |(index, worker): (usize, &'a mut Worker)| -> Core<'a> {
            let start: u64 = now + costs.start(index, count);
            let exchanged: (u64, u64) = worker.exchanged();
            Core { worker, charged: start, working: false, exchanged, worked: start, polls: 0, seen: (0, 0) }
        };
        let cores: Vec<Core<'a>> = workers.iter_mut().enumerate().map(core).collect();
        let due: BinaryHeap<Reverse<(u64, usize)>> =
            (0..count).map(|index: usize| Reverse((cores[index].charged, index))).collect();
        Epoch { costs, cores, stopwatch: Stopwatch::new(), due, parked: Vec::new(), working: 0, news: 0 }
    }

    /// Returns the time at which the first core has all workers back.
    fn run(mut self, tend: &mut dyn FnMut(f64)) -> u64 {
        let mut end: u64 = 0;
        while let Some(Reverse((now, index))) = self.due.pop() {
            // The time taken to choose a core is charged to none.
            self.stopwatch.lap();
            if !self.cores[index].working && self.work(index, now) {
                continue;
            }
            if self.share(index, now, tend) == Progress::Cut {
                end = end.max(self.cores[index].charged + self.costs.finish(index));
            }
        }
        end
    }

    /// Begins a step. Returns whether it did work, and so ends later.
    fn work(&mut self, index: usize, now: u64) -> bool {
        let peers: u64 = self.cores.len() as u64 - 1;
        let core: &mut Core<'a> = &mut self.cores[index];
        let waited: u64 = now - std::mem::replace(&mut core.charged, now);
        if waited > 0 {
            core.worker.charge(Progress::Idle, Duration::from_nanos(waited));
        }
        core.working = core.worker.work() == Progress::Busy;
        if core.working {
            let cost: u64 =
                self.stopwatch.lap() + self.costs.step(peers) + core.message_cost(self.costs, peers);
            self.due.push(Reverse((now + cost, index)));
            self.working += 1;
        }
        core.working
    }

    /// Ends a step, and decides when the core begins its next.
    fn share(&mut self, index: usize, now: u64, tend: &mut dyn FnMut(f64)) -> Progress {
        let peers: u64 = self.cores.len() as u64 - 1;
        let core: &mut Core<'a> = &mut self.cores[index];
        let worked: bool = std::mem::take(&mut core.working);
        let progress: Progress =
            core.worker.share().max(if worked { Progress::Busy } else { Progress::Idle });
        if index == 0 {
            tend(now as f64 / 1e9);
        }
        let sent: bool = core.worker.exchanged() != core.exchanged;
        // At least a nanosecond, so that a coarse clock cannot keep one core in front for ever.
        let end: u64 = now + self.stopwatch.lap().max(1) + core.message_cost(self.costs, peers);
        core.worker.charge(progress, Duration::from_nanos(end - std::mem::replace(&mut core.charged, end)));
        (core.worked, core.polls) = if worked { (end, 0) } else { (core.worked, core.polls + 1) };
        self.working -= usize::from(worked);

        if sent || progress != Progress::Idle {
            self.news += 1;
            let wake =
                |(due, index): (u64, usize)| -> Reverse<(u64, usize)> { Reverse((due.max(now), index)) };
            self.due.extend(self.parked.drain(..).map(wake));
        }
        core.seen = (self.news, if core.seen.0 == self.news { core.seen.1 + 1 } else { 1 });
        match progress {
            Progress::Cut => {}
            Progress::Idle if core.polls > EAGER_POLLS => {
                let pause: u64 = ((end - core.worked) / BACKOFF).min(PAUSE_PER_CORE * peers);
                if core.seen.1 >= POLLS_TO_SETTLE && self.working > 0 {
                    self.parked.push((end + pause, index));
                } else {
                    self.due.push(Reverse((end + pause, index)));
                }
            }
            _ => self.due.push(Reverse((end, index))),
        }
        progress
    }
}

impl Core<'_> {
    /// What the messages since the last call would have cost more between real cores.
    fn message_cost(&mut self, costs: &CostModel, peers: u64) -> u64 {
        let (sent, received): (u64, u64) = std::mem::replace(&mut self.exchanged, self.worker.exchanged());
        costs.messages(self.exchanged.0 - sent, peers) + costs.messages(self.exchanged.1 - received, peers)
    }
}
