use warpline::allocation::Gaia;
use warpline::checkpoint::AnyCheckpoint;
use warpline::prelude::*;
use warpline::{Application, Run};
use warpline_models::wireless::{Options, Placement, Wireless};
use warpline_verify::Seeded;

use crate::{TestKernel, figure, kernel};

/// About five hosts in range of each.
pub fn small(hosts: u32, placement: Placement) -> Wireless {
    let side = 200.0 * f64::from(hosts).sqrt();
    Wireless::build(&with!(Options::default(), hosts = hosts, side = side, placement = placement), 0).unwrap()
}

fn run(kernel: TestKernel, placement: Placement) -> Run<Wireless> {
    let pace = warpline::advanced::Pace::new(16, 64, 4096, None);
    let kernel = kernel.end(300.0).protocol(Protocol::Stepped).threads(3).pace(pace).executor(Seeded::new(1));
    kernel.run(small(900, placement)).unwrap()
}

#[test]
fn a_fifth_of_the_hosts_ping_all_in_range_and_a_third_of_that_is_local() {
    let run = run(kernel(), Placement::Random);
    let sent = run.states.iter().map(|host| host.pings_sent).sum::<u64>() as f64;
    let received = run.states.iter().map(|host| host.pings_received).sum::<u64>() as f64;
    let in_range = std::f64::consts::PI * (250.0_f64 / 200.0).powi(2);
    assert!((sent / (0.2 * 900.0 * 300.0) - 1.0).abs() < 0.02, "{sent}");
    assert!((received / sent / in_range - 1.0).abs() < 0.05, "{received}");
    assert!((run.summary.local_ratio() - 1.0 / 3.0).abs() < 0.03, "{}", run.summary.local_ratio());
}

#[test]
fn gaia_makes_most_messages_local_from_either_placement_and_keeps_the_balance() {
    for placement in [Placement::Random, Placement::Stripes] {
        let summary = run(kernel().allocation(Gaia::default()), placement).summary;
        // Static placement keeps a third.
        assert!(summary.local_ratio() > 0.7, "{placement:?}: {}", summary.local_ratio());
        assert!(figure(&summary, "load_imbalance") < 0.1, "{:?}", summary.allocation);
    }
}

#[test]
fn added_work_and_incremental_checkpoints_keep_the_result() {
    let options = with!(Options::default(), hosts = 100, side = 2000.0);
    let serial =
        kernel().protocol(Protocol::Serial).end(30.0).run(Wireless::build(&options, 0).unwrap()).unwrap();
    let kernel = kernel().checkpoint(AnyCheckpoint::Incremental).force_rollbacks(true).end(30.0);
    let undone = kernel.run(Wireless::build(&with!(options, work_ns = Some(100)), 0).unwrap()).unwrap();
    assert!(undone.summary.totals.rollbacks > 0 && undone.states == serial.states);
}

#[test]
fn bad_options_are_refused_by_name() {
    for (name, options) in [
        ("--hosts", with!(Options::default(), hosts = 0)),
        ("--side", with!(Options::default(), side = f64::NAN)),
        ("--work-ns", with!(Options::default(), work_ns = Some(u64::MAX))),
        ("--range", with!(Options::default(), range = -1.0)),
    ] {
        assert!(Wireless::build(&options, 0).unwrap_err().to_string().starts_with(name));
    }
}
