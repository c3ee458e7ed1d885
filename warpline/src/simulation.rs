//! A run in progress: cut, act, go on.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use serde::Serialize;
use serde::de::DeserializeOwned;
use warpline_core::strategy::{Allocation, Plan};
use warpline_core::{
    Blueprint, Engine, Error, Executor, Image, Item, Lp, LpId, Model, Observer, Output, Protocol, Pulse,
    Reason, Totals,
};

use crate::governor::Governor;
use crate::kernel::Options;
use crate::ranks::{Council, Gather, Ranks};
use crate::review::Reviewer;
use crate::threads::Threads;
use crate::timeline::Timeline;
use crate::{Ended, Handle, Identity, Outcome, Run, Summary, machine, snapshot};

type Sink<'a, M> = Box<dyn FnMut(Output<M>) -> Outcome + 'a>;
type Test<'a, M> = Box<dyn FnMut(&Cut<'_, M>) -> bool + 'a>;

/// Gives the image to start from, with the LPs that its argument is true of.
pub(crate) type Load<'a, M> = Box<dyn FnOnce(&M, &dyn Fn(LpId) -> bool) -> Result<Image<M>, Error> + 'a>;

struct Predicate<'a, M: Model> {
    period: f64,
    next: f64,
    holds: Test<'a, M>,
}

/// A run that has been set up by [`Kernel::simulation`](crate::Kernel::simulation).
///
/// Its callbacks are called on the thread that runs it, and may borrow for `'a`.
#[must_use]
pub struct Simulation<'a, M: Model> {
    engine: Engine<M>,
    executor: Box<dyn Executor>,
    options: Options,
    reviewer: Reviewer,
    council: Council,
    gather: Option<Gather<M>>,
    /// Present while the number of workers is the kernel's to choose.
    governor: Option<Governor>,
    /// The plan from before the governor's last change, and its number of workers.
    shelved: Option<(usize, Plan)>,
    steals: Arc<AtomicU64>,
    watch: Watch<'a, M>,
    predicate: Option<Predicate<'a, M>>,
    ended: Option<Ended>,
    threads: usize,
    resumed_events: u64,
    wall_seconds: f64,
    /// The same by the executor's clock.
    clock_seconds: f64,
    core_seconds: f64,
    /// The most cores that the workers can be using.
    cores: usize,
}

impl<'a, M: Model> Simulation<'a, M> {
    pub(crate) fn new(
        model: Arc<M>,
        options: Options,
        blueprint: Blueprint<M>,
        image: Option<Image<M>>,
    ) -> Result<Self, Error> {
        let load = |image: Image<M>| -> Load<'_, M> { Box::new(|_, _| Ok(image)) };
        Simulation::start(model, options, blueprint, image.map(load), None)
    }

