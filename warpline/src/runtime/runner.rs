//! The loop that drives a run: an epoch, a cut, and what is due there.

mod limits;
mod setup;
mod workers;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use serde::Serialize;
use serde::de::DeserializeOwned;
use warpline_cluster::kernel::{Member, gather_events, gather_lps};
use warpline_core::internal::{Lp, Selection};
use warpline_core::strategy::Plan;
use warpline_core::{Envelope, Error, Key, LpId, Model, Outcome};
use warpline_engine::{Engine, Executor, Image, Output, Reason, Trace};

use crate::runtime::collective::Collective;
use crate::runtime::cut::Cut;
use crate::runtime::governor::Governor;
use crate::runtime::handle::{Handle, Requests};
use crate::runtime::monitor::Monitor;
use crate::runtime::options::Options;
use crate::runtime::ranks::Gather;
use crate::runtime::review::Reviewer;
use crate::runtime::run::{Ended, Run, Summary};
use crate::runtime::threads::Hooks;
use crate::runtime::watchdog::Watchdog;

type Test<'a, M> = Box<dyn FnMut(&Cut<'_, M>) -> bool + 'a>;

/// Gives the image to start from, with the LPs that its argument is true of.
pub type Load<'a, M> = Box<dyn FnOnce(&M, &dyn Fn(LpId) -> bool) -> Result<Image<M>, Error> + 'a>;

struct Predicate<'a, M: Model> {
    period: f64,
    next: f64,
    holds: Test<'a, M>,
}

/// Drives an engine from cut to cut. An epoch is the stretch between two of them.
///
/// Its callbacks are called on the thread that runs it, and may borrow for `'a`.
#[must_use]
pub struct Runner<'a, M: Model> {
    engine: Engine<M>,
    executor: Box<dyn Executor>,
    options: Options,
    reviewer: Reviewer,
    collective: Collective,
    gather: Option<Gather<M>>,
    /// Present while the number of workers is the kernel's to choose.
    governor: Option<Governor>,
    /// The plan from before the governor's last change, and its number of workers.
    previous: Option<(usize, Plan)>,
    hooks: Hooks,
    _watchdog: Watchdog,
    stuck: Option<Error>,
    /// Whether it may still run again serially, after an error that only parallel workers may have met.
    may_recover: bool,
    /// The resident bytes of the image that it resumed from.
    loaded_bytes: u64,
    /// The distorted delays of a snapshot that does not say how many others were short.
    unjudged_delays: u64,
    monitor: Monitor<'a, M>,
    predicate: Option<Predicate<'a, M>>,
    ended: Option<Ended>,
    /// The latest time that it was asked to run until while it had no event left.
    idle_until: f64,
    threads: usize,
    resumed_events: u64,
    wall_seconds: f64,
    /// The same by the executor's clock.
    clock_seconds: f64,
    core_seconds: f64,
    /// The most cores that the workers can be using.
    cores: usize,
}

impl<'a, M: Model> Runner<'a, M> {
    /// The model.
    pub fn model(&self) -> Arc<M> {
        Arc::clone(self.engine.model())
    }

    /// A handle for other threads to watch and steer this run.
    pub fn handle(&self) -> Handle {
        self.monitor.control.handle()
    }

    /// Passes all output to `sink`, in event order.
    pub fn on_output(mut self, sink: impl FnMut(Output<M>) -> Outcome + 'a) -> Self {
        self.monitor.sink = Some(Box::new(sink));
        self
    }

    /// Passes the events that `select` is true of to `sink`, in event order.
    pub fn trace(
        mut self,
        select: impl Fn(f64, LpId) -> bool + Send + Sync + 'static,
        sink: impl FnMut(Key, LpId, &Trace<M>) -> Outcome + 'a,
    ) -> Self {
        self.engine.trace(Selection(Arc::new(select)));
        self.monitor.tracer = Some(Box::new(sink));
        self
    }

