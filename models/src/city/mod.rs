//! Trips on a street network in the TNTP format of transport research. Time is in minutes.
//!
//! Every link is an LP, and so is every zone where trips start. A link is a point queue: a vehicle
//! reaches its end after the free-flow time, and leaves once those ahead have. The link's only
//! memory is when it can next let one out, so a vehicle costs one event per link.

mod alias;
mod cut_off;
mod grid;
mod map;
mod routes;
mod state;
mod tntp;
mod warnings;
mod zones;

use std::ops::RangeInclusive;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use warpline::prelude::*;
use warpline::rand_distr::Exp1;
use warpline::{Application, Cell, Links, Stream};

use map::{Map, Origin};
use routes::Link;
use state::{Event, State, Vehicle};
pub use tntp::{Demand, Streets};

use crate::text::{self, Encoding};

/// All vehicles leave before this time.
const DEPARTURE_MINUTES: f64 = 60.0;
const CAPACITY_SCALES: RangeInclusive<f64> = 1e-9..=f64::INFINITY;

/// The options of [`City`].
#[derive(Clone, Debug, clap::Args, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Options {
    /// A TNTP file of links [default: a generated grid]
    #[arg(long, value_name = "X_net.tntp", requires = "trips")]
    pub network: Option<PathBuf>,
    /// The TNTP table of trips for that network
    #[arg(long, value_name = "X_trips.tntp", requires = "network")]
    pub trips: Option<PathBuf>,
    /// The files' code page, such as windows-1250 [default: UTF-8]
    #[arg(long, value_name = "NAME", requires = "network")]
    pub encoding: Option<Encoding>,
    /// The trips to draw from the table [default: as many as it has between different zones]
    #[arg(long, value_name = "N")]
    pub vehicles: Option<u64>,
    /// A factor on every link's capacity; inf means no queues
    #[arg(long, value_name = "F", default_value_t = 1.0, allow_negative_numbers = true)]
    pub capacity_scale: f64,
}

impl Default for Options {
    fn default() -> Options {
        Options { network: None, trips: None, encoding: None, vehicles: None, capacity_scale: 1.0 }
    }
}

/// Vehicles leave their zones within an hour, follow their quickest free-flow paths, and queue.
#[derive(Clone, Debug)]
pub struct City {
    map: Map,
    lookahead: f64,
    /// The vehicles of a run that is not told how many.
    default_vehicles: u64,
}

/// A vehicle that has arrived.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trip {
    /// The zone that it left, as the files number it.
    pub origin: u64,
    /// The zone that it reached.
    pub destination: u64,
    /// When it left.
    pub departed: f64,
}

/// The figures of a run of [`City`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Results {
    /// The trips that were drawn.
    pub vehicles: u64,
    /// The vehicles that reached their destinations.
    pub arrived: u64,
    /// The vehicles that could not leave, because no path leads to their destinations.
    pub unroutable: u64,
    /// The mean over the vehicles that arrived, if any did.
    pub mean_trip_minutes: Option<f64>,
    #[serde(skip)]
    trip_minutes: f64,
}

impl City {
    /// The most vehicles in one run.
    const MAX_VEHICLES: u64 = 100_000_000;

    /// Finds the routes, and spreads `vehicles` over the zones by `seed`.
    ///
    /// # Errors
    ///
    /// The trips are between other zones than the network has, the network seems to be cut off, the scale is not positive, or the vehicles
    /// or the table of routes are past their limits.
    pub fn new(
        streets: &Streets,
        demand: &Demand,
        vehicles: u64,
        capacity_scale: f64,
        seed: u64,
    ) -> Result<City, Box<dyn std::error::Error + Send + Sync>> {
        validate(vehicles, capacity_scale)?;
        zones::check(streets, demand)?;
        let mut map: Map = Map::new(streets, demand, capacity_scale)?;
        cut_off::check(streets, demand, &map)?;
        let doubts: [Option<String>; 2] =
            [warnings::paths(&map), warnings::capacities(streets, &map, vehicles, capacity_scale)];
        map.warnings.extend(doubts.into_iter().flatten());
        // No LP has this id, so the stream is no LP's.
        map.deal(vehicles as u32, &mut Stream::new(seed, LpId::MAX));
        let lookahead: f64 =
            map.links.iter().map(|link: &Link| link.minutes).fold(DEPARTURE_MINUTES, f64::min);
        Ok(City { map, lookahead, default_vehicles: default_vehicles(demand) })
    }

