//! One digest, one output and one set of states under every protocol and policy, and across resizes.

use std::fmt::Debug;

use warpline::advanced::Pace;
use warpline::allocation::{Cadence, Gaia, Glp, Migrate, Wevr, WorkloadFactor};
use warpline::prelude::*;
use warpline::{Application, Summary};
use warpline_models::phold::{self, Phold};
use warpline_models::traffic::{self, Traffic};
use warpline_models::wireless::Placement;
use warpline_verify::Seeded;

use crate::{TestKernel, kernel};

type Result<M> = (u64, Vec<<M as Model>::State>, Vec<(f64, LpId, <M as Model>::Record)>);

/// Runs to `end`, and changes to each of the numbers of `workers` on the way.
fn run<M: Model>(kernel: TestKernel, model: M, end: f64, workers: &[usize]) -> (Result<M>, Summary) {
    let mut output = Vec::new();
    let mut simulation = kernel.end(end).simulation(model).unwrap().on_record(|time, lp, record| {
        output.push((time, lp, record));
        Ok(())
    });
    for (part, &count) in (1..).zip(workers) {
        simulation.run_until(end * f64::from(part) / (workers.len() + 1) as f64).unwrap();
        simulation.handle().set_workers(count);
    }
    let run = simulation.finish().unwrap();
    ((run.summary.totals.digest, run.states, output), run.summary)
}

/// Returns the number of records.
fn assert_one_result<M: Model<State: PartialEq, Record: PartialEq + Debug>>(
    model: impl Fn() -> M,
    end: f64,
) -> usize {
    let (serial, _) = run(kernel().protocol(Protocol::Serial), model(), end, &[]);
    let often = Cadence::simulated(end / 8.0).unconditional(true);
    for (seed, protocol) in (0..).zip([Protocol::Optimistic, Protocol::Conservative, Protocol::Stepped]) {
        let base = kernel().protocol(protocol).threads(3);
        let two = base.clone().instances(2);
        for (policy, kernel) in [
            ("static", base.clone()),
            ("wevr", two.clone().allocation(Wevr::default().cadence(often))),
            ("workload-factor", two.clone().allocation(WorkloadFactor::default().cadence(often))),
            ("migrate", two.allocation(Migrate::default().cadence(often))),
            ("glp", base.clone().allocation(Glp::default())),
            ("gaia", base.allocation(Gaia::default())),
        ] {
            let case = format!("{protocol:?} under {policy}");
            let seeded =
                kernel.clone().pace(Pace::new(8, 32, 256, Some(f64::MAX))).executor(Seeded::new(seed));
            let (result, summary) = run(seeded, model(), end, &[]);
            assert!(result == serial, "{case}");
            assert_eq!(summary.totals.rollbacks > 0, protocol == Protocol::Optimistic, "{case}");
            assert_eq!(summary.totals.null_messages > 0, protocol == Protocol::Conservative, "{case}");
            // With no access and an even load, glp rightly moves nothing.
            assert!(policy == "glp" || (summary.rebinds > 0) == (policy != "static"), "{case}");

            let (result, summary) = run(kernel, model(), end, &[2, 4, 2]);
            assert!(result == serial, "{case}, resized on real threads");
            assert!(summary.rebinds >= 3 && summary.threads == 4, "{case}");
        }
    }
    serial.2.len()
}

#[test]
fn phold_with_lookahead_has_one_result() {
    let options = with!(phold::Options::default(), lps = 64, population = 2, remote = 0.5, lookahead = 0.5);
    assert_one_result(|| Phold::build(&options, 0).unwrap(), 100.0);
}

#[test]
fn traffic_has_one_result_and_one_output() {
    let model = Traffic::build(&traffic::Options::default(), 0).unwrap();
    assert!(assert_one_result(|| model.clone(), 3600.0) > 0);
}

#[test]
fn wireless_has_one_result() {
    assert_one_result(|| crate::wireless::small(150, Placement::Random), 80.0);
}
