//! The loop that drives a run: an epoch, a cut, and what is due there.

mod learning;
mod limits;
mod recompute;
mod setup;
mod workers;

use std::sync::atomic::Ordering;
use std::time::Instant;

pub(crate) use setup::Setup;
use warpline_core::strategy::Plan;
use warpline_core::{Error, LpId};
use warpline_engine::{Executor, Reason};

use crate::runtime::checks::Checks;
use crate::runtime::collective::Collective;
use crate::runtime::copies::Copies;
use crate::runtime::engine::AnyEngine;
use crate::runtime::governor::Governor;
use crate::runtime::handle::{Handle, Requests};
use crate::runtime::learner::Learner;
use crate::runtime::monitor::Monitor;
use crate::runtime::options::Options;
use crate::runtime::review::Reviewer;
use crate::runtime::run::{Ended, Summary};
use crate::runtime::threads::Hooks;
use crate::runtime::watchdog::Watchdog;

/// A runner whose model is hidden. A reference to any [`Runner`] coerces to this, which has the methods.
pub(crate) type AnyRunner<'a> = Runner<dyn AnyEngine + 'a>;

/// Drives an engine from cut to cut. An epoch is the stretch between two of them.
pub(crate) struct Runner<E: ?Sized> {
    executor: Box<dyn Executor>,
    pub options: Options,
    reviewer: Reviewer,
    pub collective: Collective,
    /// Present while the number of workers is the kernel's to choose.
    governor: Option<Governor>,
    /// Present if the run learns a placement and a lookahead.
    learner: Option<Learner>,
    copies: Copies,
    /// The executor's clock less the seconds that the run has taken, and the simulated time at which it began.
    began: Option<(f64, f64)>,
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
    monitor: Monitor,
    pub checks: Checks,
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
    pub engine: E,
}

impl AnyRunner<'_> {
    pub fn handle(&self) -> Handle {
        self.monitor.control.handle()
    }

    /// Why the run has ended, if it has.
    pub fn ended(&self) -> Option<Ended> {
        self.ended
    }

    /// The simulated time that the caller is shown. A run with no event left reaches any that it is asked to.
    pub fn shown_time(&self) -> f64 {
        self.time().max(self.idle_until)
    }

    /// Refuses an event from outside if the run cannot go on. Otherwise returns the latest time that the run
    /// has idled until, which the event must not precede.
    pub fn before_injection(&self, lp: LpId, time: f64) -> Result<f64, Error> {
        // A run that was saved after a stop has not learnt of it until it runs again.
        let ended = self.ended.or(self.engine.is_stopped().then_some(Ended::Stopped));
        if let Some(ended) = ended.filter(|&ended| ended != Ended::Drained) {
            return Err(Error::Config(format!(
                "cannot inject an event for LP {lp} at time {time}: the run has ended ({ended})"
            )));
        }
        Ok(self.idle_until)
    }

    /// Lets a run that had no event left go on with one that has been injected at `time`.
    pub fn after_injection(&mut self, time: f64) {
        let was_drained: bool = self.ended.take().is_some();
        self.checks.after_injection(time, was_drained, &self.engine);
    }

    /// Runs the events before `time`, unless the run ends first.
    pub fn run_until(&mut self, time: f64) -> Result<(), Error> {
        self.reach(time, f64::INFINITY)?;
        self.judge(self.ended != Some(Ended::Interrupted))
    }

    /// If all kernels come to this cut, it is `exact`, and the run is judged by its counts there.
    fn judge(&mut self, exact: bool) -> Result<(), Error> {
        if exact { self.check_rounding() } else { Ok(()) }
    }

    fn reach(&mut self, time: f64, deadline: f64) -> Result<(), Error> {
        if time.is_nan() {
            return Err(Error::Config("cannot run until the time NaN".to_owned()));
        }
        self.checks.validate()?;
        self.run(time.min(self.options.end), deadline)?;
        if self.ended == Some(Ended::Drained) && time.is_finite() {
            self.idle_until = self.idle_until.max(time.min(self.options.end));
        }
        Ok(())
    }

    /// Runs the events before `time` for at most about `seconds` by the executor's clock, and returns whether
    /// those have passed.
    pub fn run_within(&mut self, time: f64, seconds: f64) -> Result<bool, Error> {
        self.reach(0.0, f64::INFINITY)?;
        let deadline: f64 = self.executor.seconds() + seconds;
        self.reach(time, deadline)?;
        self.judge(self.ended.is_some_and(|ended| ended != Ended::Interrupted))?;
        Ok(deadline < f64::INFINITY
            && self.ended.is_none()
            && self.collective.any(self.executor.seconds() >= deadline)?)
    }

    /// Readies the engine to be read. It builds the LPs if that is still to do, counts the pending events,
    /// and repeats the error of a run that has failed.
    pub fn settle(&mut self) -> Result<(), Error> {
        let outcome =
            self.guarded(|runner| runner.engine.advance(0.0, &mut *runner.executor, &mut runner.monitor));
        self.collective.share(outcome)?;
        self.engine.recount();
        Ok(())
    }

    /// Runs to the end.
    pub fn finish(&mut self) -> Result<Summary, Error> {
        self.run_until(f64::INFINITY)?;
        let (workers, profile) = self.engine.measurements();
        let (workers, profile) = (workers.to_vec(), profile.cloned());
        Ok(Summary {
            ended: self.ended.expect("a run that reaches its end time has ended"),
            time: self.time(),
            totals: *self.engine.totals(),
            resumed_events: self.resumed_events,
            wall_seconds: self.wall_seconds,
            predicted_seconds: self.options.simulator.map(|_| self.clock_seconds),
            core_seconds: self.core_seconds,
            threads: self.threads,
            resizes: self.governor.as_ref().map_or(0, |governor: &Governor| governor.resizes),
            stuck: self.stuck.clone(),
            doubts: Vec::new(),
            steals: self.hooks.steals.load(Ordering::Relaxed),
            rebinds: self.reviewer.rebinds,
            moved_lps: self.reviewer.moved_lps,
            learnt: self.learnt(),
            allocation: self.reviewer.policy.figures(),
            plan: self.engine.plan().clone(),
            groups: self.reviewer.policy.groups(),
            workers,
            timeline: self.monitor.timeline.samples(self.time()),
            profile,
        })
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
            // Ranks that start again may have come to different points of the cut.
            let checks = self.checks.clone();
            self.began =
                Some((clock - self.clock_seconds, self.began.map_or(self.engine.time(), |began| began.1)));
            let outcome = self.guarded(|runner| {
                workers.map_or(Ok(()), |workers| runner.resize(workers))?;
                // Even a run that is stopped at once has states to return.
                let reached = runner.epoch(if stop { 0.0 } else { until }, deadline)?;
                runner.confirm_epoch().map(|()| reached)
            });
            let Ok(reached) = outcome else {
                outcome.map(drop).or_else(|error| self.recover(error))?;
                self.checks = checks;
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
        let only_init = self.learner.as_ref().is_some_and(|learner| learner.is_new);
        let limit: f64 = until.min(review_time).min(if only_init { 0.0 } else { self.checks.next() });
        self.monitor.deadline = deadline.min(review_clock).min(self.before_epoch());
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
            _ if reached && self.checks.any_holds(limit, &mut self.engine, &self.collective)? => {
                Some(Ended::Predicate)
            }
            _ if reached && limit >= self.options.end => Some(Ended::EndTime),
            _ => None,
        };
        if self.ended.is_none() {
            self.reviewer.review(&mut self.engine, &*self.executor)?;
            self.after_epoch()?;
        }
        Ok(reached && limit == until)
    }
}