    pub(crate) fn start(
        model: Arc<M>,
        mut options: Options,
        blueprint: Blueprint<M>,
        load: Option<Load<'_, M>>,
        ranks: Option<Ranks<M>>,
    ) -> Result<Self, Error> {
        let (council, peers, gather) = match ranks {
            Some(Ranks { council, peers, gather }) => (council, Some(peers), Some(gather)),
            None => (Council::default(), None, None),
        };
        options.settings.check(&*model)?;
        let threads: usize = options.workers(model.lps())?;
        let policy: Box<dyn Allocation> = (options.allocation)();
        options.settings.needs = policy.needs();
        let mut reviewer: Reviewer =
            Reviewer::new(policy, threads, options.instances.min(threads), council.clone());
        let mut plan: Plan = reviewer.place(&*model)?;
        if options.settings.protocol == Protocol::Stepped && options.executor.is_none() && peers.is_none() {
            plan = reviewer.allow_stealing(plan);
            options.settings.team = reviewer.team;
        }
        let local: Range<usize> = peers.as_ref().map_or(0..plan.workers(), |peers| peers.local(&plan));
        let holds = |lp: LpId| -> bool { local.contains(&plan.worker_of(lp)) };
        let image: Option<Image<M>> = load.map(|load: Load<'_, M>| load(&model, &holds)).transpose()?;
        let resumed_events: u64 = image.as_ref().map_or(0, |image: &Image<M>| image.totals.committed_events);
        let steals: Arc<AtomicU64> = Arc::default();
        let executor: Box<dyn Executor> = match &options.executor {
            Some(create) => create(),
            None => Box::new(Threads::new(options.pin, reviewer.team, Arc::clone(&steals))),
        };
        let cores: usize =
            if options.executor.is_none() && peers.is_none() { machine::cores() } else { usize::MAX };
        let (fewest, patient): (usize, bool) = (reviewer.instances, !reviewer.is_static());
        Ok(Simulation {
            engine: Engine::new(model, options.settings.clone(), blueprint, plan, image, peers)?,
            executor,
            governor: (options.is_elastic() && threads > fewest)
                .then(|| Governor::new(fewest, threads, patient)),
            shelved: None,
            steals,
            options,
            reviewer,
            council,
            gather,
            watch: Watch {
                sink: None,
                handle: Handle::default(),
                timeline: Timeline::default(),
                deadline: f64::INFINITY,
            },
            predicate: None,
            ended: None,
            threads,
            resumed_events,
            wall_seconds: 0.0,
            clock_seconds: 0.0,
            core_seconds: 0.0,
            cores,
        })
    }

    /// The model.
    pub fn model(&self) -> Arc<M> {
        Arc::clone(self.engine.model())
    }

    /// A handle for other threads to watch and steer this run.
    pub fn handle(&self) -> Handle {
        self.watch.handle.clone()
    }

    /// Passes each emitted record to `sink` with its time and LP: once, in event order, while the
    /// run goes on. An error from it ends the run. It replaces any earlier sink.
    pub fn on_record(self, mut sink: impl FnMut(f64, LpId, M::Record) -> Outcome + 'a) -> Self {
        self.on_output(move |output: Output<M>| match output.item {
            Item::Record(record) => sink(output.key.time(), output.lp, record),
            _ => Ok(()),
        })
    }

    /// Like [`on_record`](Self::on_record), with whole keys and with any
    /// [traces](crate::Kernel::trace).
    pub fn on_output(mut self, sink: impl FnMut(Output<M>) -> Outcome + 'a) -> Self {
        self.watch.sink = Some(Box::new(sink));
        self
    }

    /// Ends the run at the first multiple of `period` in simulated time at which `holds` is true
    /// of the committed states. It is not asked again while no event has run.
    pub fn stop_when(mut self, period: f64, holds: impl FnMut(&Cut<'_, M>) -> bool + 'a) -> Self {
        self.predicate = Some(Predicate {
            period,
            next: next_multiple(period, self.engine.time()),
            holds: Box::new(holds),
        });
        self
    }

    /// Runs the events before `time`, unless the run ends first, and shows the states there.
    pub fn run_until(&mut self, time: f64) -> Result<Cut<'_, M>, Error> {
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
        Ok(self.cut())
    }

    /// Runs for about `seconds` of wall time, unless the run ends first, and shows the states at
    /// whatever event it has come to.
    pub fn run_for(&mut self, seconds: f64) -> Result<Cut<'_, M>, Error> {
        self.run_until(0.0)?;
        self.run(self.options.end, self.executor.seconds() + seconds)?;
        Ok(self.cut())
    }

    /// Saves the run as it stands, for [`Kernel::resume`](crate::Kernel::resume). All output so far
    /// has been delivered; `note` can say where it went, and comes back as
    /// [`Snapshot::note`](crate::Snapshot::note).
    ///
    /// Whatever happens, `path` holds either the whole new snapshot or what it held before. If the
    /// file cannot be written, the error is an [`Error::System`] and the run can go on.
    pub fn save(&mut self, path: impl AsRef<Path>, identity: &Identity, note: &[u8]) -> Result<(), Error>
    where
        M: Model<State: Serialize + DeserializeOwned, Event: Serialize + DeserializeOwned>,
    {
        // It builds the LPs if that is still to do, and repeats the error of a run that has failed.
        self.council.share(self.engine.advance(0.0, &mut *self.executor, &mut self.watch))?;
        snapshot::save(&self.engine, &self.council, self.options.settings.seed, path.as_ref(), identity, note)
    }

