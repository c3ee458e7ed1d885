//! The model, the handler of its default variant, and the pace of a car in both variants.

use serde::Serialize;
use warpline::journal::Journalling;
use warpline::prelude::*;
use warpline::rand_distr::{Exp1, StandardNormal};
use warpline::{Application, Cell, Links, Statistic, Stream};

use super::load;
use super::network::{HANDOVER_SECONDS, Network, Site};
use super::options::{DEFAULT_ACCIDENT_RISK, Options, Split};
use super::road::{Car, Event, List, Road, State, Trip};
use crate::text;
use crate::variant::Variant;
use crate::work::Work;

const MEAN_SPEED_KMH: f64 = 110.0;
const SPEED_DEVIATION_KMH: f64 = 20.0;
const LEAST_SPEED_KMH: f64 = 15.0;
const CARS_PER_KM: f64 = 400.0;
const CARS_PER_JUNCTION: f64 = 1000.0;
const MEAN_JUNCTION_SECONDS: f64 = 600.0;
const MEAN_ACCIDENT_SECONDS: f64 = 3600.0;
const ACCIDENT_DEVIATION_SECONDS: f64 = 1800.0;
/// The phases of the Erlang distribution of the time between entering cars.
const ENTRY_PHASES: u32 = 2;
const DAY_SECONDS: f64 = 86_400.0;

/// Cars enter at junctions, wander the highways, slow each other down, crash, and leave.
#[derive(Clone, Debug)]
pub struct Traffic {
    pub(super) network: Network,
    paper: bool,
    accident_risk: f64,
    placement: Split,
    pub(super) work: Work,
}

/// The figures of a run of [`Traffic`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Results {
    /// The cars that entered.
    pub entered: u64,
    /// The cars that left.
    pub left: u64,
    /// The cars at junctions, on segments and between them, counted where they are.
    pub on_road: i64,
    /// The accidents that began.
    pub accidents: u64,
    /// The mean over the cars that left, if any did.
    pub mean_trip_seconds: Option<f64>,
    #[serde(skip)]
    trip_seconds: f64,
}

impl Traffic {
    /// Traffic on `network`, with the default risk of accidents.
    pub fn new(network: Network) -> Traffic {
        Traffic {
            network,
            paper: false,
            accident_risk: DEFAULT_ACCIDENT_RISK,
            placement: Split::Balanced,
            work: Work::lasting(0),
        }
    }

    /// The network that the cars drive on.
    pub fn network(&self) -> &Network {
        &self.network
    }

    #[inline(always)]
    pub(super) fn await_entry(&self, ctx: &mut Context<Self>) {
        if let Site::Junction { interarrival, .. } = self.network.sites[ctx.lp() as usize]
            && interarrival.is_finite()
        {
            let rng: &mut Stream = ctx.rng();
            let phases: f64 = (0..ENTRY_PHASES).map(|_: u32| rng.sample::<f64, _>(Exp1)).sum();
            ctx.send(ctx.lp(), phases * interarrival / f64::from(ENTRY_PHASES), Event::Enter);
        }
    }

    /// Counts one more car on `road`, and returns the seconds that it needs to cross, at a pace that falls
    /// linearly with the load that it finds. It may cause an accident.
    #[inline(always)]
    pub(super) fn take_in(&self, road: &mut Road, ctx: &mut Context<Self>) -> f64 {
        let fill = |capacity: f64| -> f64 { (f64::from(road.cars) / capacity).min(1.0) };
        let (load, seconds): (f64, f64) = match self.network.sites[ctx.lp() as usize] {
            Site::Segment { km } => {
                let load: f64 = fill(km * CARS_PER_KM);
                let free: f64 =
                    MEAN_SPEED_KMH + SPEED_DEVIATION_KMH * ctx.rng().sample::<f64, _>(StandardNormal);
                (load, 3600.0 * km / (free * (1.0 - load)).max(LEAST_SPEED_KMH))
            }
            Site::Junction { .. } => {
                let load: f64 = fill(CARS_PER_JUNCTION);
                let free: f64 = MEAN_JUNCTION_SECONDS * ctx.rng().sample::<f64, _>(Exp1);
                (load, free / (1.0 - load).max(LEAST_SPEED_KMH / MEAN_SPEED_KMH))
            }
        };
        road.cars += 1;
        if ctx.rng().random::<f64>() < self.accident_risk * load && ctx.now() >= road.blocked_until {
            road.accidents += 1;
            road.blocked_until = ctx.now() + accident_seconds(ctx.rng());
        }
        seconds
    }

    #[inline(always)]
    fn admit(&self, road: &mut Road, car: Car, ctx: &mut Context<Self>) {
        let seconds: f64 = self.take_in(road, ctx);
        ctx.send(ctx.lp(), seconds, Event::Depart(car));
    }

    /// The handler of the default variant.
    #[inline(always)]
    fn drive(&self, road: &mut Road, event: &Event, ctx: &mut Context<Self>) {
        self.work.run_if_any(road.entered);
        match *event {
            Event::Enter => {
                road.entered += 1;
                self.admit(road, Car { entered: ctx.now(), origin: ctx.lp(), from: ctx.lp() }, ctx);
                self.await_entry(ctx);
            }
            Event::Arrive(car) => {
                road.handed_on -= 1;
                self.admit(road, car, ctx);
            }
            Event::Depart(car) => self.depart(road, car, ctx),
        }
    }

