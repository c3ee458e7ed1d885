//! The models of road networks, `traffic` and `city`, and their files.

#[macro_use]
#[path = "../common/options.rs"]
mod options;

mod city;
mod forms;
mod highway_files;
mod real_data;
mod tntp_faults;
mod tntp_files;
mod traffic;

use std::fmt::Debug;
use std::sync::{Arc, OnceLock};

use warpline::advanced::Pace;
use warpline::prelude::*;
use warpline::strategy::{Allocation, Layout, Plan};
use warpline::{Application, Summary};
use warpline_verify::Seeded;

/// All that a run comes to.
struct Whole<A: Application> {
    results: A::Results,
    records: Vec<(f64, A::Record)>,
    states: Vec<A::State>,
    summary: Summary,
}

fn run<A: Application + Clone>(kernel: &Kernel, model: &A) -> Whole<A> {
    let mut records = Vec::new();
    let simulation = kernel.simulation(model.clone()).unwrap().on_record(|time, _, record| {
        records.push((time, record));
        Ok(())
    });
    let run = simulation.finish().unwrap();
    let mut results = A::Results::default();
    (0..).zip(&run.states).for_each(|(lp, state)| model.tally(&mut results, lp, state));
    model.conclude(&mut results, run.summary.time);
    Whole { results, records, states: run.states, summary: run.summary }
}

fn serial() -> Kernel {
    Kernel::new().protocol(Protocol::Serial)
}

/// Compares the serial run with real threads under each protocol, and with a schedule that rolls back.
fn same_on_every_kernel<A>(model: &A, end: f64) -> Whole<A>
where
    A: Application<State: PartialEq, Record: PartialEq, Results: PartialEq + Debug> + Clone,
{
    let expected = run(&serial().end(end), model);
    let check = |kernel: Kernel| {
        let whole = run(&kernel.end(end), model);
        assert_eq!(whole.summary.totals.digest, expected.summary.totals.digest);
        assert_eq!(whole.results, expected.results);
        assert!(whole.records == expected.records && whole.states == expected.states);
        whole.summary.totals
    };
    // The log must hold more events than fit within the model's lookahead, or none is ever early.
    let pace = Pace::new(32, 256, 8192, Some(f64::MAX));
    assert!(check(Kernel::new().threads(3).pace(pace).executor(Seeded::new(1))).rollbacks > 0);
    for threads in [1, 2, 8] {
        check(Kernel::new().threads(threads));
    }
    if model.lookahead() > 0.0 {
        check(Kernel::new().threads(2).protocol(Protocol::Conservative).executor(Seeded::new(2)));
    }
    expected
}

/// The worker that each LP starts on, when the kernel has these `workers`.
fn placement(model: &(impl Model + Clone), workers: usize) -> Vec<usize> {
    #[derive(Clone, Default)]
    struct Recording(Arc<OnceLock<Plan>>);

    impl Allocation for Recording {
        fn place(&mut self, layout: &Layout<'_>) -> Plan {
            self.0.get_or_init(|| layout.even()).clone()
        }
    }

    let recording = Recording::default();
    let kernel = Kernel::new().threads(workers).executor(Seeded::new(0)).allocation(recording.clone());
    drop(kernel.simulation(model.clone()).unwrap());
    (0..model.lps()).map(|lp| recording.0.get().unwrap().worker_of(lp)).collect()
}

/// The events of the busiest of these `workers` up to `end`, over the mean.
fn imbalance(model: &(impl Model + Clone), workers: usize, end: f64) -> f64 {
    let exact = warpline::advanced::Pace::new(256, 1024, 1 << 16, None);
    let profiled = Kernel::new().threads(1).pace(exact).profile(true).end(end).run(model.clone()).unwrap();
    let mut loads = vec![0; workers];
    for (worker, events) in
        placement(model, workers).into_iter().zip(profiled.summary.profile.unwrap().events)
    {
        loads[worker] += events;
    }
    *loads.iter().max().unwrap() as f64 * workers as f64 / loads.iter().sum::<u64>() as f64
}

/// The share of the LPs in the largest of `parts` parts, none of which may be empty.
fn largest_part(model: &(impl Model + Clone), parts: usize) -> f64 {
    let mut sizes = vec![0; parts];
    placement(model, parts).into_iter().for_each(|part| sizes[part] += 1);
    assert!(!sizes.contains(&0), "{sizes:?}");
    f64::from(*sizes.iter().max().unwrap()) / f64::from(model.lps())
}
