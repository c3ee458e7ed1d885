//! Cases worked out from the papers' formulas.

use warpline_core::strategy::{Allocation, Layout, Observation, Outlook, Plan};
use warpline_strategies::allocation::{Binding, Loads, Migrate, Wevr, WorkloadFactor};

use crate::{always, levels, observe};

/// Instances of `lps` equal LPs each, with these total costs.
fn even(totals: &[f64], lps: usize) -> Vec<Vec<f64>> {
    totals.iter().map(|total| vec![total / lps as f64; lps]).collect()
}

fn wevr(observed: &Observation) -> Vec<usize> {
    Wevr::default().cadence(always()).replan(observed).unwrap().workers_per_instance()
}

#[test]
fn wevr_gives_cores_in_proportion_to_cost_not_to_events() {
    let mut observed = observe(&even(&[4.0, 2.0, 1.0, 1.0], 20), 16);
    observed.events[..20].fill(1);
    assert_eq!(wevr(&observed), [8, 4, 2, 2]);
}

#[test]
fn wevr_gives_the_remainder_by_remainder_times_wcta() {
    // α·C = 4.4, 2.1 and 1.5 leave one core, with r = 0.4, 0.1 and 0.5.
    let mut observed = observe(&even(&[4.4, 2.1, 1.5], 20), 8);
    for (wcta, expected) in
        [([1.0, 1.0, 1.0], [4, 2, 2]), ([2.0, 1.0, 1.0], [5, 2, 1]), ([1.0, 6.0, 1.0], [4, 3, 1])]
    {
        observed.workers.iter_mut().zip(wcta).for_each(|(worker, seconds)| worker.busy_seconds = seconds);
        assert_eq!(wevr(&observed), expected);
    }
}

#[test]
fn wevr_caps_an_instance_at_its_lps_and_deals_out_the_rest_in_turn() {
    // α·C = 8, 2.5 and 1.5. The first has two LPs, so 7 cores go round the others, the second first.
    assert_eq!(wevr(&observe(&[vec![4.0; 2], vec![0.25; 10], vec![0.15; 10]], 12)), [2, 6, 4]);
    assert_eq!(wevr(&observe(&even(&[1.0, 1.0], 2), 12)), [2, 2]);
}

#[test]
fn wevr_pays_for_the_floor_of_one_core_from_the_instance_that_misses_it_least() {
    // The floor makes 5 + 2 + 1 + 1 of 8. Five cores' work on four is less each than two on one.
    assert_eq!(wevr(&observe(&even(&[5.5, 2.5, 0.0, 0.0], 20), 8)), [4, 2, 1, 1]);
}

#[test]
fn wevr_rebinds_the_lps_of_a_single_instance() {
    let observed = observe(&[vec![8.0, 4.0, 3.0, 1.0]], 2);
    let plan = Wevr::default().cadence(always()).replan(&observed).unwrap();
    assert_eq!(levels(&plan, &observed.costs), [8.0, 8.0]);
}

/// `events` pending events, evenly spread over `span`.
fn pending(events: u32, span: f64) -> Outlook {
    let mut outlook = Outlook::default();
    (0..events).for_each(|event| outlook.add(1.0 + span * f64::from(event) / f64::from(events - 1).max(1.0)));
    outlook
}

fn factor_cores(policy: &mut WorkloadFactor, observed: &Observation) -> Vec<usize> {
    policy.replan(observed).unwrap().workers_per_instance()
}

#[test]
fn workload_factor_is_pending_events_times_cost_over_their_span() {
    // q·δ/span is 10·1/1, 20·1/1, 10·2/1 and 10·1.5/0.5, so the shares are 1, 2, 2 and 3 eighths.
    let mut observed = observe(&even(&[1.0, 1.0, 2.0, 1.5], 10), 8);
    observed.outlook =
        [(10, 1.0), (20, 1.0), (10, 1.0), (10, 0.5)].map(|(q, span)| [pending(q, span); 10]).concat();
    assert_eq!(factor_cores(&mut WorkloadFactor::default().cadence(always()), &observed), [1, 2, 2, 3]);
}

#[test]
fn workload_factor_caps_cores_at_the_knapsacks_and_deals_out_the_rest_by_unmet_need() {
    // The first instance fills W = 3 sacks of at most 13: 10, 6 + 6 and 4 + 4. The others have
    // W = 4 and 6. Of 10 cores, T = 7, 1 and 1 becomes 3, 1 and 1, and 5 go round, the last first.
    let mut observed = observe(&[vec![10.0, 6.0, 6.0, 4.0, 4.0], vec![1.0; 4], vec![1.0; 6]], 10);
    observed.outlook = vec![pending(10, 1.0); 15];
    let mut policy = WorkloadFactor::default().cadence(always());
    assert_eq!(factor_cores(&mut policy, &observed), [3, 3, 4]);
    observed.cores = 32;
    assert_eq!(factor_cores(&mut policy, &observed), [3, 4, 6]);
}