    /// The zone that `lp` stands for, unless it is a link.
    fn origin(&self, lp: LpId) -> Option<&Origin> {
        self.map.origins.get((lp as usize).checked_sub(self.map.links.len())?)
    }

    #[inline(always)]
    fn depart(&self, zone: &mut State, ctx: &mut Context<Self>) {
        let index: u32 = ctx.lp() - self.map.links.len() as u32;
        let origin: &Origin = &self.map.origins[index as usize];
        let vehicle: Vehicle =
            Vehicle { departed: ctx.now(), origin: index, destination: origin.destinations.draw(ctx.rng()) };
        match self.map.routes.next(origin.node, vehicle.destination) {
            Some(link) => self.enter(link, ctx.now(), vehicle, ctx),
            None => zone.unroutable += 1,
        }
        zone.waiting -= 1;
        await_departure(zone.waiting, ctx);
    }

    #[inline(always)]
    fn enter(&self, link: LpId, time: f64, vehicle: Vehicle, ctx: &mut Context<Self>) {
        ctx.send_at(link, time + self.map.links[link as usize].minutes, Event::Queue(vehicle));
    }

    #[inline(always)]
    fn queue(&self, state: &mut State, vehicle: Vehicle, ctx: &mut Context<Self>) {
        let link: &Link = &self.map.links[ctx.lp() as usize];
        let leaves: f64 = ctx.now().max(state.free_at);
        state.free_at = leaves + link.headway;
        match self.map.routes.next(link.to, vehicle.destination) {
            Some(next) => self.enter(next, leaves, vehicle, ctx),
            None if leaves > ctx.now() => ctx.send_at(ctx.lp(), leaves, Event::Arrive(vehicle)),
            None => self.arrive(state, vehicle, ctx),
        }
    }

    #[inline(always)]
    fn arrive(&self, state: &mut State, vehicle: Vehicle, ctx: &mut Context<Self>) {
        state.arrived += 1;
        state.trip_minutes += ctx.now() - vehicle.departed;
        ctx.emit(Trip {
            origin: self.map.numbers[self.map.origins[vehicle.origin as usize].node as usize],
            destination: self.map.numbers[self.map.destinations[vehicle.destination as usize] as usize],
            departed: vehicle.departed,
        });
    }
}

fn default_vehicles(demand: &Demand) -> u64 {
    demand.trips().round().max(1.0) as u64
}

fn validate(vehicles: u64, capacity_scale: f64) -> Result<(), String> {
    if vehicles > City::MAX_VEHICLES {
        return Err(format!(
            "{vehicles} vehicles are past the limit; give --vehicles {} or fewer",
            City::MAX_VEHICLES
        ));
    }
    if !CAPACITY_SCALES.contains(&capacity_scale) {
        let least: f64 = *CAPACITY_SCALES.start();
        return Err(format!(
            "--capacity-scale is {capacity_scale}; give {least:e} or more, or inf for no queues"
        ));
    }
    Ok(())
}

/// Schedules the earliest of `waiting` departures that are uniform over the rest of the hour. Drawn
/// in order like this, a vehicle takes no memory until it leaves.
#[inline(always)]
fn await_departure(waiting: u32, ctx: &mut Context<City>) {
    if waiting > 0 {
        let share: f64 = -(-ctx.rng().sample::<f64, _>(Exp1) / f64::from(waiting)).exp_m1();
        let time: f64 = ctx.now() + share * (DEPARTURE_MINUTES - ctx.now());
        ctx.send_at(ctx.lp(), time.min(DEPARTURE_MINUTES.next_down()), Event::Depart);
    }
}

