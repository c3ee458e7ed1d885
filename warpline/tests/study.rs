//! Studies of a queue, against theory.

use serde::Serialize;
use warpline::prelude::*;
use warpline::rand_distr::Exp1;
use warpline::study::Study;
use warpline::{Application, Simulation, Statistic};

/// One server of rate 1. Each customer's time in the system is emitted when the customer arrives.
#[derive(Clone)]
struct Queue {
    arrivals: f64,
}

#[derive(Clone, Default)]
struct Desk {
    free_at: f64,
    customers: u64,
    stays: f64,
}

impl Model for Queue {
    type State = Desk;
    type Event = ();
    type Record = f64;

    fn lps(&self) -> u32 {
        1
    }

    fn init(&self, ctx: &mut Context<Self>) -> Desk {
        ctx.send(0, 0.0, ());
        Desk::default()
    }

    fn handle(&self, desk: &mut Desk, _: &(), ctx: &mut Context<Self>) -> Outcome {
        let [service, gap]: [f64; 2] = [(); 2].map(|()| ctx.rng().sample(Exp1));
        desk.free_at = desk.free_at.max(ctx.now()) + service;
        desk.customers += 1;
        desk.stays += desk.free_at - ctx.now();
        ctx.emit(desk.free_at - ctx.now());
        ctx.send(0, gap / self.arrivals, ());
        Ok(())
    }
}

#[derive(Default, Serialize)]
struct Figures {
    customers: u64,
    stays: f64,
    mean_stay: f64,
    mean_present: f64,
}

impl Application for Queue {
    type Options = Queue;
    type Results = Figures;
    const NAME: &'static str = "queue";
    const STATISTICS: &'static [(&'static str, Statistic<Figures>)] = &[
        ("stays", Statistic::Total),
        ("mean_stay", Statistic::Mean(|figures| figures.customers)),
        ("mean_present", Statistic::TimeAverage),
    ];

    fn build(options: &Queue, _: u64) -> Result<Queue, Box<dyn std::error::Error + Send + Sync>> {
        Ok(options.clone())
    }

    fn tally(&self, figures: &mut Figures, _: LpId, desk: &Desk) {
        (figures.customers, figures.stays) = (desk.customers, desk.stays);
    }

    fn conclude(&self, figures: &mut Figures, time: f64) {
        (figures.mean_stay, figures.mean_present) =
            (figures.stays / figures.customers as f64, figures.stays / time);
    }
}

fn simulation<'a>(queue: &Queue, seed: u64) -> Simulation<'a, Queue> {
    Kernel::new().protocol(Protocol::Serial).end(1000.0).seed(seed).simulation(queue.clone()).unwrap()
}

#[test]
fn about_95_of_100_intervals_cover_the_true_mean() {
    let covers = |study: &u64| {
        let results =
            Study::new(Queue { arrivals: 0.25 }).replications(4).seed(4 * study).run(|queue, replication| {
                Ok(simulation(queue, replication.seed()).tally_records(50.0, |stay| stay)?.mean())
            });
        results.unwrap().points()[0].estimate("value").unwrap().contains(1.0 / (1.0 - 0.25))
    };
    // The count has a standard deviation of 7. The normal quantile in place of Student's gives about 855.
    let covered = (0..1000).filter(covers).count();
    assert!((925..=975).contains(&covered), "{covered}");
}

#[test]
fn common_random_numbers_show_a_difference_that_the_intervals_hide() {
    let results = Study::new(Queue { arrivals: 0.0 })
        .sweep("arrivals", [0.5, 0.51], |queue, rate| queue.arrivals = rate)
        .run(|queue, replication| Ok(simulation(queue, replication.seed()).finish_after_warm_up(50.0)?.1))
        .unwrap();
    let [calm, busy] = results.points() else { panic!() };
    let difference = busy.difference(calm, "mean_stay").unwrap();
    assert!(calm.estimate("mean_stay").unwrap().contains(busy.estimate("mean_stay").unwrap().mean()));
    assert!(!difference.contains(0.0) && difference.contains(1.0 / 0.49 - 1.0 / 0.5), "{difference}");
}

#[test]
fn the_results_after_a_warm_up_are_those_of_the_later_records() {
    let queue = Queue { arrivals: 0.8 };
    let late = simulation(&queue, 1).tally_records(400.0, |stay| stay).unwrap();
    let (_, results) = simulation(&queue, 1).finish_after_warm_up(400.0).unwrap();
    let (_, whole) = simulation(&queue, 1).finish_with_results().unwrap();
    assert!(results["customers"] == late.count() && late.count() < whole.customers);
    for (name, expected) in
        [("stays", late.sum()), ("mean_stay", late.mean().unwrap()), ("mean_present", late.sum() / 600.0)]
    {
        assert!((results[name].as_f64().unwrap() / expected - 1.0).abs() < 1e-9, "{name}: {results}");
    }
    let error = simulation(&queue, 1).finish_after_warm_up(1000.0).unwrap_err();
    assert!(error.to_string().contains("shorten the warm-up"), "{error}");
}
