use warpline::allocation::{Binding, Cadence, Migrate, Wevr, WorkloadFactor};
use warpline::prelude::*;
use warpline::{Error, Summary};
use warpline_verify::Seeded;

use crate::{Tokens, run_checked};

/// Four fifths of the work is on the first quarter of the LPs.
const SKEWED: Tokens = Tokens { lps: 64, hot: 16, tokens: 256, work: 0 };

fn with_each_policy(kernel: &Kernel, cadence: Cadence) -> [Kernel; 4] {
    [
        kernel.clone().allocation(Wevr::default().cadence(cadence)),
        kernel.clone().allocation(Wevr::default().cadence(cadence).binding(Binding::Runs)),
        kernel.clone().allocation(WorkloadFactor::default().cadence(cadence)),
        kernel.clone().allocation(Migrate::default().cadence(cadence)),
    ]
}

fn seeded(seed: u64, threads: usize, instances: usize) -> Kernel {
    Kernel::new().threads(threads).instances(instances).pace(Seeded::reckless()).executor(Seeded::new(seed))
}

fn last_workers(summary: &Summary) -> &[usize] {
    &summary.timeline.last().unwrap().workers
}

#[test]
fn rebinding_at_arbitrary_cuts_gives_the_serial_result() {
    let mut rollbacks = 0;
    for seed in 0..6 {
        let (threads, instances) = (2 + seed as usize, 1 + seed as usize / 2);
        let cadence = if seed % 2 == 0 { Cadence::wall(0.002) } else { Cadence::simulated(0.37) };
        for protocol in [Protocol::Optimistic, Protocol::Conservative, Protocol::Stepped] {
            let kernel = seeded(seed, threads, instances).protocol(protocol);
            for kernel in with_each_policy(&kernel, cadence.unconditional(true)) {
                let summary = run_checked(kernel, SKEWED, 8.0).summary;
                assert!(summary.rebinds > 1 && summary.moved_lps > 0, "seed {seed}, {protocol:?}");
                rollbacks += summary.totals.rollbacks;
                assert!(
                    summary.timeline.iter().all(|sample| sample.workers.iter().sum::<usize>() <= threads)
                );
            }
        }
    }
    assert!(rollbacks > 1000, "{rollbacks}");
}

#[test]
fn real_threads_come_and_go_and_give_the_serial_result() {
    let kernel = Kernel::new().threads(5).instances(2);
    for kernel in with_each_policy(&kernel, Cadence::simulated(1.0).unconditional(true)) {
        assert!(run_checked(kernel, SKEWED, 8.0).summary.rebinds >= 6);
    }
}

#[test]
fn cores_go_to_the_instance_that_has_the_work() {
    let [wevr, runs, factor, migrate] = with_each_policy(&seeded(1, 8, 2), Cadence::simulated(5.0));
    for kernel in [wevr, runs, factor] {
        let summary = run_checked(kernel, SKEWED, 20.0).summary;
        assert_eq!(summary.timeline[0].workers, [4, 4]);
        assert_eq!(last_workers(&summary), [7, 1]);
    }
    let summary = run_checked(migrate.instances(1), SKEWED, 20.0).summary;
    assert!(summary.moved_lps > 0 && last_workers(&summary) == [1; 8]);
}

#[test]
fn migrate_moves_lps_between_its_instances_and_binds_them_within_each() {
    let policy = Migrate::default().cadence(Cadence::simulated(2.0));
    let summary = run_checked(seeded(1, 4, 2).allocation(policy), SKEWED, 40.0).summary;
    assert!(summary.timeline.iter().all(|sample| sample.workers == [2, 2]));
    let migrations = summary.allocation.iter().find(|figure| figure.0 == "migrations").unwrap().1;
    assert!(migrations > 0.0 && summary.moved_lps as f64 > migrations, "{:?}", summary.allocation);
}

#[test]
fn cores_that_no_instance_can_use_are_left_asleep() {
    let policy = Wevr::default().cadence(Cadence::simulated(1.0).unconditional(true));
    let model = Tokens { lps: 4, hot: 2, ..SKEWED };
    let summary = run_checked(seeded(2, 8, 2).allocation(policy), model, 4.0).summary;
    assert_eq!(last_workers(&summary), [2, 2]);
}

#[test]
fn balanced_model_is_reviewed_and_keeps_its_placement() {
    for kernel in with_each_policy(&seeded(3, 4, 2), Cadence::simulated(4.0)) {
        let summary = run_checked(kernel, Tokens { hot: 64, ..SKEWED }, 40.0).summary;
        assert!(summary.allocation.contains(&("reviews", 9.0)), "{:?}", summary.allocation);
        assert_eq!(summary.rebinds, 0);
    }
}

#[test]
fn more_instances_than_threads_or_lps_are_refused_with_the_remedy() {
    for (threads, instances, remedy) in [
        (2, 3, "use fewer instances or more threads"),
        (100, 65, "use at most 64 instances"),
        (2, 0, "at least 1"),
    ] {
        let outcome =
            Kernel::new().threads(threads).instances(instances).allocation(Wevr::default()).run(SKEWED);
        assert!(matches!(&outcome, Err(Error::Config(text)) if text.contains(remedy)), "{outcome:?}");
    }
}
