//! A plan is applied only when its gain should exceed its cost.

use warpline_core::strategy::{Allocation, Observation, Plan, Review};
use warpline_strategies::allocation::{Cadence, Migrate, Wevr, WorkloadFactor};

use crate::under;

fn policies() -> [Box<dyn Allocation>; 3] {
    [Box::new(Wevr::default()), Box::new(WorkloadFactor::default()), Box::new(Migrate::default())]
}

/// A second of work on two workers, of which the first has `share`.
fn split(share: f64) -> Observation {
    under(Plan::blocks(200, 2), [[share / 100.0; 100], [(1.0 - share) / 100.0; 100]].concat())
}

/// The first review, counted from 1, that gives a plan.
fn first_plan(policy: &mut dyn Allocation, period: impl Fn(usize) -> Observation) -> Option<usize> {
    (1..=20).find(|&review| policy.replan(&period(review)).is_some())
}

fn assert_first_plan(expected: Option<usize>, period: impl Fn(usize) -> Observation) {
    for mut policy in policies() {
        assert_eq!(first_plan(&mut *policy, &period), expected);
    }
}

#[test]
fn balanced_load_keeps_its_placement() {
    assert_first_plan(None, |_| split(0.52));
}

#[test]
fn large_gain_is_taken_at_once_and_a_small_one_when_it_lasts() {
    assert_first_plan(Some(1), |_| split(0.8));
    assert_first_plan(Some(2), |_| split(0.6));
}

#[test]
fn imbalance_among_few_events_is_put_down_to_chance() {
    assert_first_plan(None, |_| {
        let mut observed = split(0.6);
        observed.workers[0].events = 100;
        observed
    });
}

#[test]
fn costly_rebind_waits_until_as_much_time_has_been_lost() {
    // Each period loses 0.3 s, and a rebind with its aftermath costs 2 s.
    assert_first_plan(Some(7), |_| {
        let mut observed = split(0.8);
        observed.rebind_seconds = 1.0;
        observed
    });
}

#[test]
fn one_lp_with_most_of_the_work_is_left_alone() {
    assert_first_plan(None, |_| under(Plan::blocks(4, 2), vec![9.0, 0.01, 1.0, 1.0]));
}

#[test]
fn reviews_grow_rare_while_nothing_is_gained_and_when_they_are_slow() {
    let seconds = |policy: &Wevr| match policy.review() {
        Review::AfterSeconds(seconds) => seconds,
        other => panic!("{other:?}"),
    };
    let mut policy = Wevr::default();
    let first = seconds(&policy);
    first_plan(&mut policy, |_| split(0.5));
    assert!(seconds(&policy) > 10.0 * first);
    let mut slow = split(0.5);
    slow.review_seconds = 0.5;
    policy.replan(&slow);
    assert_eq!(seconds(&policy), 50.0);
}

#[test]
fn fixed_cadences_are_kept() {
    let mut policy = Wevr::default().cadence(Cadence::simulated(2.5));
    assert_eq!(policy.review(), Review::AtTime(2.5));
    policy.replan(&split(0.5));
    assert_eq!(policy.review(), Review::AtTime(3.5));
    assert_eq!(Wevr::default().cadence(Cadence::wall(f64::NAN)).review(), Review::AfterSeconds(0.0));
}

/// A period with 1 ms of short events on each of 16 LPs, and one event of 50 ms on the LP `sweeper`.
fn with_one_long_event(sweeper: usize) -> Observation {
    let mut costs = vec![1e-3; 16];
    costs[sweeper] += 0.05;
    let mut observed = under(Plan::blocks(16, 2), costs);
    observed.squared_costs = 0.05 * 0.05;
    observed
}

#[test]
fn long_events_that_come_one_to_a_period_are_added_up_before_they_are_judged() {
    for mut policy in policies() {
        let moved = (0..100).find(|period| policy.replan(&with_one_long_event(period % 8)).is_some());
        assert!(moved.is_some_and(|period| (8..40).contains(&period)), "{moved:?}");
    }
    for mut policy in policies() {
        assert!((0..100).all(|period| policy.replan(&with_one_long_event(period * 7 % 16)).is_none()));
    }
}

#[test]
fn many_equal_events_are_sampled_and_a_few_long_ones_are_all_counted() {
    for mut policy in policies() {
        let mut even = split(0.5);
        (even.seconds, even.squared_costs) = (0.5, 5e-9);
        policy.replan(&even);
        assert!(policy.needs().skipped >= 7);
    }
    for mut policy in policies() {
        for period in 0..8 {
            let mut observed = with_one_long_event(period);
            observed.seconds = 0.06;
            policy.replan(&observed);
        }
        assert_eq!(policy.needs().skipped, 0);
    }
}

#[test]
fn the_default_binding_keeps_neighbours_together_only_if_they_talk_much_and_the_load_stays() {
    let borders = |messages: u64, step: usize| {
        let mut policy = Wevr::default().cadence(crate::always());
        let plans = [0, step].map(|start| {
            let cost = |lp: usize| if (start..start + 50).contains(&lp) { 0.02 } else { 0.001 };
            let mut observed = under(Plan::blocks(200, 2), (0..200).map(cost).collect());
            observed.local_messages = messages;
            policy.replan(&observed).unwrap()
        });
        (1..200).filter(|&lp| plans[1].worker_of(lp) != plans[1].worker_of(lp - 1)).count()
    };
    assert_eq!(borders(1_000_000, 0), 1);
    assert!(borders(1_000, 0) > 100 && borders(1_000_000, 30) > 100);
}
