//! Hides the model's type from the runtime, which is therefore compiled once and not for each model.

use warpline_core::internal::Link;
use warpline_core::strategy::{Observation, Plan};
use warpline_core::{Error, Key, LpId, Model, Outcome};
use warpline_engine::{
    Bet, Break, Engine, Executor, GvtUpdate, Item, Observer, Output, Profile, Protocol, Reason, Recoveries,
    RollbackTrace, Sampling, SendSample, Totals, Trace, WorkerTime, inline_bytes,
};

use crate::fold::Folded;
use crate::runtime::collective::Collective;
use crate::runtime::cut::Cut;
use crate::runtime::monitor::Monitor;
use crate::runtime::ranks::Gather;
use crate::runtime::sparse_stopwatch::SparseStopwatch;

/// An [`Engine`] of any model. A method with no comment is the engine's own of that name.
pub(crate) trait AnyEngine {
    fn plan(&self) -> &Plan;
    fn protocol(&self) -> Protocol;
    fn time(&self) -> f64;
    fn last_live_time(&self) -> f64;
    fn next_time(&self) -> f64;
    fn is_stopped(&self) -> bool;
    fn can_restart(&self) -> bool;
    fn pending(&self) -> usize;
    fn recount(&mut self);
    fn totals(&self) -> &Totals;
    fn measurements(&mut self) -> (&[WorkerTime], Option<&Profile>);
    fn observe(&mut self) -> Observation;
    fn renew_needs(&mut self, needs: (u32, u64));
    fn rebind(&mut self, plan: Plan, protocol: Protocol) -> Result<(), Error>;
    fn may_need_recovery(&self) -> bool;
    fn recoveries(&self) -> Recoveries;
    fn copy(&mut self);
    fn drop_copy(&mut self);
    fn can_bet(&self) -> bool;
    fn bet(&self) -> Option<&Bet>;
    fn take_breaks(&mut self) -> Vec<Break>;
    fn place_and_bet(&mut self, plan: Plan, bet: Option<Bet>) -> Result<(), Error>;
    fn sample(&mut self, sampling: Option<Sampling>);
    fn take_sample(&mut self) -> SendSample;
    fn declared_links(&self) -> &[Link];
    fn declared_lookahead(&self, plan: &Plan) -> f64;
    fn drop_workers(&mut self);
    fn restart_serially(&mut self, executor: &mut dyn Executor) -> Result<(), Error>;
    fn recompute(&mut self, until: f64, executor: &mut dyn Executor) -> Result<(), Error>;
    fn fail(&mut self, error: Error) -> Error;
    fn fail_for_memory(&mut self) -> Error;

    /// Runs [`Engine::advance`], with the output going to the caller's sinks and the progress to `monitor`.
    fn advance(
        &mut self,
        until: f64,
        executor: &mut dyn Executor,
        monitor: &mut Monitor,
    ) -> Result<Reason, Error>;

    /// What a snapshot keeps of the results that were folded from records.
    fn folded(&self) -> Result<Vec<u8>, Error>;

    /// The model's own [choice](Model::place) of a part for `lp`.
    fn place(&self, lp: LpId, parts: usize) -> Option<usize>;

    /// Clones the states of `lps`, and drops the clones.
    fn clone_states(&self, lps: &[LpId]);
    /// Does the same with one small allocation in place of each clone.
    fn allocate_for_states(&self, lps: &[LpId]);

    /// The bytes of the LPs and the pending events, without what they hold on the heap.
    fn inline_bytes(&self) -> u64;

    /// Whether any of the predicates with these `indices` is true of this cut. Every rank must ask, but only a lead
    /// rank learns the answer.
    fn any_predicate_holds(&mut self, indices: &[usize], collective: &Collective) -> Result<bool, Error>;
}