#[test]
fn workload_factor_smooths_the_cost_of_events() {
    let mut policy = WorkloadFactor::default().cadence(always());
    // The second period's 5 and 1 are averaged with the first's to 3 and 1.
    for (totals, expected) in [([1.0, 1.0], [6, 6]), ([5.0, 1.0], [9, 3])] {
        let mut observed = observe(&even(&totals, 20), 12);
        observed.outlook = vec![pending(10, 1.0); 40];
        assert_eq!(factor_cores(&mut policy, &observed), expected);
    }
}

#[test]
fn workload_factor_acts_on_work_that_has_not_come_yet() {
    let plan = Layout::new(80, 8, 2, &|_, _| None).even();
    let mut observed = crate::under(plan, vec![1.0; 80]);
    observed.outlook = [[pending(70, 1.0); 40], [pending(10, 1.0); 40]].concat();
    assert_eq!(factor_cores(&mut WorkloadFactor::default(), &observed), [7, 1]);
    assert_eq!(Wevr::default().replan(&observed), None);
}

#[test]
fn migrate_makes_each_worker_an_instance_and_moves_few_lps() {
    let mut policy = Migrate::default();
    assert_eq!(policy.place(&Layout::new(9, 3, 1, &|_, _| None)).workers_per_instance(), [1, 1, 1]);
    let observed = observe(&[vec![5.0, 4.0, 1.0, 1.0], vec![1.0, 1.0], vec![2.0, 3.0, 1.0]], 3);
    let plan = policy.replan(&observed).unwrap();
    assert_eq!(levels(&plan, &observed.costs), [6.0, 7.0, 6.0]);
    assert_eq!((0..9).filter(|&lp| plan.worker_of(lp) != observed.plan.worker_of(lp)).count(), 1);
}

#[test]
fn migrate_shares_the_cores_of_a_host_and_moves_lps_only_for_what_that_leaves() {
    // Four instances of two workers each have 3, 1, 2 and 2 eighths of the load.
    let mut policy = Migrate::default();
    let plan = policy.place(&Layout::new(400, 8, 4, &|_, _| None));
    let mut observed = crate::under(plan, even(&[3.0, 1.0, 2.0, 2.0], 100).concat());
    let instance = |plan: &Plan, lp: u32| plan.instance_of(plan.worker_of(lp));
    for (hosts, cores, migrates) in
        [(vec![0, 0, 2, 2], [3, 1, 2, 2], false), (vec![0, 1, 2, 3], [2; 4], true), (vec![], [2; 4], true)]
    {
        observed.hosts = hosts;
        let plan = policy.replan(&observed).unwrap();
        assert_eq!(plan.workers_per_instance(), cores);
        let migrations = (0..400).filter(|&lp| instance(&plan, lp) != instance(&observed.plan, lp)).count();
        assert!(if migrates { (30..35).contains(&migrations) } else { migrations == 0 }, "{migrations}");
        assert!(levels(&plan, &observed.costs).iter().all(|level| (level - 1.0).abs() < 0.07));
    }
}

#[test]
fn each_policy_binds_as_it_is_told() {
    // The heavy LPs are neighbours, which the knapsack deals out and runs keep together.
    let plan = Plan::blocks(80, 4).with_instances(|worker| worker / 2);
    let observed = crate::under(plan, [vec![3.0; 10], vec![1.0; 30]].concat().repeat(2));
    for binding in [Binding::Knapsack, Binding::Runs] {
        let plans = [
            Wevr::default().cadence(always()).binding(binding).replan(&observed),
            WorkloadFactor::default().cadence(always()).binding(binding).replan(&observed),
            Migrate::default().cadence(always()).binding(binding).replan(&observed),
        ];
        let are_runs = plans.map(|plan| (0..80).map(|lp| plan.as_ref().unwrap().worker_of(lp)).is_sorted());
        assert_eq!(are_runs, [binding == Binding::Runs; 3]);
    }
}

#[test]
fn a_cost_that_is_no_amount_counts_as_the_mean_and_untimed_events_count_by_number() {
    let loads = Loads::new(5, &[1.0, 3.0, -1.0, f64::INFINITY]);
    assert!((0..5).zip([0.1, 0.3, 0.2, 0.2, 0.2]).all(|(lp, share)| (loads.of(lp) - share).abs() < 1e-12));
    let mut observed = observe(&[vec![0.0; 2]], 1);
    observed.events = vec![1, 3];
    assert_eq!(Loads::committed(&observed).of(1), 0.75);
    observed.costs = vec![3.0, 1.0];
    assert_eq!(Loads::committed(&observed).of(1), 0.25);
}
