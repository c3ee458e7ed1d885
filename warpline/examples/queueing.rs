//! An open network of queues, checked against Jackson's theorem.
//!
//! Jobs arrive at every station of a ring. A served job moves to a neighbour or leaves. In the long
//! run, each station then behaves as an M/M/1 queue, whose figures are known exactly.

use std::collections::VecDeque;

use warpline::prelude::*;
use warpline::rand_distr::Exp1;
use warpline::toolkit::{Histogram, Tally, TimeWeighted};
use warpline::topology::{Ring, Topology};

const STATIONS: u32 = 64;
/// Jobs from outside, and services, per station and unit of time.
const ARRIVAL_RATE: f64 = 0.3;
const SERVICE_RATE: f64 = 1.0;
/// The probability that a served job moves on.
const ONWARD: f64 = 0.5;
const END: f64 = 10_000.0;

struct Network(Ring);

#[derive(Clone, Debug, PartialEq)]
struct Station {
    /// When each job here entered the network, and when it came here. The first is being served.
    jobs: VecDeque<(f64, f64)>,
    length: TimeWeighted,
    visits: Histogram<20>,
    journeys: Tally,
}

#[derive(Clone)]
enum Event {
    Enter,
    Move { entered: f64 },
    Served,
}

fn after_exponential(rate: f64, event: Event, ctx: &mut Context<Network>) {
    let delay: f64 = ctx.rng().sample::<f64, _>(Exp1) / rate;
    ctx.send(ctx.lp(), delay, event);
}

impl Station {
    fn admit(&mut self, entered: f64, ctx: &mut Context<Network>) {
        self.jobs.push_back((entered, ctx.now()));
        if self.jobs.len() == 1 {
            after_exponential(SERVICE_RATE, Event::Served, ctx);
        }
    }
}

impl Model for Network {
    type State = Station;
    type Event = Event;
    type Record = ();

    fn lps(&self) -> u32 {
        self.0.lps()
    }

    fn init(&self, ctx: &mut Context<Self>) -> Station {
        after_exponential(ARRIVAL_RATE, Event::Enter, ctx);
        Station {
            jobs: VecDeque::new(),
            length: TimeWeighted::default(),
            visits: Histogram::linear(0.0..10.0),
            journeys: Tally::new(),
        }
    }

    fn handle(&self, station: &mut Station, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        match *event {
            Event::Enter => {
                station.admit(ctx.now(), ctx);
                after_exponential(ARRIVAL_RATE, Event::Enter, ctx);
            }
            Event::Move { entered } => station.admit(entered, ctx),
            Event::Served => {
                let (entered, came): (f64, f64) = station.jobs.pop_front().ok_or("no job is being served")?;
                station.visits.record(ctx.now() - came);
                if ctx.rng().random_bool(ONWARD) {
                    let next: LpId = self.0.random_neighbour(ctx.lp(), ctx.rng()).ok_or("no neighbour")?;
                    ctx.send(next, 0.0, Event::Move { entered });
                } else {
                    station.journeys.record(ctx.now() - entered);
                }
                if !station.jobs.is_empty() {
                    after_exponential(SERVICE_RATE, Event::Served, ctx);
                }
            }
        }
        station.length.set(ctx.now(), station.jobs.len() as f64);
        Ok(())
    }
}

fn main() -> Outcome {
    let kernel: Kernel = Kernel::new().end(END);
    let stations: Vec<Station> = kernel.run(Network(Ring::new(STATIONS)))?.states;
    assert_eq!(stations, kernel.protocol(Protocol::Serial).run(Network(Ring::new(STATIONS)))?.states);

    let lengths: Tally = stations.iter().map(|station: &Station| station.length.mean(END)).collect();
    let journeys: Tally = stations.iter().map(|station: &Station| &station.journeys).sum();
    let mut visits: Histogram<20> = stations[0].visits.clone();
    stations[1..].iter().for_each(|station: &Station| visits.merge(&station.visits));

    // A visit lasts an exponential time, whose rate is the service rate less the flow of jobs.
    let flow: f64 = ARRIVAL_RATE / (1.0 - ONWARD);
    let visit: f64 = 1.0 / (SERVICE_RATE - flow);
    for (name, measured, theory) in [
        ("mean jobs at a station", lengths.mean(), flow * visit),
        ("mean time in the network", journeys.mean(), visit / (1.0 - ONWARD)),
        ("90th percentile of a visit", visits.quantile(0.9), visit * 10_f64.ln()),
    ] {
        let measured: f64 = measured.ok_or("nothing was measured")?;
        println!("{name}: {measured:.3}, in theory {theory:.3}");
        assert!((measured / theory - 1.0).abs() < 0.03, "the {name} is over 3% off");
    }
    Ok(())
}

#[test]
fn agrees_with_theory() -> Outcome {
    main()
}
