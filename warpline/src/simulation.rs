//! A run in progress, as its user sees it.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use warpline_cluster::kernel::{gather_events, gather_lps};
use warpline_core::internal::Lp;
use warpline_core::{Cause, Envelope, Error, LpId, Model, Outcome};
use warpline_engine::{Engine, Load, WorkerFactory, inline_bytes};
use warpline_toolkit::missed_poll;

use crate::predicate::Predicate;
use crate::runtime::{
    AnyRunner, Cut, Ended, Handle, Options, Ranks, Run, Runner, Setup, Summary, TypedEngine,
};

/// A run that has been set up by [`Kernel::simulation`](crate::Kernel::simulation).
///
/// Its callbacks are called on the thread that runs it, and may borrow for `'a`.
#[must_use]
pub struct Simulation<'a, M: Model> {
    runner: Runner<TypedEngine<'a, M>>,
    /// Whether the model's own predicates have been added.
    pub(crate) has_own_predicates: bool,
}

impl<'a, M: Model> Simulation<'a, M> {
    /// Sets up a run from `init` or from what `load` gives, alone or as one of `ranks`.
    pub(crate) fn start(
        model: Arc<M>,
        mut options: Options,
        factory: WorkerFactory<M>,
        mut load: Option<Load<M>>,
        ranks: Option<Ranks<M>>,
    ) -> Result<Self, Error> {
        let (collective, peers, gather) = match ranks {
            Some(Ranks { collective, peers, gather }) => (collective, Some(peers), Some(gather)),
            None => Default::default(),
        };
        options.settings.read_links(&*model)?;
        options.settings.check(&*model)?;
        let extent = (model.lps(), model.lasts_until());
        let mut setup = Setup::new(options, collective, extent, &|lp, parts| model.place(lp, parts))?;
        let plan = &setup.plan;
        let local = peers.as_ref().map_or(0..plan.workers(), |peers| peers.local(plan));
        let image =
            load.as_mut().map(|load| load(&model, &|lp| local.contains(&plan.worker_of(lp)))).transpose()?;
        if let Some(image) = &image {
            let has_lookahead = setup.options.settings.lookahead(&*model) > 0.0;
            setup.resume(
                &image.totals,
                inline_bytes::<M>(image.lps.len(), image.events.len()),
                has_lookahead,
            );
        }
        let runner = setup.start(|options, plan| {
            let mut engine = Engine::new(model, options.settings.clone(), factory, plan, image, peers)?;
            load.into_iter().for_each(|load| engine.reload_with(load));
            let extras = Default::default();
            Ok(TypedEngine { engine, records: None, traces: None, extras, predicates: Vec::new(), gather })
        })?;
        Ok(Simulation { runner, has_own_predicates: false })
    }

