use warpline_core::LpId;
use warpline_core::strategy::{Allocation, Observation, Plan, Traffic};
use warpline_strategies::allocation::Gaia;

use crate::{figure, lps_on, period, workers_of};

/// A period in which each LP exchanged this number of `messages` with each worker.
fn talk(plan: &Plan, messages: impl Fn(LpId, usize) -> u64) -> Observation {
    let mut observed = period(plan, 0.0);
    for lp in 0..plan.lps() {
        observed.traffic.extend((0..plan.workers()).map(|with| Traffic::new(lp, with, messages(lp, with))));
    }
    observed.traffic.retain(|traffic| traffic.messages > 0);
    observed
}

#[test]
fn lps_go_where_they_talk_most_unless_the_lead_may_be_chance() {
    let plan = Plan::blocks(4, 2);
    let wishing = |lead: u64| talk(&plan, |lp, with| 50 + if with == lp as usize % 2 { lead } else { 0 });
    assert_eq!(workers_of(&Gaia::default().replan(&wishing(50)).unwrap()), [0, 1, 0, 1]);
    assert_eq!(Gaia::default().replan(&wishing(5)), None);
}

#[test]
fn a_worker_that_all_talk_to_gets_no_more_than_its_share() {
    let observed = talk(&Plan::blocks(300, 3), |lp, with| if with == 0 { 100 + u64::from(lp) } else { 10 });
    let plan = Gaia::default().replan(&observed).unwrap();
    assert!((0..3).all(|worker| lps_on(&plan, worker).abs_diff(100) <= 3), "{:?}", workers_of(&plan));
}

#[test]
fn an_lp_that_has_moved_sits_out_its_minimum_stay() {
    let (mut gaia, plan) = (Gaia::default().min_stay(550), Plan::blocks(2, 2));
    let restless = |plan: &Plan| talk(plan, |lp, with| if with == plan.worker_of(lp) { 0 } else { 100 });
    let swapped = gaia.replan(&restless(&plan)).unwrap();
    assert!((0..5).all(|_| gaia.replan(&restless(&swapped)).is_none()));
    assert!((0..3).any(|_| gaia.replan(&restless(&swapped)).is_some()));
}

#[test]
fn two_lps_that_talk_to_each_other_do_not_swap_places_for_ever() {
    let (mut gaia, mut plan) = (Gaia::default(), Plan::blocks(200, 2));
    let partner = |lp: LpId| (lp + 100) % 200;
    for _ in 0..40 {
        let observed = talk(&plan, |lp, with| if with == plan.worker_of(partner(lp)) { 100 } else { 0 });
        plan = gaia.replan(&observed).unwrap_or(plan);
    }
    assert!((0..100).filter(|&lp| plan.worker_of(lp) == plan.worker_of(partner(lp))).count() >= 95);
}

#[test]
fn a_worker_at_half_speed_sheds_lps_and_gets_them_back_when_it_recovers() {
    let (mut gaia, mut plan) = (Gaia::default(), Plan::blocks(300, 2));
    for (slowdown, expected) in [(1.1, 150), (2.0, 100), (1.0, 150)] {
        for _ in 0..20 {
            let mut observed = talk(&plan, |lp, with| if with == plan.worker_of(lp) { 100 } else { 0 });
            observed.workers[1].busy_seconds *= slowdown;
            plan = gaia.replan(&observed).unwrap_or(plan);
        }
        assert!(lps_on(&plan, 1).abs_diff(expected) <= 5, "{} at {slowdown}", lps_on(&plan, 1));
    }
    assert!(figure(&gaia, "migrations") < 110.0);
}

#[test]
fn a_period_with_a_message_or_two_for_each_lp_moves_none() {
    let observed = talk(&Plan::blocks(4, 2), |lp, with| 4 * u64::from(with == lp as usize % 2));
    assert_eq!(Gaia::default().replan(&observed), None);
}

#[test]
fn the_sample_grows_with_what_a_remote_message_costs() {
    let skipped = |message_seconds: f64| {
        let (mut gaia, plan) = (Gaia::default(), Plan::blocks(1000, 2));
        for _ in 0..20 {
            // A million events of 50 ns, each with a message, of which a tenth are remote.
            let counted = 1000 / u64::from(gaia.needs().skipped + 1);
            let mut observed =
                talk(&plan, |lp, with| counted * if with == plan.worker_of(lp) { 18 } else { 2 } / 10);
            (observed.events, observed.costs) = (vec![counted; 1000], vec![counted as f64 * 20e-9; 1000]);
            (observed.local_messages, observed.remote_messages) = (900_000, 100_000);
            let busy = (0.05 + counted as f64 * 1000.0 * 200e-9) / 2.0;
            observed.workers.iter_mut().for_each(|worker| worker.busy_seconds = busy);
            observed.seconds = busy + 100_000.0 * message_seconds / 2.0;
            gaia.replan(&observed);
        }
        assert!((figure(&gaia, "remote_message_seconds") / message_seconds - 1.0).abs() < 0.01);
        gaia.needs().skipped
    };
    let [threads, between, slow_link] = [20e-9, 1e-6, 4e-6].map(skipped);
    assert!(threads > between && between > slow_link && slow_link == 0, "{threads} {between} {slow_link}");
}