    #[inline(always)]
    fn depart(&self, road: &mut Road, car: Car, ctx: &mut Context<Self>) {
        let lp: LpId = ctx.lp();
        if ctx.now() < road.blocked_until {
            return ctx.send_at(lp, road.blocked_until, Event::Depart(car));
        }
        road.cars -= 1;
        if let Some(next) = self.network.turn(lp, car.from, ctx.rng()) {
            road.handed_on += 1;
            ctx.send(next, HANDOVER_SECONDS, Event::Arrive(Car { from: lp, ..car }));
        } else {
            road.let_out(car, ctx);
        }
    }
}

/// A normal duration, cut off at both ends so that it is positive and keeps its mean.
#[cold]
fn accident_seconds(rng: &mut Stream) -> f64 {
    loop {
        let offset: f64 = ACCIDENT_DEVIATION_SECONDS * rng.sample::<f64, _>(StandardNormal);
        if offset.abs() < MEAN_ACCIDENT_SECONDS {
            return MEAN_ACCIDENT_SECONDS + offset;
        }
    }
}

impl Model for Traffic {
    type State = State;
    type Event = Event;
    type Record = Trip;

    const JOURNAL: Journalling<State> = Journalling::ON;

    fn lps(&self) -> u32 {
        self.network.sites.len() as u32
    }

    fn lookahead(&self) -> f64 {
        HANDOVER_SECONDS
    }

    fn links(&self, links: &mut Links) {
        // With no links the kernel places blocks of ids.
        if self.placement == Split::Balanced && !links.is_for_serial_run() {
            load::add_links(&self.network, links);
        }
    }

    fn init(&self, ctx: &mut Context<Self>) -> State {
        self.await_entry(ctx);
        State { road: Road::default(), list: self.paper.then(Box::default) }
    }

    #[inline(always)]
    fn handle(&self, state: &mut State, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        match &mut state.list {
            None => self.drive(&mut state.road, event, ctx),
            Some(list) => self.drive_listed(&mut state.road, list, event, ctx),
        }
        Ok(())
    }

    #[inline]
    fn heap_bytes(&self, state: &State) -> usize {
        state.list.as_deref().map_or(0, |list| size_of::<List>() + size_of_val(&list[..]))
    }
}

impl Application for Traffic {
    type Options = Options;
    type Results = Results;

    const NAME: &'static str = "traffic";
    const COLUMNS: &'static [&'static str] = &["origin", "destination", "entered"];
    const STATISTICS: &'static [(&'static str, Statistic<Results>)] = &[
        ("entered", Statistic::Total),
        ("left", Statistic::Total),
        ("accidents", Statistic::Total),
        ("on_road", Statistic::Final),
        ("mean_trip_seconds", Statistic::Mean(|all| all.left)),
    ];

    fn build(options: &Options, _: u64) -> Result<Traffic, Box<dyn std::error::Error + Send + Sync>> {
        let work: Work = Work::from_option(options.work_ns.unwrap_or(0))?;
        let accident_risk: f64 = options.accident_risk;
        if !(0.0..=1.0).contains(&accident_risk) {
            return Err(format!("--accident-risk is {accident_risk}; it must be from 0 to 1").into());
        }
        let network: Network = match &options.network {
            Some(path) => Network::parse(&path.to_string_lossy(), &text::read(path)?, options.encoding)?,
            None => Network::generated(),
        };
        let paper = options.variant == Some(Variant::Paper);
        Ok(Traffic { paper, accident_risk, placement: options.placement, work, ..Traffic::new(network) })
    }

    fn tally(&self, results: &mut Results, _: LpId, State { road, .. }: &State) {
        // In the paper's variant a car on the road has been handed on already, and counts as that.
        let cars = if self.paper { 0 } else { road.cars };
        results.entered += road.entered;
        results.left += road.left;
        results.on_road += i64::from(cars) + road.handed_on;
        results.accidents += u64::from(road.accidents);
        results.trip_seconds += road.trip_seconds;
    }

    fn conclude(&self, results: &mut Results, _: f64) {
        results.mean_trip_seconds = (results.left > 0).then(|| results.trip_seconds / results.left as f64);
    }

    fn identify(&self, identity: warpline::Identity) -> warpline::Identity {
        let identity = identity.with_default("--variant", "default").with_default("--work-ns", 0);
        // The fingerprint is that of the network, however its file is saved.
        identity.without("--network").without("--encoding").without("--placement")
    }

    fn default_end(&self) -> f64 {
        DAY_SECONDS
    }

    fn row<'a>(&'a self, trip: &'a Trip) -> Vec<Cell<'a>> {
        let name = |lp: LpId| -> Cell<'a> { self.network.names[lp as usize].as_str().into() };
        vec![name(trip.origin), name(trip.destination), trip.entered.into()]
    }

    fn warnings(&self) -> &[String] {
        self.network.warnings()
    }

    fn lp_name(&self, lp: LpId) -> Option<String> {
        self.network.names.get(lp as usize).cloned()
    }

    fn fingerprint(&self) -> u64 {
        self.network.fingerprint()
    }
}
