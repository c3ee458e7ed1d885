//! Every composition gives the serial result.

use std::fmt::Debug;

use warpline::checkpoint::AnyCheckpoint;
use warpline::delivery::AnyDelivery;
use warpline::queue::AnyQueue;
use warpline::scheduler::AnyScheduler;
use warpline::strategy::{Allocation, Feedback, Layout, Plan, Throttle};
use warpline::throttle::AnyThrottle;
use warpline::{Application, Protocol};
use warpline_models::{phold, traffic};

use crate::{kernel, reckless};

/// Puts neighbours on different workers, so that stragglers are common.
#[derive(Clone)]
struct Dealt;

impl Allocation for Dealt {
    fn place(&mut self, layout: &Layout<'_>) -> Plan {
        Plan::new((0..layout.lps()).map(|lp| lp % layout.workers() as u32).collect(), layout.workers())
    }
}

fn all_agree<A: Application<State: Debug + PartialEq> + Clone>(options: &A::Options, end: f64) {
    let model = A::build(options, 0).unwrap();
    let serial = kernel(end).protocol(Protocol::Serial).run(model.clone()).unwrap();
    let mut count = 0;
    for &queue in AnyQueue::ALL {
        for &checkpoint in AnyCheckpoint::ALL {
            for &scheduler in AnyScheduler::ALL {
                for &delivery in AnyDelivery::ALL {
                    count += 1;
                    let case = format!("{queue} {checkpoint} {scheduler} {delivery}");
                    let kernel = kernel(end)
                        .queue(queue)
                        .checkpoint(checkpoint)
                        .scheduler(scheduler)
                        .delivery(delivery);
                    let seeded =
                        reckless(kernel.clone().allocation(Dealt), count).run(model.clone()).unwrap();
                    assert!(seeded.summary.totals.rollbacks > 0, "{case}");
                    for run in [seeded, kernel.threads(2).run(model.clone()).unwrap()] {
                        assert_eq!(run.summary.totals.digest, serial.summary.totals.digest, "{case}");
                        assert_eq!(run.states, serial.states, "{case}");
                    }
                }
            }
        }
    }
    assert_eq!(count, 96);
}

#[test]
fn every_composition_agrees_on_phold() {
    let options = with!(phold::Options::default(), lps = 40, population = 3, remote = 0.5, state_bytes = 100);
    all_agree::<phold::Phold>(&options, 30.0);
}

#[test]
fn every_composition_agrees_on_phold_with_all_times_tied() {
    let options = with!(phold::Options::default(), lps = 40, population = 3, lookahead = 1.0);
    all_agree::<phold::Phold>(&options, 20.0);
}

#[test]
fn every_composition_agrees_on_traffic() {
    all_agree::<traffic::Traffic>(&traffic::Options::default(), 1500.0);
}

#[test]
fn names_parse_back_and_wrong_ones_list_the_right_ones() {
    assert!(AnyQueue::ALL.iter().all(|it| it.to_string().parse() == Ok(*it)));
    assert!(AnyCheckpoint::ALL.iter().all(|it| it.to_string().parse() == Ok(*it)));
    assert!(AnyScheduler::ALL.iter().all(|it| it.to_string().parse() == Ok(*it)));
    assert!(AnyDelivery::ALL.iter().all(|it| it.to_string().parse() == Ok(*it)));
    assert_eq!("lock".parse::<AnyDelivery>().unwrap_err().to_string(), "it must be one of mpsc, spinlock");
    for name in
        ["", "periodic:", "periodic:0", "periodic:-1", "periodic:1.5", "periodic:4294967296", "full:2"]
    {
        assert!(name.parse::<AnyCheckpoint>().unwrap_err().to_string().contains("periodic:N"), "{name}");
    }
}

#[test]
fn a_throttle_has_the_window_of_its_name() {
    for (name, window) in [("window:2.5", 2.5), ("unbounded", f64::INFINITY)] {
        let mut throttle: AnyThrottle = name.parse().unwrap();
        assert_eq!((throttle.to_string().as_str(), throttle.window(&Feedback::default())), (name, window));
    }
    assert_eq!("adaptive".parse::<AnyThrottle>().unwrap().to_string(), "adaptive");
    assert!("window:-1".parse::<AnyThrottle>().is_err());
}
