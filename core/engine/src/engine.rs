//! The engine owns the workers of a run. It runs them to a committed cut, where the caller can read or
//! rearrange the run, and then on to the next.

mod collector;
mod epoch;
mod outside;
mod rebind;
mod recovery;
mod restart;
mod stall;

use std::sync::Arc;

use collector::Collector;
pub use epoch::{Observer, Reason};
use rebind::held;
pub use recovery::Recoveries;
use recovery::Recovery;
pub use restart::Load;
use restart::{History, Injected};
use warpline_core::internal::{Lp, init_key};
use warpline_core::strategy::{Observation, Order, Outlook, Plan};
use warpline_core::{Envelope, Error, Key, LpId, Model};

use crate::route::Routes;
use crate::shard;
use crate::shared::Shared;
use crate::{
    Gateway, Image, Peers, Profile, Protocol, Settings, Totals, Worker, WorkerFactory, WorkerTime,
    inline_bytes,
};

/// A simulation at a committed cut: nothing is speculative and nothing is in flight.
///
/// [`advance`](Self::advance) moves it to the next cut. All else reads or rearranges it in place.
/// The LPs exist from the first `advance` on.
pub struct Engine<M: Model> {
    model: Arc<M>,
    settings: Settings,
    factory: WorkerFactory<M>,
    routes: Routes,
    shared: Arc<Shared<M>>,
    workers: Vec<Worker>,
    peers: Option<Box<dyn Peers<M>>>,
    gateway: Option<Gateway<M>>,
    recovery: Recovery<M>,
    /// Events from outside that the workers do not have yet.
    injected: Vec<Injected<M>>,
    /// Present while the run can start again on the serial kernel.
    history: Option<History<M>>,
    /// Whether Time Warp may leave safe events out of its log. The first cross-state access ends that.
    skips: bool,
    collector: Collector,
    stall: stall::Stall,

    /// Whether `init` has yet to run, so that no LP exists.
    needs_init: bool,
    /// All events before this key are committed, and no later one has run.
    cut: Key,
    /// At most the least pending key.
    earliest: Key,
    pending: usize,
    time: f64,
    last_live_time: f64,
    /// The observer has had all output before this key. A replay does not set it back.
    delivered: Key,
    stopped: bool,
    failure: Option<Error>,
    /// Whether an epoch is running. It stays set if a panic unwinds out of an epoch, which leaves the workers
    /// at no cut.
    in_epoch: bool,
    /// The counts from before the present workers were built.
    base: Totals,
    /// `base` and the counts of the present workers, at the last cut.
    totals: Totals,
}

impl<M: Model> Engine<M> {
    /// An engine that starts `model` under `plan`, from its `init` or from an `image`. With `peers`
    /// it holds only the LPs of the workers that they leave to it.
    pub fn new(
        model: Arc<M>,
        settings: Settings,
        factory: WorkerFactory<M>,
        plan: Plan,
        image: Option<Image<M>>,
        peers: Option<Box<dyn Peers<M>>>,
    ) -> Result<Self, Error> {
        check(&*model, &settings, &factory, &plan)?;
        // Only the first plan is refused for cutting a link with no delay. A later one makes the run slow but
        // cannot block it, as the event at GVT can always run.
        if matches!(settings.protocol, Protocol::Conservative | Protocol::Stepped)
            && settings.lookahead_across(&*model, &plan) == 0.0
        {
            let remedy = "the placement cuts a link with no delay, which the conservative and stepped protocols \
                                cannot wait on; keep its LPs together, or use the optimistic protocol";
            return Err(Error::Config(remedy.to_owned()));
        }
        let local = peers.as_ref().map_or(0..plan.workers(), |peers| peers.local(&plan));
        if let Some(fault) = image.as_ref().and_then(|image| image.fault(&model, held(&plan, local).count()))
        {
            return Err(Error::Config(format!("the saved run does not fit the model: {fault}")));
        }
        let (needed, limit) = (inline_bytes::<M>(model.lps() as usize, 0), settings.memory_limit);
        if needed > limit {
            return Err(Error::memory(0.0, needed, limit));
        }
        warpline_core::internal::install_hook();
        let skips = factory.can_skip(&model, &settings);
        let settings = Settings { learns: settings.learns && skips, ..settings };
        let mut engine = Engine {
            collector: Collector::new(&settings, &plan),
            stall: stall::Stall::new(&settings, model.lps(), size_of::<Envelope<M::Event>>()),
            shared: Arc::new(Shared::new(1, 0.0, None)),
            recovery: Recovery::new(image.is_none()),
            injected: Vec::new(),
            history: (image.is_none() && settings.protocol != Protocol::Serial).then(|| History::new(None)),
            routes: Routes::new(plan),
            skips,
            peers,
            gateway: None,
            model,
            settings,
            factory,
            workers: Vec::new(),
            needs_init: true,
            cut: Key::START,
            earliest: Key::START,
            pending: 0,
            time: 0.0,
            last_live_time: 0.0,
            delivered: image.as_ref().map_or(init_key(0), |image| image.cut),
            stopped: false,
            failure: None,
            in_epoch: false,
            base: Totals::default(),
            totals: Totals::default(),
        };
        engine.start(image)?;
        Ok(engine)
    }

    /// The model.
    pub fn model(&self) -> &Arc<M> {
        &self.model
    }

    /// The plan in force.
    pub fn plan(&self) -> &Plan {
        self.routes.plan()
    }

    /// The protocol in force.
    pub fn protocol(&self) -> Protocol {
        self.settings.protocol
    }