    /// Adds an event from outside. A run that had no event left goes on.
    pub fn inject(&mut self, lp: LpId, time: f64, event: M::Event) -> Result<(), Error> {
        // A run that was saved after a stop has not learnt of it until it runs again.
        let ended = self.ended.or(self.engine.is_stopped().then_some(Ended::Stopped));
        if let Some(ended) = ended.filter(|&ended| ended != Ended::Drained) {
            return Err(Error::Config(format!(
                "cannot inject an event for LP {lp} at time {time}: the run has ended ({ended})"
            )));
        }
        self.engine.inject(lp, time, event, self.idle_until)?;
        let was_drained: bool = self.ended.take().is_some();
        if let Some(Predicate { period, next, .. }) = &mut self.predicate {
            // Checks are skipped up to the next event, which this one may precede.
            *next = match was_drained {
                true => next_multiple(*period, self.engine.time()),
                false => next.min(next_multiple(*period, time)),
            };
        }
        Ok(())
    }

    /// Ends the run at the first multiple of `period` at which `holds` is true.
    pub fn stop_when(mut self, period: f64, holds: impl FnMut(&Cut<'_, M>) -> bool + 'a) -> Self {
        self.predicate = Some(Predicate {
            period,
            next: next_multiple(period, self.engine.time()),
            holds: Box::new(holds),
        });
        self
    }

    /// Runs the events before `time`, unless the run ends first.
    pub fn run_until(&mut self, time: f64) -> Result<Cut<'_, M>, Error> {
        self.reach(time)?;
        self.judge(self.ended != Some(Ended::Interrupted))
    }