    pub(crate) fn runner(&self) -> &AnyRunner<'a> {
        &self.runner
    }

    pub(crate) fn runner_mut(&mut self) -> &mut AnyRunner<'a> {
        &mut self.runner
    }

    pub(crate) fn engine(&self) -> &Engine<M> {
        &self.runner.engine.engine
    }

    pub(crate) fn typed(&mut self) -> &mut TypedEngine<'a, M> {
        &mut self.runner.engine
    }

    /// Gives the run what its snapshot has of a fold, if it was resumed from one.
    pub(crate) fn with_saved_fold(mut self, saved: Option<Vec<u8>>) -> Self {
        self.typed().extras.folded.saved = saved;
        self
    }

    pub(crate) fn cut(&self) -> Cut<'_, M> {
        Cut {
            engine: self.engine(),
            gathered: &[],
            folded: &self.runner.engine.extras.folded,
            ended: self.runner().ended(),
            time: self.runner().shown_time(),
        }
    }

    /// The model.
    pub fn model(&self) -> Arc<M> {
        Arc::clone(self.engine().model())
    }

    /// An estimate of the seconds that the sinks of the output and the model's fold have taken so far. A serial
    /// run spends them between its events, and a parallel one beside them.
    pub fn output_seconds(&self) -> f64 {
        self.runner.engine.extras.stopwatch.seconds
    }

    /// A handle for other threads to watch and steer this run.
    pub fn handle(&self) -> Handle {
        self.runner().handle()
    }

    /// Passes each emitted record to `sink` with its time and LP: once, in event order, while the
    /// run goes on. An error from it ends the run. It replaces any earlier sink.
    pub fn on_record(mut self, sink: impl FnMut(f64, LpId, M::Record) -> Outcome + 'a) -> Self {
        self.typed().records = Some(Box::new(sink));
        self
    }

    /// Ends the run at the first multiple of `period` in simulated time at which `holds` is true
    /// of the committed states. It is not asked again while no event has run.
    ///
    /// A run may have several predicates, each with its own period, and any of them ends it. Among ranks, all must
    /// give the same ones. Each check then brings a copy of all states to the lead ranks, which alone call `holds`.
    pub fn stop_when(mut self, period: f64, holds: impl FnMut(&Cut<'_, M>) -> bool + 'a) -> Self {
        self.runner.engine.predicates.push(Box::new(holds));
        self.runner.checks.add(period, &self.runner.engine);
        self
    }

    /// Adds `predicates` that the run has had from its start, even if it has been resumed since.
    pub(crate) fn carry_on(&mut self, predicates: Vec<Predicate<M>>) {
        for Predicate { period, holds } in predicates {
            self.runner.engine.predicates.push(holds);
            self.runner.checks.carry_on(period, &self.runner.engine);
        }
    }

    /// Runs the events before `time`, unless the run ends first, and shows the states there.
    pub fn run_until(&mut self, time: f64) -> Result<Cut<'_, M>, Error> {
        self.runner_mut().run_until(time)?;
        Ok(self.cut())
    }

    /// Runs for about `seconds` of wall time, unless the run ends first, and shows the states at
    /// whatever event it has come to.
    pub fn run_for(&mut self, seconds: f64) -> Result<Cut<'_, M>, Error> {
        self.run_within(f64::INFINITY, seconds).map(|(cut, _)| cut)
    }

    /// Runs the events before `time`, but for no more than about `seconds` of wall time. It also tells whether those
    /// have passed, and among ranks it tells all the same.
    pub fn run_within(&mut self, time: f64, seconds: f64) -> Result<(Cut<'_, M>, bool), Error> {
        let is_late: bool = self.runner_mut().run_within(time, seconds)?;
        Ok((self.cut(), is_late))
    }

    /// Adds `event` for `lp` at the simulated `time`, before the run or at a pause. It counts as an event
    /// that the LP sent to itself, and a run that had no event left goes on with it.
    ///
    /// The same injections at the same pauses of [`run_until`](Self::run_until) give the same result
    /// under every kernel. Among ranks, all must make the same calls. Each pause with injections costs a
    /// pass over all LPs and pending events. A run that leaves events out of its log also takes a copy of them.
    ///
    /// # Errors
    ///
    /// If there is no such LP, if the run is past `time` or has run an event at it, or if the run has ended
    /// for another reason than a lack of events. The run is then as it was.
    pub fn inject(&mut self, lp: LpId, time: f64, event: M::Event) -> Result<(), Error> {
        let now = self.runner().before_injection(lp, time)?;
        self.typed().engine.inject(lp, time, event, now)?;
        self.runner_mut().after_injection(time);
        Ok(())
    }

    /// Throws the states and events away, and makes them again from `init`, up to where the run stands or to
    /// the time `until` if that is earlier. No output is delivered twice, and injected events are lost.
    ///
    /// It takes as long as the run did. Use it after resuming a snapshot that lacks what the model now needs.
    pub fn recompute(&mut self, until: f64) -> Result<(), Error> {
        self.runner_mut().recompute(until)
    }

    /// Runs to the end.
    pub fn finish(self) -> Result<Run<M>, Error> {
        let (mut states, lps) = (Vec::new(), self.engine().plan().lps() as usize);
        let summary = self.finish_with(|lp, state| {
            states.reserve_exact(lps - lp as usize);
            states.push(state);
        })?;
        Ok(Run { states, summary })
    }

    /// Runs to the end, and passes each final state to `visit`, in the order of ids. Among ranks,
    /// this spares the lead from holding all states at once.
    pub fn finish_with(mut self, mut visit: impl FnMut(LpId, M::State)) -> Result<Summary, Error> {
        let summary = self.runner_mut().finish()?;
        self.runner.collective.share(self.check_polls(&summary))?;
        let mut next: LpId = 0;
        let mut visit = |lp: Lp<M::State>| {
            visit(next, lp.into_state());
            next += 1;
        };
        let collective = &self.runner.collective;
        match self.runner.engine.gather.zip(collective.0.as_ref()) {
            Some((gather, member)) => collective.share(gather(member, self.engine(), &mut visit))?,
            None => self.runner.engine.engine.into_lps().into_iter().for_each(visit),
        }
        Ok(summary)
    }

    /// Fails a run in which a resource has missed a poll, and has had no later call to complain in.
    fn check_polls(&self, summary: &Summary) -> Result<(), Error> {
        let end = if summary.ended == Ended::Drained { f64::INFINITY } else { summary.time };
        let missed = (0..self.engine().plan().lps())
            .filter_map(|id| Some((id, missed_poll(self.engine().lp(id)?.state(), end)?)))
            .min_by(|(_, one), (_, other)| one.0.total_cmp(&other.0));
        missed.map_or(Ok(()), |(lp, (time, words))| Err(Error::failed(lp, time, Cause::Handler(words))))
    }
}

impl<M: Model<State: Serialize + DeserializeOwned, Event: Serialize + DeserializeOwned>> Simulation<'_, M> {
    /// Shows all LPs of the run, by id, to `visit` on the lead ranks. Every rank must call it.
    pub(crate) fn for_each_lp(&self, visit: &mut dyn FnMut(&Lp<M::State>)) -> Result<(), Error> {
        let (collective, engine) = (&self.runner.collective, self.engine());
        match &collective.0 {
            Some(member) => collective.share(gather_lps(member, engine, &mut |lp| visit(&lp)))?,
            None => (0..).map_while(|id| engine.lp(id)).for_each(visit),
        }
        Ok(())
    }

    /// Like [`for_each_lp`](Self::for_each_lp), for the pending events in any order.
    pub(crate) fn for_each_pending(&self, visit: &mut dyn FnMut(&Envelope<M::Event>)) -> Result<(), Error> {
        let (collective, engine) = (&self.runner.collective, self.engine());
        match &collective.0 {
            Some(member) => collective.share(gather_events(member, engine, &mut |event| visit(&event)))?,
            None => engine.for_each_pending(visit),
        }
        Ok(())
    }
}