    /// The simulated time reached: the last time that was run up to, or that of the last event.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The time of the last event that the model did not mark as stale.
    pub fn last_live_time(&self) -> f64 {
        self.last_live_time
    }

    /// Whether a handler has stopped the run.
    pub fn is_stopped(&self) -> bool {
        self.stopped
    }

    /// A time before which no event is pending; infinite if there is none.
    pub fn next_time(&self) -> f64 {
        if self.pending == 0 && !self.needs_init { f64::INFINITY } else { self.earliest.time() }
    }

    /// The number of pending events. Until [`recount`](Self::recount), it may include cancelled ones.
    pub fn pending(&self) -> usize {
        self.pending
    }

    /// Makes [`pending`](Self::pending) exact, by a pass over the events. Workers among peers keep it so.
    pub fn recount(&mut self) {
        if self.peers.is_none() || self.settings.protocol == Protocol::Serial {
            let mut own = 0;
            self.for_each_pending(|_| own += 1);
            match self.peers.as_mut().map_or(Ok(own), |peers| peers.sum(own)) {
                Ok(pending) => self.pending = pending as usize,
                Err(error) => _ = self.failure.get_or_insert(error),
            }
        }
    }

    /// The counts so far.
    pub fn totals(&self) -> &Totals {
        &self.totals
    }

    /// The LP with this id, if it exists in this process.
    pub fn lp(&self, id: LpId) -> Option<&Lp<M::State>> {
        let address = (id < self.plan().lps()).then(|| self.routes.address(id))?;
        let worker = self.workers.get(address.worker().checked_sub(self.shared.local.start)?)?;
        shard::of::<M>(worker).lp(address.slot())
    }

    /// Calls `visit` on every pending event in this process, in any order.
    pub fn for_each_pending(&self, mut visit: impl FnMut(&Envelope<M::Event>)) {
        for worker in &self.workers {
            shard::of::<M>(worker).for_each_pending(&mut visit);
        }
    }

    /// An image of the run without its LPs and events, which [`lp`](Self::lp) and
    /// [`for_each_pending`](Self::for_each_pending) give with no copy.
    pub fn outline(&self) -> Image<M> {
        let Engine { time, last_live_time, stopped, totals, .. } = *self;
        Image { time, last_live_time: Some(last_live_time), stopped, totals, ..Image::new(self.cut) }
    }

    /// What was committed since the last call or the last change of plan. The engine leaves the
    /// wall times, the rounds and the cores for the caller to fill in.
    pub fn observe(&mut self) -> Observation {
        self.gather();
        self.collector.make_room(if self.settings.needs.costs { self.plan().lps() as usize } else { 0 });
        let mut observed = self.collector.close(self.routes.plan(), self.time);
        if self.settings.needs.outlook {
            let end = observed.to + (observed.to - observed.from);
            observed.outlook = vec![Outlook::default(); self.plan().lps() as usize];
            self.for_each_pending(|event| {
                if event.time() <= end {
                    observed.outlook[event.lp() as usize].add(event.time());
                }
            });
            if let Some(Err(error)) = self.peers.as_mut().map(|peers| peers.outlook(&mut observed.outlook)) {
                self.failure.get_or_insert(error);
            }
        }
        observed
    }

    /// Sets the two [needs](warpline_core::strategy::Needs) that can change. Call it just after
    /// [`observe`](Self::observe).
    pub fn renew_needs(&mut self, (skipped, join_after): (u32, u64)) {
        (self.settings.needs.skipped, self.settings.needs.join_after) = (skipped, join_after);
    }

    /// Where the time of each thread went, and the profile if the settings ask for one.
    pub fn measurements(&mut self) -> (&[WorkerTime], Option<&Profile>) {
        self.gather();
        (&self.collector.times, self.settings.profile.then_some(&self.collector.profile))
    }

    /// Ends the run: from now on the engine only repeats `error`.
    pub fn fail(&mut self, error: Error) -> Error {
        self.failure.insert(error).clone()
    }

    /// Ends the run because its resident memory is over the limit.
    pub fn fail_for_memory(&mut self) -> Error {
        let time =
            Some(self.cut.time()).filter(|time| self.in_epoch && time.is_finite()).unwrap_or(self.time);
        self.fail(self.settings.watch.memory_error(time, self.settings.memory_limit))
    }

    fn check_usable(&self) -> Result<(), Error> {
        match &self.failure {
            Some(error) => Err(error.clone()),
            None if self.in_epoch => {
                Err(Error::System("an earlier panic ended this run; start another".to_owned()))
            }
            None => Ok(()),
        }
    }

    fn gather(&mut self) {
        let mut all_measurements = collector::take_from(&mut self.workers, self.shared.local.clone());
        if let Some(peers) = &mut self.peers {
            all_measurements = peers.all_measurements(all_measurements).unwrap_or_else(|error| {
                self.failure.get_or_insert(error);
                Vec::new()
            });
        }
        self.collector.add_all(&self.settings, &self.routes, all_measurements);
    }
}

fn check<M: Model>(
    model: &M,
    settings: &Settings,
    factory: &WorkerFactory<M>,
    plan: &Plan,
) -> Result<(), Error> {
    settings.check(model)?;
    let needs_order =
        settings.force_rollbacks || matches!(settings.protocol, Protocol::Conservative | Protocol::Stepped);
    if needs_order && factory.order == Order::WithinLp {
        let remedy = "this scheduler does not run the lowest timestamp first, so it needs the optimistic protocol without forced rollbacks";
        return Err(Error::Config(remedy.to_owned()));
    }
    plan.check(model.lps(), if settings.protocol == Protocol::Serial { 1 } else { Plan::MAX_WORKERS })
}
