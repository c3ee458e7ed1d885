//! Runs the real workers on virtual cores, to predict a run on a machine that is not at hand.
//!
//! This is itself a discrete-event simulation. Each core has a clock, and the one that is furthest
//! behind goes next. The first half of a step runs when the step begins and the second when it ends,
//! so the other cores see its messages no sooner than they would on real threads.
//!
//! Functions here are `#[inline]` for the build time, not for speed: the compiler then generates their code
//! only in a program that calls them.

mod cost;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use self::cost::CostModel;
use warpline_core::Error;
use warpline_core::internal::Pressure;
use warpline_engine::stopwatch::{self, Stopwatch};
use warpline_engine::{Executor, Progress, ThreadPool, Worker};

use crate::runtime::watchdog::Post;

/// A worker counts its idle steps before it asks for GVT, so this many are run at their real pace.
const EAGER_POLLS: u64 = 40;
/// After those, a core pauses between polls for this fraction of the time that it has waited, and
/// for at most so many nanoseconds per core, which bounds the cost of all polls per unit of work.
const BACKOFF: u64 = 16;
const PAUSE_PER_CORE: u64 = 32;
/// A core that has polled this often since anything was last shared has nothing more to learn.
const POLLS_TO_SETTLE: u64 = 2;

/// A thread that steps the cores for the caller lets it tend the run after this much real time.
const TEND_EVERY: Duration = Duration::from_micros(500);
/// The caller asks at this interval whether that thread is stuck.
const STUCK_POLL: Duration = Duration::from_millis(50);

/// Gives each worker a virtual core, and steps them all on one thread.
///
/// That is the calling thread, unless it `supervises`. It then stays out of speculative events, as it
/// does beside real threads, so that it can come back even if one of those never does.
pub(crate) struct SimulatedCores {
    costs: CostModel,
    /// The virtual time at the last cut, in nanoseconds, and this thread's processor time then.
    cut: (u64, Duration),
    supervises: bool,
    post: Arc<Post>,
    pool: ThreadPool<(Vec<Worker>, u64)>,
}

impl SimulatedCores {
    /// Measures what real cores would cost on this machine, and starts the clock.
    #[inline]
    pub fn calibrate(supervises: bool, post: Arc<Post>) -> SimulatedCores {
        let costs = CostModel::measure();
        SimulatedCores {
            costs,
            cut: (0, stopwatch::processor_time()),
            supervises,
            post,
            pool: ThreadPool::default(),
        }
    }