    /// Shows the cut. If all kernels come to it, it is `exact`, and the run is first judged by its counts.
    fn judge(&mut self, exact: bool) -> Result<Cut<'_, M>, Error> {
        if exact {
            self.check_rounding()?;
        }
        Ok(Cut { engine: &self.engine, ended: self.ended, time: self.time().max(self.idle_until) })
    }

    fn reach(&mut self, time: f64) -> Result<(), Error> {
        if time.is_nan() {
            return Err(Error::Config("cannot run until the time NaN".to_owned()));
        }
        if let Some(Predicate { period, .. }) = self.predicate
            && !(period > 0.0 && period.is_finite())
        {
            return Err(Error::Config(format!(
                "the predicate's period is {period}; it must be positive and finite"
            )));
        }
        if self.predicate.is_some() && self.gather.is_some() {
            let remedy: &str =
                "a predicate needs all states in one process; stop from a handler, or use one rank";
            return Err(Error::Config(remedy.to_owned()));
        }
        self.run(time.min(self.options.end), f64::INFINITY)?;
        if self.ended == Some(Ended::Drained) && time.is_finite() {
            self.idle_until = self.idle_until.max(time.min(self.options.end));
        }
        Ok(())
    }

    /// Runs for about `seconds` by the executor's clock, unless the run ends first.
    pub fn run_for(&mut self, seconds: f64) -> Result<Cut<'_, M>, Error> {
        self.reach(0.0)?;
        self.run(self.options.end, self.executor.seconds() + seconds)?;
        self.judge(self.ended.is_some_and(|ended| ended != Ended::Interrupted))
    }

    /// The choices that the run was set up with.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The engine at its cut. It builds the LPs if that is still to do, and repeats the error of a
    /// run that has failed.
    pub fn engine(&mut self) -> Result<&Engine<M>, Error> {
        let outcome =
            self.guarded(|runner| runner.engine.advance(0.0, &mut *runner.executor, &mut runner.monitor));
        self.collective.share(outcome)?;
        self.engine.recount();
        Ok(&self.engine)
    }

    /// The number of this rank, if it is one that gets output and states. A process on its own is rank 0.
    pub fn lead_rank(&self) -> Option<usize> {
        self.collective.is_lead().then(|| self.collective.0.as_ref().map_or(0, Member::rank))
    }

    /// Shows all LPs of the run, by id, to `visit` on the lead ranks. Every rank must call it.
    pub fn for_each_lp(&self, visit: &mut dyn FnMut(&Lp<M::State>)) -> Result<(), Error>
    where
        M: Model<State: Serialize + DeserializeOwned, Event: Serialize + DeserializeOwned>,
    {
        match &self.collective.0 {
            Some(member) => self.collective.share(gather_lps(member, &self.engine, &mut |lp| visit(&lp)))?,
            None => (0..).map_while(|id| self.engine.lp(id)).for_each(visit),
        }
        Ok(())
    }

    /// Like [`for_each_lp`](Self::for_each_lp), for the pending events in any order.
    pub fn for_each_pending(&self, visit: &mut dyn FnMut(&Envelope<M::Event>)) -> Result<(), Error>
    where
        M: Model<State: Serialize + DeserializeOwned, Event: Serialize + DeserializeOwned>,
    {
        match &self.collective.0 {
            Some(member) => {
                self.collective.share(gather_events(member, &self.engine, &mut |event| visit(&event)))?
            }
            None => self.engine.for_each_pending(visit),
        }
        Ok(())
    }

    /// Runs to the end.
    pub fn finish(self) -> Result<Run<M>, Error> {
        let (mut states, lps) = (Vec::new(), self.engine.plan().lps() as usize);
        let summary: Summary = self.finish_with(|lp, state: M::State| {
            states.reserve_exact(lps - lp as usize);
            states.push(state);
        })?;
        Ok(Run { states, summary })
    }

    /// Runs to the end, and passes each final state to `visit`, in the order of ids.
    pub fn finish_with(mut self, mut visit: impl FnMut(LpId, M::State)) -> Result<Summary, Error> {
        self.run_until(f64::INFINITY)?;
        let (workers, profile) = self.engine.measurements();
        let (workers, profile) = (workers.to_vec(), profile.cloned());
        let summary: Summary = Summary {
            ended: self.ended.expect("a run that reaches its end time has ended"),
            time: self.time(),
            totals: *self.engine.totals(),
            resumed_events: self.resumed_events,
            wall_seconds: self.wall_seconds,
            predicted_seconds: self.options.predicts.then_some(self.clock_seconds),
            core_seconds: self.core_seconds,
            threads: self.threads,
            resizes: self.governor.as_ref().map_or(0, |governor: &Governor| governor.resizes),
            stuck: self.stuck.clone(),
            doubts: Vec::new(),
            steals: self.hooks.steals.load(Ordering::Relaxed),
            rebinds: self.reviewer.rebinds,
            moved_lps: self.reviewer.moved_lps,
            allocation: self.reviewer.policy.figures(),
            workers,
            timeline: self.monitor.timeline.samples(self.time()),
            profile,
        };
        let mut next: LpId = 0;
        let mut visit = |lp: Lp<M::State>| {
            visit(next, lp.into_state());
            next += 1;
        };
        match self.gather.zip(self.collective.0.as_ref()) {
            Some((gather, member)) => self.collective.share(gather(member, &self.engine, &mut visit))?,
            None => self.engine.into_lps().into_iter().for_each(visit),
        }
        Ok(summary)
    }

    /// The simulated time reached. Stale events do not lengthen a run that has no other left.
    fn time(&self) -> f64 {
        if self.ended == Some(Ended::Drained) { self.engine.last_live_time() } else { self.engine.time() }
    }

    /// Runs epochs until simulated time `until`, the clock `deadline` or the end of the run.
    fn run(&mut self, until: f64, deadline: f64) -> Result<(), Error> {
        self.hooks.post.set_running(true);
        let outcome: Result<(), Error> = self.run_epochs(until, deadline);
        self.hooks.post.set_running(false);
        self.collective.share(outcome)
    }

    fn run_epochs(&mut self, until: f64, deadline: f64) -> Result<(), Error> {
        while self.ended.is_none() {
            let Requests { stop, workers } = self.monitor.control.take_requests();
            let stop: bool = self.collective.any(stop)?;
            let (started, clock): (Instant, f64) = (Instant::now(), self.executor.seconds());
            if let Some(governor) = &mut self.governor {
                governor.resume(clock);
            }
            let outcome = self.guarded(|runner| {
                workers.map_or(Ok(()), |workers| runner.resize(workers))?;
                // Even a run that is stopped at once has states to return.
                runner.epoch(if stop { 0.0 } else { until }, deadline)
            });
            let Ok(reached) = outcome else {
                outcome.map(drop).or_else(|error| self.recover(error))?;
                self.wall_seconds += started.elapsed().as_secs_f64();
                continue;
            };
            self.wall_seconds += started.elapsed().as_secs_f64();
            self.clock_seconds += self.executor.seconds() - clock;
            let threads: usize = self.engine.plan().workers().div_ceil(self.options.settings.team);
            self.core_seconds += (self.executor.seconds() - clock) * threads.min(self.cores) as f64;
            if stop {
                self.ended.get_or_insert(Ended::Interrupted);
            } else if reached
                || (deadline < f64::INFINITY && self.collective.any(self.executor.seconds() >= deadline)?)
            {
                break;
            }
        }
        Ok(())
    }

    /// Runs to the next cut and acts there. Returns whether that is at `until`.
    fn epoch(&mut self, until: f64, deadline: f64) -> Result<bool, Error> {
        let (review_clock, review_time): (f64, f64) = self.reviewer.deadlines(&self.engine);
        let check_time: f64 = self.predicate.as_ref().map_or(f64::INFINITY, |predicate| predicate.next);
        let limit: f64 = until.min(review_time).min(check_time);
        let trial_clock: f64 = self.governor.as_ref().map_or(f64::INFINITY, Governor::deadline);
        self.monitor.deadline = deadline.min(review_clock).min(trial_clock);
        self.hooks.deadline.store(self.monitor.deadline);
        self.hooks.post.set_on_stuck(self.on_stuck());
        let threads = |workers: usize| -> usize { workers.div_ceil(self.reviewer.team) };
        self.monitor.timeline.latest.workers =
            self.engine.plan().workers_per_instance().into_iter().map(threads).collect();
        let reason: Result<Reason, Error> =
            self.engine.advance(limit, &mut *self.executor, &mut self.monitor);
        self.monitor.control.publish(&self.monitor.timeline.latest);
        let reason: Reason = reason?;
        self.relieve_memory()?;
        let reached: bool = reason == Reason::Reached;
        self.ended = match reason {
            Reason::Stopped => Some(Ended::Stopped),
            Reason::Drained => Some(Ended::Drained),
            _ if reached && limit == check_time && self.predicate_holds() => Some(Ended::Predicate),
            _ if reached && limit >= self.options.end => Some(Ended::EndTime),
            _ => None,
        };
        if self.ended.is_none() {
            self.reviewer.review(&mut self.engine, &*self.executor)?;
            self.govern()?;
        }
        Ok(reached && limit == until)
    }

    fn predicate_holds(&mut self) -> bool {
        self.predicate.as_mut().is_some_and(|predicate: &mut Predicate<'a, M>| {
            predicate.next = next_multiple(predicate.period, self.engine.next_time());
            (predicate.holds)(&Cut { engine: &self.engine, ended: None, time: self.engine.time() })
        })
    }
}

/// The least multiple of `period` after `time`.
fn next_multiple(period: f64, time: f64) -> f64 {
    let whole: f64 = (time / period).floor();
    // Rounding can put the quotient on either side of a multiple.
    [whole, whole + 1.0, whole + 2.0]
        .into_iter()
        .map(|count: f64| count * period)
        .find(|&next: &f64| next > time)
        .unwrap_or(time.next_up())
}