    /// Runs to the end.
    pub fn finish(self) -> Result<Run<M>, Error> {
        let mut states: Vec<M::State> = Vec::new();
        let summary: Summary = self.finish_with(|_, state: M::State| states.push(state))?;
        Ok(Run { states, summary })
    }

    /// Runs to the end, and passes each final state to `visit`, in the order of ids. Among ranks,
    /// this spares the lead from holding all states at once.
    pub fn finish_with(mut self, mut visit: impl FnMut(LpId, M::State)) -> Result<Summary, Error> {
        self.run_until(f64::INFINITY)?;
        let (workers, profile) = self.engine.measurements();
        let (workers, profile) = (workers.to_vec(), profile.cloned());
        let summary: Summary = Summary {
            ended: self.ended.expect("a run that reaches its end time has ended"),
            time: self.engine.time(),
            totals: *self.engine.totals(),
            resumed_events: self.resumed_events,
            wall_seconds: self.wall_seconds,
            predicted_seconds: self.options.predicts.then_some(self.clock_seconds),
            core_seconds: self.core_seconds,
            threads: self.threads,
            resizes: self.governor.as_ref().map_or(0, |governor: &Governor| governor.resizes),
            steals: self.steals.load(Ordering::Relaxed),
            rebinds: self.reviewer.rebinds,
            moved_lps: self.reviewer.moved_lps,
            allocation: self.reviewer.policy.figures(),
            workers,
            timeline: self.watch.timeline.samples(self.engine.time()),
            profile,
        };
        let mut next: LpId = 0;
        let mut visit = |lp: Lp<M::State>| {
            visit(next, lp.into_state());
            next += 1;
        };
        match self.gather.zip(self.council.0.as_ref()) {
            Some((gather, member)) => self.council.share(gather(member, &self.engine, &mut visit))?,
            None => self.engine.into_lps().into_iter().for_each(visit),
        }
        Ok(summary)
    }