type RecordSink<'a, M> = Box<dyn FnMut(f64, LpId, <M as Model>::Record) -> Outcome + 'a>;
type TraceSink<'a, M> = Box<dyn FnMut(Key, LpId, Box<Trace<M>>) -> Outcome + 'a>;
type RollbackSink<'a> = Box<dyn FnMut(&RollbackTrace) -> Outcome + 'a>;
type RecordPeek<'a, M> = Box<dyn FnMut(Key, LpId, &<M as Model>::Record) + 'a>;
type Predicate<'a, M> = Box<dyn FnMut(&Cut<'_, M>) -> bool + 'a>;

/// An engine, with those of the caller's callbacks that name the model's types.
pub(crate) struct TypedEngine<'a, M: Model> {
    pub engine: Engine<M>,
    pub records: Option<RecordSink<'a, M>>,
    pub traces: Option<TraceSink<'a, M>>,
    pub extras: Extras<'a, M>,
    pub predicates: Vec<Predicate<'a, M>>,
    /// Present among ranks.
    pub gather: Option<Gather<M>>,
}

/// What sees the output beside the sinks of records and of traced events.
pub(crate) struct Extras<'a, M: Model> {
    /// Sees each record before its sink takes it.
    pub peek: Option<RecordPeek<'a, M>>,
    pub rollbacks: Option<RollbackSink<'a>>,
    pub folded: Folded<M>,
    /// The time that all sinks have taken.
    pub stopwatch: SparseStopwatch,
}

impl<M: Model> Default for Extras<'_, M> {
    fn default() -> Self {
        Extras {
            peek: None,
            rollbacks: None,
            folded: Folded::default(),
            stopwatch: SparseStopwatch::default(),
        }
    }
}

