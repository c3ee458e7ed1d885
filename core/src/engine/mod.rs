//! A set of workers, seen from between two legs of a run: cut, act, go on.

mod blueprint;
mod census;
mod crew;
mod image;
mod leg;

use std::sync::Arc;

pub use blueprint::Blueprint;
pub(crate) use blueprint::Share;
use census::Census;
pub use crew::Crew;
pub use image::Image;
pub use leg::{Observer, Reason};

use crate::hub::Hub;
use crate::memory::inline_bytes;
use crate::route::Routes;
use crate::strategy::{Address, Observation, Outlook, Plan};
use crate::{
    Envelope, Error, Key, Lp, LpId, Model, Profile, Protocol, Settings, Totals, Worker, WorkerTime, contain,
    hint,
};

/// A simulation at a committed cut: nothing is speculative and nothing is in flight.
///
/// [`advance`](Self::advance) moves it to the next cut. All else reads or rearranges it in place.
/// The LPs exist from the first `advance` on.
pub struct Engine<M: Model> {
    model: Arc<M>,
    settings: Settings,
    blueprint: Blueprint<M>,
    routes: Routes,
    hub: Arc<Hub<M>>,
    workers: Vec<Worker>,
    /// The image that the run began with, kept only if a stop may need a replay.
    origin: Option<Image<M>>,
    census: Census,

    unborn: bool,
    cut: Key,
    /// At most the least pending key.
    earliest: Key,
    pending: usize,
    time: f64,
    stopped: bool,
    failure: Option<Error>,
    /// The counts from before the present workers were built, and those with theirs.
    base: Totals,
    totals: Totals,
}