    fn cut(&self) -> Cut<'_, M> {
        Cut { engine: &self.engine, ended: self.ended }
    }

    /// Runs legs until simulated time `until`, the clock `deadline` or the end of the run.
    fn run(&mut self, until: f64, deadline: f64) -> Result<(), Error> {
        let outcome: Result<(), Error> = self.run_legs(until, deadline);
        self.council.share(outcome)
    }

    fn run_legs(&mut self, until: f64, deadline: f64) -> Result<(), Error> {
        while self.ended.is_none() {
            let (stop, workers): (bool, Option<usize>) = self.watch.handle.obey();
            let stop: bool = self.council.any(stop)?;
            let (started, clock): (Instant, f64) = (Instant::now(), self.executor.seconds());
            if let Some(governor) = &mut self.governor {
                governor.resume(clock);
            }
            if let Some(workers) = workers {
                self.resize(workers)?;
            }
            // Even a run that is stopped at once has states to return.
            let reached: bool = self.leg(if stop { 0.0 } else { until }, deadline)?;
            self.wall_seconds += started.elapsed().as_secs_f64();
            self.clock_seconds += self.executor.seconds() - clock;
            let threads: usize = self.engine.plan().workers().div_ceil(self.options.settings.team);
            self.core_seconds += (self.executor.seconds() - clock) * threads.min(self.cores) as f64;
            if stop {
                self.ended.get_or_insert(Ended::Interrupted);
            } else if reached
                || (deadline < f64::INFINITY && self.council.any(self.executor.seconds() >= deadline)?)
            {
                break;
            }
        }
        Ok(())
    }

    /// Runs to the next cut and acts there. Returns whether that is at `until`.
    fn leg(&mut self, until: f64, deadline: f64) -> Result<bool, Error> {
        let (review_clock, review_time): (f64, f64) = self.reviewer.deadlines(&self.engine);
        let check_time: f64 = self.predicate.as_ref().map_or(f64::INFINITY, |predicate| predicate.next);
        let limit: f64 = until.min(review_time).min(check_time);
        let trial_clock: f64 = self.governor.as_ref().map_or(f64::INFINITY, Governor::deadline);
        self.watch.deadline = deadline.min(review_clock).min(trial_clock);
        let threads = |workers: usize| -> usize { workers.div_ceil(self.reviewer.team) };
        self.watch.timeline.latest.workers =
            self.engine.plan().workers_per_instance().into_iter().map(threads).collect();
        let reason: Reason = self.engine.advance(limit, &mut *self.executor, &mut self.watch)?;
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
            (predicate.holds)(&Cut { engine: &self.engine, ended: None })
        })
    }

    fn resize(&mut self, workers: usize) -> Result<(), Error> {
        let protocol: Protocol = self.options.settings.protocol;
        if protocol == Protocol::Serial || self.gather.is_some() {
            return Ok(());
        }
        self.governor = None;
        self.reviewer.cores = workers.clamp(self.reviewer.instances, Plan::MAX_WORKERS / self.reviewer.team);
        self.threads = self.threads.max(self.reviewer.cores);
        let plan: Plan = self.reviewer.place(&**self.engine.model())?;
        self.reviewer.count_moves(self.engine.plan(), &plan);
        self.reviewer.apply(&mut self.engine, &*self.executor, plan, protocol)
    }

    /// Changes the number of workers if the governor says so. One worker is the serial kernel.
    fn govern(&mut self) -> Result<(), Error> {
        let (now, events): (f64, u64) = (self.executor.seconds(), self.engine.totals().committed_events);
        let cost: f64 = self.reviewer.rebind_seconds(&self.engine);
        let Some(workers) =
            self.governor.as_mut().and_then(|governor: &mut Governor| governor.observe(now, events, cost))
        else {
            return Ok(());
        };
        let before: (usize, Plan) =
            (std::mem::replace(&mut self.reviewer.cores, workers), self.engine.plan().clone());
        let plan: Plan = match self.shelved.replace(before) {
            Some((shelved, plan)) if shelved == workers => plan,
            _ if workers == 1 => Plan::blocks(self.engine.plan().lps(), 1),
            _ => self.reviewer.place(&**self.engine.model())?,
        };
        let protocol: Protocol = if workers == 1 { Protocol::Serial } else { self.options.settings.protocol };
        self.reviewer.apply(&mut self.engine, &*self.executor, plan, protocol)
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

/// Stands beside the engine while it runs.
struct Watch<'a, M: Model> {
    sink: Option<Sink<'a, M>>,
    handle: Handle,
    timeline: Timeline,
    /// The clock at which to ask for a cut.
    deadline: f64,
}

impl<M: Model> Observer<M> for Watch<'_, M> {
    fn output(&mut self, output: Output<M>) -> Result<(), Error> {
        self.sink
            .as_mut()
            .map_or(Ok(()), |sink: &mut Sink<'_, M>| sink(output))
            .map_err(|error| Error::Output(error.to_string()))
    }

    fn pulse(&mut self, pulse: &Pulse, seconds: f64) -> bool {
        self.timeline.add(pulse, seconds);
        self.handle.report(&self.timeline.latest) || seconds >= self.deadline
    }
}

/// A run at a committed cut, where its states are exactly those of the serial run.
pub struct Cut<'a, M: Model> {
    engine: &'a Engine<M>,
    ended: Option<Ended>,
}

impl<'a, M: Model> Cut<'a, M> {
    /// The simulated time reached.
    pub fn time(&self) -> f64 {
        self.engine.time()
    }

    /// Why the run has ended, if it has.
    pub fn ended(&self) -> Option<Ended> {
        self.ended
    }

    /// The counts so far.
    pub fn totals(&self) -> &'a Totals {
        self.engine.totals()
    }

    /// The state of `lp`, if there is such an LP in this process.
    pub fn state(&self, lp: LpId) -> Option<&'a M::State> {
        self.engine.lp(lp).map(Lp::state)
    }

    /// The states of all LPs in this process, by id.
    pub fn states(&self) -> impl Iterator<Item = &'a M::State> + use<'a, M> {
        let engine: &'a Engine<M> = self.engine;
        (0..engine.plan().lps()).filter_map(move |lp: LpId| engine.lp(lp).map(Lp::state))
    }
}