impl<M: Model> AnyEngine for TypedEngine<'_, M> {
    fn plan(&self) -> &Plan {
        self.engine.plan()
    }

    fn protocol(&self) -> Protocol {
        self.engine.protocol()
    }

    fn time(&self) -> f64 {
        self.engine.time()
    }

    fn last_live_time(&self) -> f64 {
        self.engine.last_live_time()
    }

    fn next_time(&self) -> f64 {
        self.engine.next_time()
    }

    fn is_stopped(&self) -> bool {
        self.engine.is_stopped()
    }

    fn can_restart(&self) -> bool {
        self.engine.can_restart()
    }

    fn pending(&self) -> usize {
        self.engine.pending()
    }

    fn recount(&mut self) {
        self.engine.recount()
    }

    fn totals(&self) -> &Totals {
        self.engine.totals()
    }

    fn measurements(&mut self) -> (&[WorkerTime], Option<&Profile>) {
        self.engine.measurements()
    }

    fn observe(&mut self) -> Observation {
        self.engine.observe()
    }

    fn renew_needs(&mut self, needs: (u32, u64)) {
        self.engine.renew_needs(needs)
    }

    fn rebind(&mut self, plan: Plan, protocol: Protocol) -> Result<(), Error> {
        self.engine.rebind(plan, protocol)
    }

    fn may_need_recovery(&self) -> bool {
        self.engine.may_need_recovery()
    }

    fn recoveries(&self) -> Recoveries {
        self.engine.recoveries()
    }

    fn copy(&mut self) {
        self.engine.copy()
    }

    fn drop_copy(&mut self) {
        self.engine.drop_copy()
    }

    fn can_bet(&self) -> bool {
        self.engine.can_bet()
    }

    fn bet(&self) -> Option<&Bet> {
        self.engine.bet()
    }

    fn take_breaks(&mut self) -> Vec<Break> {
        self.engine.take_breaks()
    }

    fn place_and_bet(&mut self, plan: Plan, bet: Option<Bet>) -> Result<(), Error> {
        self.engine.place_and_bet(plan, bet)
    }

    fn sample(&mut self, sampling: Option<Sampling>) {
        self.engine.sample(sampling)
    }

    fn take_sample(&mut self) -> SendSample {
        self.engine.take_sample()
    }

    fn declared_links(&self) -> &[Link] {
        self.engine.declared_links()
    }

    fn declared_lookahead(&self, plan: &Plan) -> f64 {
        self.engine.declared_lookahead(plan)
    }

    fn drop_workers(&mut self) {
        self.engine.drop_workers()
    }

    fn restart_serially(&mut self, executor: &mut dyn Executor) -> Result<(), Error> {
        self.engine.restart_serially(executor)
    }

    fn recompute(&mut self, until: f64, executor: &mut dyn Executor) -> Result<(), Error> {
        self.engine.recompute(until, executor)
    }

    fn fail(&mut self, error: Error) -> Error {
        self.engine.fail(error)
    }

    fn fail_for_memory(&mut self) -> Error {
        self.engine.fail_for_memory()
    }

    fn advance(
        &mut self,
        until: f64,
        executor: &mut dyn Executor,
        monitor: &mut Monitor,
    ) -> Result<Reason, Error> {
        let TypedEngine { engine, records, traces, extras, .. } = self;
        engine.advance(until, executor, &mut Sinks { records, traces, extras, monitor })
    }

    fn folded(&self) -> Result<Vec<u8>, Error> {
        self.extras.folded.save()
    }

    fn place(&self, lp: LpId, parts: usize) -> Option<usize> {
        self.engine.model().place(lp, parts)
    }

    fn clone_states(&self, lps: &[LpId]) {
        for lp in lps.iter().filter_map(|&lp| self.engine.lp(lp)) {
            drop(std::hint::black_box(lp.state.clone()));
        }
    }

    fn allocate_for_states(&self, lps: &[LpId]) {
        for lp in lps.iter().filter_map(|&lp| self.engine.lp(lp)) {
            drop(std::hint::black_box(Box::new(lp)));
        }
    }

    fn inline_bytes(&self) -> u64 {
        inline_bytes::<M>(self.engine.plan().lps() as usize, self.engine.pending())
    }

    fn any_predicate_holds(&mut self, indices: &[usize], collective: &Collective) -> Result<bool, Error> {
        let mut gathered = Vec::new();
        if let Some((gather, member)) = self.gather.zip(collective.0.as_ref()) {
            gather(member, &self.engine, &mut |lp| gathered.push(lp.into_state()))?;
        }
        let cut = Cut {
            engine: &self.engine,
            gathered: &gathered,
            folded: &self.extras.folded,
            ended: None,
            time: self.engine.time(),
        };
        Ok(collective.is_lead() && indices.iter().any(|&index| self.predicates[index](&cut)))
    }
}

/// Where the engine's reports go during one epoch.
struct Sinks<'s, 'a, M: Model> {
    records: &'s mut Option<RecordSink<'a, M>>,
    traces: &'s mut Option<TraceSink<'a, M>>,
    extras: &'s mut Extras<'a, M>,
    monitor: &'s mut Monitor,
}

impl<M: Model> Observer<M> for Sinks<'_, '_, M> {
    fn output(&mut self, Output { key, lp, item, .. }: Output<M>) -> Result<(), Error> {
        let started = self.extras.stopwatch.start();
        if let Item::Record(record) = &item {
            self.extras.folded.add(key.time(), lp, record)?;
            self.extras.peek.iter_mut().for_each(|peek| peek(key, lp, record));
        }
        let outcome = match (item, &mut self.records, &mut self.traces) {
            (Item::Record(record), Some(sink), _) => sink(key.time(), lp, record),
            (Item::Trace(trace), _, Some(sink)) => sink(key, lp, trace),
            (Item::Rollback(rollback), ..) => {
                self.extras.rollbacks.iter_mut().try_for_each(|sink| sink(&rollback))
            }
            _ => Ok(()),
        };
        self.extras.stopwatch.stop(started);
        outcome.map_err(|error| Error::Output(error.to_string()))
    }

    fn gvt_advanced(&mut self, update: &GvtUpdate, seconds: f64) -> bool {
        self.monitor.gvt_advanced(update, seconds)
    }
}