impl Model for City {
    type State = State;
    type Event = Event;
    type Record = Trip;

    fn lps(&self) -> u32 {
        self.map.lps()
    }

    fn lookahead(&self) -> f64 {
        self.lookahead
    }

    fn links(&self, links: &mut Links) {
        if !links.is_for_serial_run() {
            self.map.add_links(links, self.lookahead);
        }
    }

    fn init(&self, ctx: &mut Context<Self>) -> State {
        let waiting: u32 = self.origin(ctx.lp()).map_or(0, |origin: &Origin| origin.vehicles);
        await_departure(waiting, ctx);
        State { waiting, ..State::default() }
    }

    #[inline(always)]
    fn handle(&self, state: &mut State, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        match *event {
            Event::Depart => self.depart(state, ctx),
            Event::Queue(vehicle) => self.queue(state, vehicle, ctx),
            Event::Arrive(vehicle) => self.arrive(state, vehicle, ctx),
        }
        Ok(())
    }
}

impl Application for City {
    type Options = Options;
    type Results = Results;

    const NAME: &'static str = "city";
    const COLUMNS: &'static [&'static str] = &["origin", "destination", "departed"];
    const STATISTICS: &'static [(&'static str, warpline::Statistic<Results>)] = &[
        ("vehicles", warpline::Statistic::Final),
        ("arrived", warpline::Statistic::Total),
        ("unroutable", warpline::Statistic::Total),
        ("mean_trip_minutes", warpline::Statistic::Mean(|all| all.arrived)),
    ];

    fn build(options: &Options, seed: u64) -> Result<City, Box<dyn std::error::Error + Send + Sync>> {
        validate(options.vehicles.unwrap_or(0), options.capacity_scale)?;
        let (streets, demand): (Streets, Demand) = match (&options.network, &options.trips) {
            (Some(network), Some(trips)) => (
                Streets::parse(&network.to_string_lossy(), &text::read(network)?, options.encoding)?,
                Demand::parse(&trips.to_string_lossy(), &text::read(trips)?, options.encoding)?,
            ),
            (None, None) => (Streets::generated(), Demand::generated()),
            _ => return Err("--network and --trips go together; give both or neither".into()),
        };
        let vehicles: u64 = options.vehicles.unwrap_or_else(|| default_vehicles(&demand));
        City::new(&streets, &demand, vehicles, options.capacity_scale, seed)
    }

    fn tally(&self, results: &mut Results, lp: LpId, state: &State) {
        results.vehicles += self.origin(lp).map_or(0, |origin: &Origin| u64::from(origin.vehicles));
        results.arrived += u64::from(state.arrived);
        results.unroutable += u64::from(state.unroutable);
        results.trip_minutes += state.trip_minutes;
    }

    fn conclude(&self, results: &mut Results, _: f64) {
        results.mean_trip_minutes =
            (results.arrived > 0).then(|| results.trip_minutes / results.arrived as f64);
    }

    fn row<'a>(&'a self, trip: &'a Trip) -> Vec<Cell<'a>> {
        vec![trip.origin.into(), trip.destination.into(), trip.departed.into()]
    }

    fn warnings(&self) -> &[String] {
        &self.map.warnings
    }

    fn lp_name(&self, lp: LpId) -> Option<String> {
        let number = |node: u32| -> u64 { self.map.numbers[node as usize] };
        match self.map.links.get(lp as usize) {
            Some(link) => Some(format!("link {} to {}", number(link.from), number(link.to))),
            None => Some(format!("zone {}", number(self.origin(lp)?.node))),
        }
    }

    fn identify(&self, identity: warpline::Identity) -> warpline::Identity {
        // The fingerprint is that of the network and the trips, however their files are saved.
        let identity = identity.without("--network").without("--trips").without("--encoding");
        identity.with_default("--vehicles", self.default_vehicles)
    }

    fn fingerprint(&self) -> u64 {
        self.map.fingerprint
    }
}
