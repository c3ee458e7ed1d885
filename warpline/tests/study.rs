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
        ("customers", Statistic::Total),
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
            Study::new(Queue { arrivals: 0.25 }).replications(4).seed(*study).run(|queue, replication| {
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

/// A level of 1 until time 20, when it rises to 3 and the last event has run. `FAULT` spoils its `STATISTICS`.
struct Step<const FAULT: usize>;

#[derive(Default, Serialize)]
struct Level {
    average: f64,
    highest: u64,
    mean_of_nothing: f64,
}

impl<const FAULT: usize> Model for Step<FAULT> {
    type State = u64;
    type Event = ();
    type Record = ();

    fn lps(&self) -> u32 {
        1
    }

    fn init(&self, ctx: &mut Context<Self>) -> u64 {
        ctx.send(0, 20.0, ());
        1
    }

    fn handle(&self, level: &mut u64, _: &(), _: &mut Context<Self>) -> Outcome {
        *level = 3;
        Ok(())
    }
}

impl<const FAULT: usize> Application for Step<FAULT> {
    type Options = ();
    type Results = Level;
    const NAME: &'static str = "step";
    const STATISTICS: &'static [(&'static str, Statistic<Level>)] = &[
        (["average", "avrage", "average"][FAULT], Statistic::TimeAverage),
        ("mean_of_nothing", Statistic::Mean(|_| 0)),
        (["highest", "highest", "mean_of_nothing"][FAULT], Statistic::Final),
    ];

    fn build((): &(), _: u64) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        Ok(Step)
    }

    fn tally(&self, results: &mut Level, _: LpId, level: &u64) {
        results.highest = *level;
    }

    fn conclude(&self, results: &mut Level, time: f64) {
        results.average = (time + 2.0 * (time - 20.0).max(0.0)) / time;
    }
}

fn step<const FAULT: usize>(end: f64, warm_up: f64) -> Result<serde_json::Value, String> {
    let outcome = Kernel::new().end(end).simulation(Step::<FAULT>).unwrap().finish_after_warm_up(warm_up);
    outcome.map(|(_, results)| results).map_err(|error| error.to_string())
}

#[test]
fn a_time_average_reaches_the_end_time_although_no_event_is_left() {
    for (end, warm_up, average) in
        [(105.0, 5.0, 2.7), (105.0, 50.0, 3.0), (100.0, 0.0, 2.6), (f64::INFINITY, 5.0, 1.0)]
    {
        let results = step::<0>(end, warm_up).unwrap();
        assert!((results["average"].as_f64().unwrap() - average).abs() < 1e-12, "{end} {warm_up}: {results}");
        assert!(results["highest"] == 3 && results["mean_of_nothing"].is_null(), "{results}");
    }
    assert!(step::<0>(f64::INFINITY, 50.0).unwrap_err().contains("shorten the warm-up"));
}

#[test]
fn a_misspelt_or_unlisted_result_is_an_error_that_names_it() {
    assert!(step::<1>(105.0, 5.0).unwrap_err().contains("lists avrage"));
    assert!(step::<2>(105.0, 5.0).unwrap_err().contains("figure highest"));
}

#[test]
fn the_toolkits_average_over_no_time_is_missing_and_no_error() {
    let level = warpline::toolkit::Resource::<()>::new(1);
    let results = Study::new(()).run(|(), run| Ok(level.utilisation(run.seed() as f64))).unwrap();
    assert_eq!(results.points()[0].values("value"), [0.0; 9]);
}
