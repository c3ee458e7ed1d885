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

use warpline::advanced::Pace;
use warpline::prelude::*;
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

/// The share of the LPs in the largest of `parts` parts, none of which may be empty.
fn largest_part(model: &impl Model, parts: usize) -> f64 {
    let mut sizes = vec![0; parts];
    (0..model.lps()).for_each(|lp| sizes[model.place(lp, parts).unwrap()] += 1);
    assert!(!sizes.contains(&0), "{sizes:?}");
    f64::from(*sizes.iter().max().unwrap()) / f64::from(model.lps())
}
