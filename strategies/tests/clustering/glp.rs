use warpline_core::LpId;
use warpline_core::strategy::{Access, Allocation, Observation, Plan};
use warpline_strategies::allocation::Glp;

use crate::{figure, lps_on, period, workers_of};

/// A period that ends with the given number of accesses between each of the `pairs`.
fn meet(plan: &Plan, from: f64, pairs: &[(LpId, LpId, u64)]) -> Observation {
    let mut observed = period(plan, from);
    observed.accesses =
        pairs.iter().map(|&(one, other, count)| Access::new(one, other, count, from + 1.0)).collect();
    observed
}

#[test]
fn the_papers_example_puts_each_of_its_three_groups_on_a_worker() {
    let pairs = [(0, 3, 90), (2, 6, 30), (4, 1, 50), (5, 6, 20), (6, 4, 40), (7, 0, 9)];
    let mut glp = Glp::default().tau_dep(10);
    let plan = glp.replan(&meet(&Plan::blocks(8, 3), 0.0, &pairs)).unwrap();
    let with = |lp| (0..8).filter(|&other| plan.worker_of(other) == plan.worker_of(lp)).collect::<Vec<_>>();
    assert_eq!([with(0), with(1), with(7)], [vec![0, 3], vec![1, 2, 4, 5, 6], vec![7]]);
    let mut groups = glp.groups();
    groups.sort();
    assert_eq!(groups, [with(0), with(1)]);
    assert_eq!(
        ["groups", "largest_group", "mean_group_size"].map(|name| figure(&glp, name)),
        [2.0, 5.0, 3.5]
    );
}

#[test]
fn counts_add_up_to_tau_dep_over_both_directions_and_periods_unless_they_go_stale() {
    let groups = |freshness: f64| {
        let (mut glp, plan) = (Glp::default().tau_dep(10).tau_freshness(freshness), Plan::blocks(4, 2));
        glp.replan(&meet(&plan, 0.0, &[(0, 3, 5)]));
        glp.replan(&meet(&plan, 1.0, &[]));
        assert_eq!(figure(&glp, "groups"), 0.0);
        glp.replan(&meet(&plan, 2.0, &[(3, 0, 5)]));
        figure(&glp, "groups")
    };
    assert_eq!((groups(1.5), groups(0.5)), (1.0, 0.0));
}

#[test]
fn groups_are_balanced_over_the_workers() {
    let pairs: Vec<_> = (0..40).map(|lp| (lp, lp + 40, 100)).collect();
    let plan = Glp::default().replan(&meet(&Plan::new(vec![0; 80], 4), 0.0, &pairs)).unwrap();
    assert!((0..40).all(|lp| plan.worker_of(lp) == plan.worker_of(lp + 40)));
    assert!((0..4).all(|worker| lps_on(&plan, worker).abs_diff(20) <= 2), "{:?}", workers_of(&plan));
}

#[test]
fn one_group_of_all_lps_leaves_no_worker_idle() {
    let pairs: Vec<_> = (1..6).map(|lp| (0, lp, 20 * u64::from(lp))).collect();
    let plan = Glp::default().replan(&meet(&Plan::blocks(6, 3), 0.0, &pairs)).unwrap();
    assert_eq!([0, 1, 2].map(|lp| lps_on(&plan, plan.worker_of(lp))), [4, 1, 1]);
}

#[test]
fn a_group_that_stays_alike_lives_longer_and_one_that_changes_shorter() {
    let lifetimes = |glp: Glp, partner: fn(u32) -> LpId| {
        let (mut glp, plan) = (glp.tau_freshness(0.5), Plan::blocks(40, 2));
        for turn in 0..3 {
            let pairs: Vec<_> = (0..4).map(|nth| (0, partner(turn) + nth, 100)).collect();
            glp.replan(&meet(&plan, turn.into(), &pairs));
        }
        // GVT gains 0.1 in a round.
        figure(&glp, "mean_group_lifetime") * figure(&glp, "groups") / 0.1
    };
    for (glp, alike, changing) in [
        (Glp::default(), 3.0 + 4.5 + 6.75, 3.0 + 1.5 + 1.0),
        (Glp::default().alpha(0.1), 3.0 + 3.3 + 3.63, 3.0 + 2.7 + 2.43),
        (Glp::default().alpha(f64::NAN), 9.0, 9.0),
        // The changing groups have one of nine LPs in common.
        (Glp::default().tau_dif(0.05), 3.0 + 4.5 + 6.75, 3.0 + 4.5 + 6.75),
    ] {
        assert!((lifetimes(glp.clone(), |_| 1) - alike).abs() < 1e-9, "{glp:?}");
        assert!((lifetimes(glp.clone(), |turn| 1 + 10 * turn) - changing).abs() < 1e-9, "{glp:?}");
    }
}

#[test]
fn a_group_stays_tied_for_its_lifetime_whatever_is_seen_meanwhile() {
    let (mut glp, mut plan) = (Glp::default().tau_freshness(0.5), Plan::blocks(6, 2));
    let mut together = Vec::new();
    for turn in 0..4 {
        let pairs = if turn == 0 { vec![(0, 5, 100)] } else { vec![(0, 1, 100), (4, 5, 100)] };
        let mut observed = meet(&plan, turn.into(), &pairs);
        observed.gvt_rounds = 1;
        glp.replan(&observed).into_iter().for_each(|new| plan = new);
        together.push((plan.worker_of(0) == plan.worker_of(5), figure(&glp, "groups")));
    }
    assert_eq!(together[..3], [(true, 1.0); 3]);
    assert_eq!(together[3].1, 3.0);
}

#[test]
fn lasting_partners_gather_on_one_worker_and_stop_joining_others() {
    // Six pairs are groups, and four of them are on the first worker. Every LP also visits all others in turn.
    let (mut glp, mut plan) =
        (Glp::default().tau_freshness(5.0), Plan::new((0..12).map(|lp| lp / 8).collect(), 2));
    let count = |one: LpId, other: LpId| if one / 2 == other / 2 { 20_000 } else { 10_000 };
    let pairs = (0..12).flat_map(|one| (0..one).map(move |other| (other, one, count(one, other))));
    let pairs: Vec<_> = pairs.collect();
    for turn in 0..4 {
        plan = glp.replan(&meet(&plan, turn.into(), &pairs)).unwrap_or(plan);
    }
    assert!([0, 12].contains(&lps_on(&plan, 0)), "{:?}", workers_of(&plan));
    assert_eq!(glp.needs().join_after, u64::MAX);
}

#[test]
fn by_default_a_pair_is_remembered_for_as_long_as_it_has_been_meeting() {
    let groups = |meetings: u32| {
        let (mut glp, plan) = (Glp::default().tau_dep(u64::from(meetings) + 1), Plan::blocks(4, 2));
        for turn in 0..=meetings + 5 {
            let pairs = if turn < meetings || turn == meetings + 5 { &[(0, 3, 1)][..] } else { &[] };
            glp.replan(&meet(&plan, turn.into(), pairs));
        }
        figure(&glp, "groups")
    };
    assert_eq!((groups(10), groups(3)), (1.0, 0.0));
}
