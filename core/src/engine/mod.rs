//! A set of workers, seen from between two legs of a run: cut, act, go on.

mod blueprint;
mod census;
mod crew;
mod gateway;
mod image;
mod leg;
mod peers;

use std::ops::Range;
use std::sync::Arc;

pub use blueprint::Blueprint;
pub(crate) use blueprint::Share;
use census::Census;
pub use crew::Crew;
pub use gateway::{Gateway, Packet, Tally};
pub use image::Image;
pub use leg::{Observer, Reason};
use peers::held;
pub use peers::{Cargo, Peers};

use crate::hub::Hub;
use crate::memory::inline_bytes;
use crate::route::Routes;
use crate::step::Standing;
use crate::strategy::{Address, Observation, Outlook, Plan};
use crate::worker::Harvest;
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
    peers: Option<Box<dyn Peers<M>>>,
    gateway: Option<Gateway<M>>,
    /// The image that the run began with and its plan, kept only if a stop may need a replay.
    origin: Option<(Image<M>, Plan)>,
    census: Census,

    unborn: bool,
    cut: Key,
    /// At most the least pending key.
    earliest: Key,
    pending: usize,
    time: f64,
    stopped: bool,
    failure: Option<Error>,
    /// It stays set if a panic unwinds out of a leg, which leaves the workers at no cut.
    in_leg: bool,
    /// The counts from before the present workers were built, and those with theirs.
    base: Totals,
    totals: Totals,
}

impl<M: Model> Engine<M> {
    /// An engine that starts `model` under `plan`, from its `init` or from an `image`. With `peers`
    /// it holds only the LPs of the workers that they leave to it.
    pub fn new(
        model: Arc<M>,
        settings: Settings,
        blueprint: Blueprint<M>,
        plan: Plan,
        image: Option<Image<M>>,
        peers: Option<Box<dyn Peers<M>>>,
    ) -> Result<Self, Error> {
        check(&*model, &settings, &blueprint, &plan)?;
        let local: Range<usize> = peers.as_ref().map_or(0..plan.workers(), |peers| peers.local(&plan));
        if let Some(fault) =
            image.as_ref().and_then(|image: &Image<M>| image.fault(&model, held(&plan, local).count()))
        {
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
            hub: Arc::new(Hub::new(1, 0.0, None)),
            origin: if may_replay { image.clone().zip(Some(plan.clone())) } else { None },
            routes: Routes::new(plan),
            peers,
            gateway: None,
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
            in_leg: false,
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

    /// The LP with this id, if it exists in this process.
    pub fn lp(&self, id: LpId) -> Option<&Lp<M::State>> {
        let address: Address = (id < self.plan().lps()).then(|| self.routes.address(id))?;
        self.workers
            .get(address.worker().checked_sub(self.hub.local.start)?)?
            .shard::<M>()
            .lps()
            .get(address.slot())
    }

    /// Calls `visit` on every pending event in this process, in any order.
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
            if let Some(Err(error)) = self.peers.as_mut().map(|peers| peers.outlook(&mut observed.outlook)) {
                self.failure.get_or_insert(error);
            }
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
        self.check_sound()?;
        let settings: Settings = Settings { protocol, ..self.settings.clone() };
        check(&*self.model, &settings, &self.blueprint, &plan)?;
        self.gather();
        let mut image: Option<Image<M>> = (!self.unborn).then(|| self.dismantle());
        let traded: Result<(), Error> = image.as_mut().map_or(Ok(()), |image| self.trade(image, &plan));
        self.census.close(&plan, self.time);
        (self.settings, self.routes) = (settings, Routes::new(plan));
        traded
            .and_then(|()| self.start(image))
            .inspect_err(|error: &Error| self.failure = Some(error.clone()))
    }

    /// The LPs, by id.
    pub fn into_lps(mut self) -> Vec<Lp<M::State>> {
        self.take_lps()
    }

    fn check_sound(&self) -> Result<(), Error> {
        match &self.failure {
            Some(error) => Err(error.clone()),
            None if self.in_leg => {
                Err(Error::System("an earlier panic ended this run; start another".to_owned()))
            }
            None => Ok(()),
        }
    }

    fn gather(&mut self) {
        let own = self.workers.iter_mut().map(|worker: &mut Worker| worker.shard_mut::<M>().harvest());
        let mut harvests: Vec<(usize, Harvest)> = self.hub.local.clone().zip(own).collect();
        if let Some(peers) = &mut self.peers {
            harvests = peers.harvests(harvests).unwrap_or_else(|error: Error| {
                self.failure.get_or_insert(error);
                Vec::new()
            });
        }
        for (worker, harvest) in harvests {
            self.census.add(&self.settings, &self.routes, worker, harvest);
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
            held(self.plan(), self.hub.local.clone()).map_while(|id: LpId| parts[self.share_of(id)].next()),
        );
        lps
    }

    /// The place of the worker of `lp` among those in this process.
    fn share_of(&self, lp: LpId) -> usize {
        self.plan().worker_of(lp) - self.hub.local.start
    }

    fn dismantle(&mut self) -> Image<M> {
        let mut image: Image<M> = Image {
            lps: self.take_lps(),
            events: Vec::with_capacity(if self.peers.is_some() { 0 } else { self.pending }),
            ..self.outline()
        };
        for mut worker in self.workers.drain(..) {
            worker.shard_mut::<M>().take_pending(&mut |event: Envelope<M::Event>| image.events.push(event));
        }
        image
    }

    /// Builds the workers for the present plan, around `image` or to run `init`.
    fn start(&mut self, image: Option<Image<M>>) -> Result<(), Error> {
        self.unborn = image.is_none();
        let Image { cut, time, stopped, lps, events, totals } =
            image.unwrap_or_else(|| Image::new(Key::START));
        (self.cut, self.time, self.stopped, self.base, self.totals) = (cut, time, stopped, totals, totals);
        self.census.period.from = time;
        self.pending = events.len();
        self.earliest = events.iter().map(Envelope::key).min().unwrap_or(cut);
        let part: Option<Range<usize>> = self.peers.as_ref().map(|peers| peers.local(self.plan()));
        self.hub = Arc::new(Hub::new(self.plan().workers(), cut.time(), part));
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
        let mut shares: Vec<Share<M>> = self.hub.local.clone().map(share).collect();
        for (id, lp) in held(self.plan(), self.hub.local.clone()).zip(lps) {
            shares[self.share_of(id)].lps.push(Lp { newest: 0, ..lp });
        }
        for event in events {
            shares[self.share_of(event.lp())].events.push(event);
        }
        let (workers, hatch) = self.blueprint.build(shares);
        self.workers = workers;
        self.gateway = hatch.map(|hatch| Gateway::new(Arc::clone(&self.hub), self.routes.clone(), hatch));
        if let Some(peers) = &mut self.peers {
            peers.restart(self.routes.plan());
            if !self.unborn {
                let own: Vec<Standing> = self.own_standings();
                self.take_stock(own)?;
            }
        }
        Ok(())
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
