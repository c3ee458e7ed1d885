//! Resources and stores agree with queueing theory, under rollback and through snapshots.

use serde::{Deserialize, Serialize};
use warpline::prelude::*;
use warpline::rand_distr::Exp1;
use warpline::toolkit::{Notice, Request, Resource, Store, StoreNotice, Tally};
use warpline::{Handle, Identity, Snapshot};
use warpline_verify::Seeded;

/// One LP. All of its times are exponential, with the given rates; a rate of 0 means never.
#[derive(Clone, Default)]
struct Station {
    servers: usize,
    preemptive: bool,
    /// For the priorities 0 and 1.
    arrivals: [f64; 2],
    service: [f64; 2],
    impatience: f64,
    /// The chance of going on to each LP. Jobs that do not are put in the store, if it has room.
    routes: Vec<f64>,
    /// The rate of the store's consumers, who are as impatient as the jobs.
    demand: f64,
}

#[derive(Clone)]
struct Network(Vec<Station>);

const SHELVES: usize = 4;
const WARM_UP: f64 = 100.0;
const END: f64 = 200_000.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct State {
    servers: Resource<usize>,
    store: Store<usize>,
    sojourns: [Tally; 2],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Event {
    FromOutside(usize),
    FromStation(usize),
    Consumer,
    WakeUp,
    Warm,
}

fn draw(rate: f64, ctx: &mut Context<Network>) -> f64 {
    ctx.rng().sample::<f64, _>(Exp1) / rate
}

fn repeat(rate: f64, event: Event, ctx: &mut Context<Network>) {
    if rate > 0.0 {
        let delay = draw(rate, ctx);
        ctx.send(ctx.lp(), delay, event);
    }
}

impl Model for Network {
    type State = State;
    type Event = Event;
    type Record = ();

    fn lps(&self) -> u32 {
        self.0.len() as u32
    }

    fn init(&self, ctx: &mut Context<Self>) -> State {
        let station = &self.0[ctx.lp() as usize];
        (0..2).for_each(|class| repeat(station.arrivals[class], Event::FromOutside(class), ctx));
        repeat(station.demand, Event::Consumer, ctx);
        ctx.send(ctx.lp(), WARM_UP, Event::Warm);
        let servers = if station.preemptive { Resource::preemptive } else { Resource::new }(station.servers);
        State { servers, store: Store::new(SHELVES), sojourns: Default::default() }
    }

    fn handle(&self, state: &mut State, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        let station = &self.0[ctx.lp() as usize];
        match *event {
            Event::FromOutside(class) | Event::FromStation(class) => {
                let (patience, service) = (draw(station.impatience, ctx), draw(station.service[class], ctx));
                state.servers.serve(
                    ctx,
                    Request::new(class).priority(class as i32).patience(patience),
                    service,
                );
                if let Event::FromOutside(_) = event {
                    repeat(station.arrivals[class], event.clone(), ctx);
                }
            }
            Event::Consumer => {
                let patience = draw(station.impatience, ctx);
                state.store.get(ctx, Request::new(()).patience(patience));
                repeat(station.demand, Event::Consumer, ctx);
            }
            Event::Warm => {
                state.servers.reset_statistics(ctx.now());
                state.store.reset_statistics(ctx.now());
            }
            Event::WakeUp => {}
        }
        while let Some(notice) = state.servers.poll(ctx, Event::WakeUp) {
            let Notice::Finished { job: class, sojourn, .. } = notice else { continue };
            state.sojourns[class].record(sojourn);
            let mut left: f64 = ctx.rng().random();
            let passes = |chance: &f64| {
                left -= chance;
                left < 0.0
            };
            match station.routes.iter().position(passes) {
                Some(next) => ctx.send(next as LpId, 0.0, Event::FromStation(class)),
                None => _ = state.store.put(ctx, Request::new(class).patience(0.0)),
            }
        }
        while let Some(notice) = state.store.poll(ctx, Event::WakeUp) {
            assert!(!matches!(notice, StoreNotice::PutReneged { .. }) || state.store.len() == SHELVES);
        }
        Ok(())
    }
}

fn plain(servers: usize, arrivals: f64, service: f64) -> Station {
    Station { servers, arrivals: [arrivals, 0.0], service: [service; 2], ..Station::default() }
}

fn run(stations: &[Station]) -> Vec<State> {
    Kernel::new().protocol(Protocol::Serial).end(END).run(Network(stations.to_vec())).unwrap().states
}

#[track_caller]
fn assert_near(found: f64, theory: f64) {
    assert!((found / theory - 1.0).abs() < 0.04, "{found}, where theory has {theory}");
}

/// The chance of each state of a birth and death process, from the ratio of each to the one before.
fn chances(ratio: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut weights = vec![1.0];
    (1..400).for_each(|state| weights.push(weights[state - 1] * ratio(state)));
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

/// The mean of how far the state is above `floor`.
fn mean_above(chances: &[f64], floor: usize) -> f64 {
    chances.iter().enumerate().map(|(state, chance)| state.saturating_sub(floor) as f64 * chance).sum()
}

/// The mean queue length of M/M/c, in which each waiting job reneges at the rate `impatience`.
fn queue_length(servers: usize, arrivals: f64, service: f64, impatience: f64) -> f64 {
    let leaving =
        |jobs: usize| jobs.min(servers) as f64 * service + jobs.saturating_sub(servers) as f64 * impatience;
    mean_above(&chances(|jobs| arrivals / leaving(jobs)), servers)
}

#[test]
fn mmc_has_the_waits_of_erlang_c() {
    for (servers, arrivals) in [(1, 1.2), (3, 4.0)] {
        let resource = &run(&[plain(servers, arrivals, 2.0)])[0].servers;
        let (statistics, length) = (resource.statistics(), queue_length(servers, arrivals, 2.0, 0.0));
        assert_near(statistics.queue_length.mean(END), length);
        assert_near(statistics.waits.mean().unwrap(), length / arrivals);
        assert_near(statistics.sojourns.mean().unwrap(), length / arrivals + 0.5);
        assert_near(resource.utilisation(END), arrivals / 2.0 / servers as f64);
    }
}

#[test]
fn impatient_jobs_renege_as_in_erlang_a() {
    let state = &run(&[Station { impatience: 0.5, ..plain(2, 2.5, 1.0) }])[0];
    let (statistics, length) = (state.servers.statistics(), queue_length(2, 2.5, 1.0, 0.5));
    assert_near(statistics.queue_length.mean(END), length);
    assert_near(statistics.reneged as f64 / (END - WARM_UP), 0.5 * length);
}

#[test]
fn two_priorities_have_the_sojourns_of_theory_with_and_without_preemption() {
    let (arrivals, service) = ([0.6, 0.3], [2.0, 1.0]);
    let load = [0.3, 0.6]; // of the classes up to each
    // The mean service that is left of a job of each class, at a random moment.
    let residual = [0, 1].map(|class| arrivals[class] / (service[class] * service[class]));
    let slowed = [1.0 - load[0], (1.0 - load[0]) * (1.0 - load[1])];
    let both = residual[0] + residual[1];
    for (preemptive, theory) in [
        (false, [0.5 + both / slowed[0], 1.0 + both / slowed[1]]),
        (true, [0.5 + residual[0] / slowed[0], 1.0 / slowed[0] + both / slowed[1]]),
    ] {
        let state = &run(&[Station { servers: 1, preemptive, arrivals, service, ..Station::default() }])[0];
        (0..2).for_each(|class| assert_near(state.sojourns[class].mean().unwrap(), theory[class]));
        assert_eq!(state.servers.statistics().preemptions > 0, preemptive);
    }
}

#[test]
fn each_station_of_a_jackson_network_is_an_mmc_queue() {
    let stations = [
        Station { routes: vec![0.0, 0.5, 0.5], ..plain(1, 0.75, 2.0) },
        Station { routes: vec![0.0, 0.0, 1.0], ..plain(2, 0.5, 0.8) },
        Station { routes: vec![1.0 / 6.0], ..plain(1, 0.0, 2.5) },
    ];
    // These solve the traffic equations: 1 = 0.75 + 1.5 / 6, 1 = 0.5 + 1 / 2 and 1.5 = 1 / 2 + 1.
    for ((state, station), flow) in run(&stations).iter().zip(&stations).zip([1.0, 1.0, 1.5]) {
        let (statistics, service) = (state.servers.statistics(), station.service[0]);
        assert_near(statistics.busy.mean(END), flow / service);
        assert_near(statistics.queue_length.mean(END), queue_length(station.servers, flow, service, 0.0));
    }
}

/// What leaves an M/M/1 queue is a Poisson stream. So the room in the store plus its waiting
/// consumers are an M/M/1 queue too, which the consumers join and the items serve.
#[test]
fn a_store_has_the_level_and_the_waits_of_theory() {
    let state = &run(&[Station { demand: 1.2, ..plain(1, 2.0, 4.0) }])[0];
    let (statistics, chances) = (state.store.statistics(), chances(|_| 1.2 / 2.0));
    let waiting = mean_above(&chances, SHELVES);
    assert_near(statistics.level.mean(END), SHELVES as f64 - (mean_above(&chances, 0) - waiting));
    assert_near(statistics.reneged_puts as f64 / (END - WARM_UP), 2.0 * chances[0]);
    let waits = statistics.get_waits.mean().unwrap() / (waiting / 1.2);
    assert!((waits - 1.0).abs() < 0.1, "{waits}");
}

fn crowded() -> Network {
    let station = |lp: usize| Station {
        servers: 1 + lp % 2,
        preemptive: lp < 3,
        arrivals: [0.3, 0.5],
        service: [1.0, 0.8],
        impatience: 0.2,
        routes: vec![0.15; 4],
        demand: 0.4,
    };
    Network((0..4).map(station).collect())
}

#[test]
fn rollbacks_and_snapshots_leave_no_trace() {
    let (folder, identity) = (tempfile::tempdir().unwrap(), Identity::new("network"));
    let path = folder.path().join("run");
    for seed in 0..4 {
        let kernel = Kernel::new().end(400.0).seed(seed);
        let serial = kernel.clone().protocol(Protocol::Serial).run(crowded()).unwrap().states;
        let counts = |state: &State| {
            let (servers, store) = (state.servers.statistics(), state.store.statistics());
            [servers.preemptions, servers.reneged, store.reneged_puts, store.reneged_gets]
        };
        assert!((0..4).all(|count| serial.iter().any(|state| counts(state)[count] > 0)));

        let seeded =
            kernel.threads(2 + seed as usize % 3).pace(Seeded::reckless()).executor(Seeded::new(seed));
        let mut simulation = seeded.simulation(crowded()).unwrap();
        let cut = simulation.run_until(200.0).unwrap();
        assert!(cut.totals().rolled_back_events > 0 && cut.states().any(|state| state.servers.busy() > 0));
        simulation.save(&path, &identity, &[]).unwrap();
        let resumed = seeded.resume(crowded(), Snapshot::open(&path, &identity).unwrap()).unwrap();
        assert_eq!(simulation.finish().unwrap().states, serial);
        assert_eq!(resumed.finish().unwrap().states, serial);
        assert_eq!(
            serde_json::from_value::<State>(serde_json::to_value(&serial[0]).unwrap()).unwrap(),
            serial[0]
        );
    }
    Kernel::new().end(120.0).threads(1).check_with_snapshots(crowded, &Handle::default()).unwrap();
}
