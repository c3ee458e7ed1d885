//! Whatever was observed, a plan places each LP once and stays within the cores.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use warpline_core::strategy::{Allocation, Observation, Outlook, Plan};
use warpline_strategies::allocation::{Binding, Migrate, Wevr, WorkloadFactor};

use crate::{always, levels, observe, under};

fn sharing() -> Vec<Box<dyn Allocation>> {
    let both = |binding| -> [Box<dyn Allocation>; 2] {
        [
            Box::new(Wevr::default().cadence(always()).binding(binding)),
            Box::new(WorkloadFactor::default().cadence(always()).binding(binding)),
        ]
    };
    [Binding::Knapsack, Binding::Runs, Binding::Auto].into_iter().flat_map(both).collect()
}

fn any_amount() -> impl Strategy<Value = f64> {
    let odd = vec![0.0, -1.0, f64::NAN, f64::INFINITY, f64::MAX, f64::MIN_POSITIVE, 5e-324];
    prop_oneof![4 => 0.0..10.0, 1 => proptest::sample::select(odd)]
}

/// Instances may have no LP or only idle ones, and any number may be absurd.
fn any_observation() -> impl Strategy<Value = Observation> {
    let instance = prop_oneof![3 => vec(any_amount(), 0..12), 1 => vec(Just(0.0), 0..4)];
    let outlooks = vec(vec(any_amount(), 0..4), 0..80);
    (vec(instance, 0..6), any_amount(), 0..40usize, outlooks, vec(any_amount(), 4)).prop_map(
        |(mut instances, last, spare, outlooks, times)| {
            instances.push(vec![last]);
            let mut observed = observe(&instances, instances.len() + spare);
            for times in outlooks {
                let mut outlook = Outlook::default();
                times.into_iter().for_each(|time| outlook.add(time));
                observed.outlook.push(outlook);
            }
            (observed.to, observed.seconds) = (times[0], times[1]);
            (observed.review_seconds, observed.rebind_seconds) = (times[2], times[3]);
            (observed.squared_costs, observed.local_messages) = (times[3], spare as u64 * 100_000);
            observed
        },
    )
}

fn instance_of(plan: &Plan, lp: u32) -> usize {
    plan.instance_of(plan.worker_of(lp))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..ProptestConfig::with_cases(1000) })]

    #[test]
    fn shared_plans_are_valid_and_keep_every_lp_in_its_instance(observed in any_observation()) {
        for mut policy in sharing() {
            let (old, plan) = (&observed.plan, policy.replan(&observed).unwrap());
            prop_assert!(plan.check(old.lps(), observed.cores).is_ok());
            prop_assert!((0..old.lps()).all(|lp| instance_of(&plan, lp) == instance_of(old, lp)));
            let cores = plan.workers_per_instance();
            prop_assert_eq!(cores.len(), old.workers());
            for (instance, cores) in cores.into_iter().enumerate() {
                let lps = (0..old.lps()).filter(|&lp| instance_of(old, lp) == instance).count();
                prop_assert!((1..=lps.max(1)).contains(&cores));
            }
        }
    }

    #[test]
    fn plans_are_valid_on_any_number_of_cores(mut observed in any_observation(), cores in 1..9usize) {
        observed.cores = cores;
        let migrate: Box<dyn Allocation> = Box::new(Migrate::default().cadence(always()));
        for mut policy in sharing().into_iter().chain([migrate]) {
            prop_assert!(policy.replan(&observed).unwrap().check(observed.plan.lps(), cores).is_ok());
        }
    }

    #[test]
    fn merged_plans_are_valid_period_after_period(costs in vec(any_amount(), 6..60), squares in any_amount(), hosts in 0..4usize) {
        let mut plan = Plan::blocks(costs.len() as u32, 6).with_instances(|worker| worker / 2);
        let mut policy = Migrate::default().cadence(always());
        for _ in 0..3 {
            let mut observed = under(plan, costs.clone());
            observed.squared_costs = squares;
            observed.hosts = (0..3).filter_map(|instance: usize| instance.checked_rem(hosts)).collect();
            plan = policy.replan(&observed).unwrap();
            prop_assert!(plan.check(costs.len() as u32, 6).is_ok());
            prop_assert_eq!((plan.workers(), plan.workers_per_instance().len()), (6, 3));
        }
    }

    #[test]
    fn no_worker_passes_the_mean_by_much_more_than_one_lp(costs in vec(0.1..10.0, 1..200), workers in 1..12usize) {
        let observed = under(Plan::blocks(costs.len() as u32, workers), costs.clone());
        let bound = costs.iter().sum::<f64>() / workers as f64 + 1.3 * costs.iter().copied().fold(0.0, f64::max);
        let policies: [Box<dyn Allocation>; 3] = [
            Box::new(Wevr::default().cadence(always())),
            Box::new(Wevr::default().cadence(always()).binding(Binding::Runs)),
            Box::new(Migrate::default().cadence(always())),
        ];
        for mut policy in policies {
            let plan = policy.replan(&observed).unwrap();
            prop_assert!(levels(&plan, &costs).iter().all(|&level| level <= bound + 1e-9));
        }
    }
}

#[test]
fn empty_observation_gives_an_even_plan() {
    for mut policy in sharing() {
        let plan = policy.replan(&Observation::new(Plan::blocks(12, 3))).unwrap();
        assert_eq!(levels(&plan, &[1.0; 12]), [4.0; 3]);
    }
}

/// It would not end if a step of planning took time in proportion to LPs times workers.
#[test]
fn many_lps_are_spread_evenly_over_many_workers() {
    let costs: Vec<f64> = (0..200_000).map(|lp| 1.0 + f64::from(lp) / 1e4).collect();
    let observed = under(Plan::blocks(200_000, 2048), costs.clone());
    let plan = Wevr::default().replan(&observed).unwrap();
    let mean = costs.iter().sum::<f64>() / 2048.0;
    assert!(levels(&plan, &costs).iter().all(|level| (level / mean - 1.0).abs() < 0.02));
}