impl<M: Model> Engine<M> {
    /// An engine that starts `model` under `plan`, from its `init` or from an `image`.
    pub fn new(
        model: Arc<M>,
        settings: Settings,
        blueprint: Blueprint<M>,
        plan: Plan,
        image: Option<Image<M>>,
    ) -> Result<Self, Error> {
        check(&*model, &settings, &blueprint, &plan)?;
        if let Some(fault) = image.as_ref().and_then(|image: &Image<M>| image.fault(&model)) {
            return Err(Error::Config(format!("the saved run does not fit the model: {fault}")));
        }
        let (needed, limit): (u64, u64) = (inline_bytes::<M>(model.lps() as usize, 0), settings.memory_limit);
        if needed > limit {
            return Err(Error::Memory { time: 0.0, needed, limit });
        }
        contain::install_hook();
        let may_replay: bool = matches!(settings.protocol, Protocol::Conservative | Protocol::Stepped);
        let mut engine: Engine<M> = Engine {
            census: Census::new(&settings, &plan),
            hub: Arc::new(Hub::new(1, 0.0)),
            routes: Routes::new(plan),
            origin: if may_replay { image.clone() } else { None },
            model,
            settings,
            blueprint,
            workers: Vec::new(),
            unborn: true,
            cut: Key::START,
            earliest: Key::START,
            pending: 0,
            time: 0.0,
            stopped: false,
            failure: None,
            base: Totals::default(),
            totals: Totals::default(),
        };
        engine.start(image);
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

    /// A time before which no event is pending; infinite if there is none.
    pub fn next_time(&self) -> f64 {
        if self.pending == 0 && !self.unborn { f64::INFINITY } else { self.earliest.time() }
    }

    /// The number of pending events.
    pub fn pending(&self) -> usize {
        self.pending
    }

    /// The counts so far.
    pub fn totals(&self) -> &Totals {
        &self.totals
    }

    /// The LP with this id, if it exists.
    pub fn lp(&self, id: LpId) -> Option<&Lp<M::State>> {
        let address: Address = (id < self.plan().lps()).then(|| self.routes.address(id))?;
        self.workers[address.worker()].shard::<M>().lps().get(address.slot())
    }

    /// Calls `visit` on every pending event, in any order.
    pub fn for_each_pending(&self, mut visit: impl FnMut(&Envelope<M::Event>)) {
        self.workers.iter().for_each(|worker: &Worker| worker.shard::<M>().for_each_pending(&mut visit));
    }

    /// An image of the run without its LPs and events, which [`lp`](Self::lp) and
    /// [`for_each_pending`](Self::for_each_pending) give with no copy.
    pub fn outline(&self) -> Image<M> {
        Image { time: self.time, stopped: self.stopped, totals: self.totals, ..Image::new(self.cut) }
    }

    /// What was committed since the last call or the last change of plan. The engine leaves the
    /// wall times, the rounds and the cores for the caller to fill in.
    pub fn observe(&mut self) -> Observation {
        self.gather();
        let mut observed: Observation = self.census.close(self.routes.plan(), self.time);
        if self.settings.needs.outlook {
            let end: f64 = observed.to + (observed.to - observed.from);
            observed.outlook = vec![Outlook::default(); self.plan().lps() as usize];
            self.for_each_pending(|event: &Envelope<M::Event>| {
                if event.time() <= end {
                    observed.outlook[event.lp() as usize].add(event.time());
                }
            });
        }
        observed
    }

    /// Where the time of each thread went, and the profile if the settings ask for one.
    pub fn measurements(&mut self) -> (&[WorkerTime], Option<&Profile>) {
        self.gather();
        (&self.census.times, self.settings.profile.then_some(&self.census.profile))
    }

    /// Moves the LPs and their events to new workers. `protocol` is the one that the engine was
    /// built with, or the serial one.
    pub fn rebind(&mut self, plan: Plan, protocol: Protocol) -> Result<(), Error> {
        if let Some(error) = &self.failure {
            return Err(error.clone());
        }
        let settings: Settings = Settings { protocol, ..self.settings.clone() };
        check(&*self.model, &settings, &self.blueprint, &plan)?;
        self.gather();
        let image: Option<Image<M>> = (!self.unborn).then(|| self.dismantle());
        self.census.close(&plan, self.time);
        (self.settings, self.routes) = (settings, Routes::new(plan));
        self.start(image);
        Ok(())
    }

    /// The LPs, by id.
    pub fn into_lps(mut self) -> Vec<Lp<M::State>> {
        self.take_lps()
    }

    fn gather(&mut self) {
        for (index, worker) in self.workers.iter_mut().enumerate() {
            self.census.add(&self.settings, &self.routes, index, worker.shard_mut::<M>().harvest());
        }
    }

    fn take_lps(&mut self) -> Vec<Lp<M::State>> {
        let mut parts: Vec<std::vec::IntoIter<Lp<M::State>>> = self
            .workers
            .iter_mut()
            .map(|worker: &mut Worker| worker.shard_mut::<M>().take_lps().into_iter())
            .collect();
        let mut lps: Vec<Lp<M::State>> = Vec::with_capacity(parts.iter().map(ExactSizeIterator::len).sum());
        hint::huge_pages(&lps);
        lps.extend(
            (0..self.plan().lps()).map_while(|id: LpId| parts[self.routes.plan().worker_of(id)].next()),
        );
        lps
    }

    fn dismantle(&mut self) -> Image<M> {
        let mut image: Image<M> =
            Image { lps: self.take_lps(), events: Vec::with_capacity(self.pending), ..self.outline() };
        for mut worker in self.workers.drain(..) {
            worker.shard_mut::<M>().take_pending(&mut |event: Envelope<M::Event>| image.events.push(event));
        }
        image
    }

    /// Builds the workers for the present plan, around `image` or to run `init`.
    fn start(&mut self, image: Option<Image<M>>) {
        self.unborn = image.is_none();
        let Image { cut, time, stopped, lps, events, totals } =
            image.unwrap_or_else(|| Image::new(Key::START));
        (self.cut, self.time, self.stopped, self.base, self.totals) = (cut, time, stopped, totals, totals);
        self.census.period.from = time;
        self.pending = events.len();
        self.earliest = events.iter().map(Envelope::key).min().unwrap_or(cut);
        self.hub = Arc::new(Hub::new(self.plan().workers(), cut.time()));
        let share = |worker: usize| -> Share<M> {
            let lps: Vec<Lp<M::State>> = Vec::with_capacity(self.routes.slots(worker));
            hint::huge_pages(&lps);
            let (model, hub, settings) =
                (Arc::clone(&self.model), Arc::clone(&self.hub), self.settings.clone());
            Share {
                model,
                hub,
                settings,
                route: self.routes.of(worker),
                lps,
                events: Vec::new(),
                cut,
                unborn: self.unborn,
            }
        };
        let mut shares: Vec<Share<M>> = (0..self.plan().workers()).map(share).collect();
        for (id, lp) in (0..).zip(lps) {
            shares[self.plan().worker_of(id)].lps.push(Lp { newest: 0, ..lp });
        }
        for event in events {
            shares[self.plan().worker_of(event.lp())].events.push(event);
        }
        self.workers = self.blueprint.build(shares);
    }
}

fn check<M: Model>(
    model: &M,
    settings: &Settings,
    blueprint: &Blueprint<M>,
    plan: &Plan,
) -> Result<(), Error> {
    settings.check(model)?;
    let needs_order: bool =
        settings.force_rollbacks || matches!(settings.protocol, Protocol::Conservative | Protocol::Stepped);
    if needs_order && !blueprint.lowest_first {
        let remedy: &str = "this scheduler does not run the lowest timestamp first, so it needs the optimistic protocol without forced rollbacks";
        return Err(Error::Config(remedy.to_owned()));
    }
    plan.check(model.lps(), if settings.protocol == Protocol::Serial { 1 } else { Plan::MAX_WORKERS })
}