    /// Has another thread step the cores, which waits while this one tends the run. Returns the time at the cut.
    #[inline]
    fn supervise(&mut self, workers: &mut Vec<Worker>, tend: &mut dyn FnMut(f64)) -> Result<u64, Error> {
        self.pool.grow_to(1)?;
        // Both carry the time, since each type of channel takes a second to compile.
        let ((ask, asked), (answer, answered)) = (mpsc::channel::<f64>(), mpsc::channel::<f64>());
        let (costs, now, post, mut own) =
            (self.costs, self.nanos(), Arc::clone(&self.post), std::mem::take(workers));
        self.pool.start(0, move || {
            post.join();
            let mut tended = Instant::now();
            let mut hand_over = |seconds: f64| {
                if tended.elapsed() < TEND_EVERY {
                    return true;
                }
                let is_tended = ask.send(seconds).is_ok() && answered.recv().is_ok();
                tended = Instant::now();
                is_tended
            };
            let epoch = Epoch { is_supervised: true, ..Epoch::new(&costs, &mut own, now) };
            let end = epoch.run(&post, &mut hand_over);
            (own, end)
        });
        loop {
            match asked.recv_timeout(STUCK_POLL) {
                Ok(seconds) => {
                    tend(seconds);
                    // If the thread has gone, the next receive says so.
                    let _ = answer.send(seconds);
                }
                Err(RecvTimeoutError::Timeout) => {
                    if let Some(stuck) = self.post.stuck() {
                        self.pool.abandon();
                        return Err(stuck);
                    }
                }
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        let end;
        (*workers, end) = self.pool.finish(0);
        tend(end as f64 / 1e9);
        Ok(end)
    }

    /// What happens at a cut happens on one core, while the others sleep.
    #[inline]
    fn nanos(&self) -> u64 {
        self.cut.0 + stopwatch::processor_time().saturating_sub(self.cut.1).as_nanos() as u64
    }
}

impl Executor for SimulatedCores {
    #[inline]
    fn run(&mut self, workers: &mut Vec<Worker>, tend: &mut dyn FnMut(f64)) -> Result<(), Error> {
        let end = if self.supervises && workers.len() > 1 {
            self.supervise(workers, tend)?
        } else {
            Epoch::new(&self.costs, workers, self.nanos()).run(&self.post, &mut |seconds| {
                tend(seconds);
                true
            })
        };
        self.cut = (end, stopwatch::processor_time());
        Ok(())
    }

    #[inline]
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
    /// Whether another thread tends the run. On real cores, that costs the first worker nothing.
    is_supervised: bool,
    /// When each core goes next, unless it is parked or at the cut.
    due: BinaryHeap<Reverse<(u64, usize)>>,
    /// Cores whose polls are skipped until there is news. There are none unless a core is working.
    parked: Vec<(u64, usize)>,
    working: usize,
    /// Counts the steps that changed what other cores can see.
    news: u64,
    /// The latest time that any core has reached.
    end: u64,
}

impl<'a> Epoch<'a> {
    #[inline]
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
        Epoch {
            costs,
            cores,
            stopwatch: Stopwatch::start(),
            is_supervised: false,
            due,
            parked: Vec::new(),
            working: 0,
            news: 0,
            end: now,
        }
    }

    /// Returns the time at which the first core has all workers back. It ends early if memory is
    /// exhausted, or if `tend` returns false.
    #[inline]
    fn run(mut self, post: &Post, tend: &mut dyn FnMut(f64) -> bool) -> u64 {
        post.guard(|| self.step_to_cut(post, tend));
        self.end
    }

    #[inline]
    fn step_to_cut(&mut self, post: &Post, tend: &mut dyn FnMut(f64) -> bool) {
        let mut is_tended = true;
        while let Some(Reverse((now, index))) = self.due.pop() {
            self.end = self.end.max(now);
            if !is_tended || post.pressure() == Pressure::Exhausted {
                return;
            }
            // The time taken to choose a core is charged to none.
            self.stopwatch.lap();
            if !self.cores[index].working && self.work(index, now) {
                continue;
            }
            if self.share(index, now, &mut |seconds| is_tended = tend(seconds)) == Progress::Cut {
                self.end = self.end.max(self.cores[index].charged + self.costs.finish(index));
            }
        }
    }

    /// Begins a step. Returns whether it did work, and so ends later.
    #[inline]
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
    #[inline]
    fn share(&mut self, index: usize, now: u64, tend: &mut dyn FnMut(f64)) -> Progress {
        let peers: u64 = self.cores.len() as u64 - 1;
        let core: &mut Core<'a> = &mut self.cores[index];
        let worked: bool = std::mem::take(&mut core.working);
        let progress: Progress =
            core.worker.share().max(if worked { Progress::Busy } else { Progress::Idle });
        let mut nanos: u64 = self.stopwatch.lap();
        if index == 0 {
            tend(now as f64 / 1e9);
            nanos += self.stopwatch.lap() * u64::from(!self.is_supervised);
        }
        let sent: bool = core.worker.exchanged() != core.exchanged;
        // At least a nanosecond, so that a coarse clock cannot keep one core in front for ever.
        let end: u64 = now + nanos.max(1) + core.message_cost(self.costs, peers);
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
    #[inline]
    fn message_cost(&mut self, costs: &CostModel, peers: u64) -> u64 {
        let (sent, received): (u64, u64) = std::mem::replace(&mut self.exchanged, self.worker.exchanged());
        costs.messages(self.exchanged.0 - sent, peers) + costs.messages(self.exchanged.1 - received, peers)
    }
}
