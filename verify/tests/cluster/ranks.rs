//! Sound ranks give the serial result.

use warpline::allocation::{Cadence, Migrate, Wevr};
use warpline::cluster::Cluster;
use warpline::cluster::transport::Network;
use warpline::prelude::*;
use warpline::strategy::{Allocation, Layout, Observation, Plan, Review};
use warpline::{Simulation, Summary, Totals};
use warpline_verify::Restless;

use crate::gossip::{GOSSIP, Gossip, Rank, Seen, finish, identity, on_ranks, seeded, serial};

const PROTOCOLS: [Protocol; 3] = [Protocol::Optimistic, Protocol::Conservative, Protocol::Stepped];

/// Asserts that 2 to 11 ranks give the serial result, and returns the summaries of those runs.
fn agree(model: Gossip, kernel: impl Fn(u64) -> Kernel + Sync) -> Vec<Summary> {
    let run = |seed: u64| {
        let network =
            Network::new([2, 3, 4, 11][seed as usize % 4], seed).delay([0, 3, 40][seed as usize / 4 % 3]);
        let ranks = on_ranks(network, 1, |cluster| kernel(seed).join(cluster, model, &identity(), None));
        let mut ranks: Vec<Rank> = ranks.into_iter().map(Option::unwrap).collect();
        let expected = serial(model, seed);
        assert_eq!(ranks[0].seen, expected, "seed {seed}");
        for rank in &ranks[1..] {
            let ending = expected.1.clone().map(|(ended, count, digest, _)| (ended, count, digest, vec![]));
            assert_eq!(rank.seen, (vec![], ending), "seed {seed}");
        }
        ranks.remove(0).summary
    };
    (0..12).filter_map(run).collect()
}

fn total(summaries: &[Summary]) -> Totals {
    let mut total = Totals::default();
    summaries.iter().for_each(|summary| total.add(&summary.totals));
    total
}

#[test]
fn every_protocol_gives_the_serial_result_with_delayed_frames() {
    let [optimistic, conservative, stepped] =
        PROTOCOLS.map(|protocol| total(&agree(GOSSIP, |seed| seeded(protocol, seed))));
    assert!(optimistic.anti_messages > 0 && conservative.null_messages > 0 && stepped.remote_messages > 0);
}

#[test]
fn zero_delays_and_cross_state_access_work_across_ranks() {
    let model = Gossip { lookahead: 0.0, crosses: true, ..GOSSIP };
    let totals = total(&agree(model, |seed| seeded(Protocol::Optimistic, seed).threads(1)));
    assert!(totals.rendezvous > 0 && totals.rollbacks > 0);
}

#[test]
fn cancelled_events_stay_cancelled_when_lps_roll_back_and_change_ranks() {
    let model = Gossip { alarms: true, ..GOSSIP };
    let states = serial(model, 0).1.unwrap().3;
    assert!(states.iter().any(|heard| heard.cancelled > 5 && heard.rung > 1));
    let runs = agree(model, |seed| seeded(Protocol::Optimistic, seed).allocation(tides(seed)));
    assert!(total(&runs).anti_messages > 0 && runs.iter().any(|summary| summary.moved_lps > 0));
}

#[test]
fn a_stop_and_a_failure_end_all_ranks_as_they_end_the_serial_run() {
    for protocol in PROTOCOLS {
        let stopped = agree(Gossip { stop_at: 9.0, ..GOSSIP }, |seed| seeded(protocol, seed));
        assert!(stopped.len() == 12 && stopped.iter().all(|summary| summary.ended == Ended::Stopped));
        assert!(agree(Gossip { fail_at: 9.0, ..GOSSIP }, |seed| seeded(protocol, seed)).is_empty());
    }
}

#[test]
fn a_predicate_on_the_states_of_all_ranks_ends_them_at_the_time_of_the_serial_run() {
    fn until_rung(simulation: Simulation<'static, Gossip>) -> Simulation<'static, Gossip> {
        let simulation = simulation.stop_when(2.0, |cut| cut.states().count() != GOSSIP.lps as usize);
        simulation.stop_when(0.75, |cut| cut.states().map(|heard| heard.rung).sum::<u32>() >= 60)
    }
    let model = Gossip { alarms: true, ..GOSSIP };
    let cases = [(PROTOCOLS[0], 1), (PROTOCOLS[1], 1), (PROTOCOLS[2], 1), (PROTOCOLS[2], 2)];
    for (seed, (protocol, replicas)) in (0..).zip(cases) {
        let (seen, summary) = finish(seeded(Protocol::Serial, seed).simulation(model).map(until_rung));
        let time = summary.unwrap().time;
        assert!(time > 4.0 && seen.1.as_ref().unwrap().0 == Ended::Predicate, "{time}");
        let ranks = on_ranks(Network::new(4, seed).delay(3), replicas, |cluster| {
            let kernel = seeded(protocol, seed).allocation(tides(seed));
            kernel.join(cluster, model, &identity(), None).map(until_rung)
        });
        for rank in ranks.into_iter().map(Option::unwrap) {
            let summary = rank.summary.unwrap();
            assert_eq!((summary.ended, summary.time), (Ended::Predicate, time), "{protocol:?}");
            assert!(!rank.leads || rank.seen == seen, "{protocol:?}");
        }
    }
}

/// Scatters the LPs as [`Restless`] does, over all workers or only the first, which empties the
/// other ranks.
#[derive(Clone)]
pub struct Tides(Restless, bool);

impl Allocation for Tides {
    fn place(&mut self, layout: &Layout<'_>) -> Plan {
        self.0.place(layout)
    }

    fn review(&self) -> Review {
        self.0.review()
    }

    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        let (plan, lps) = (self.0.replan(observed)?, observed.plan.lps());
        self.1 = !self.1;
        let worker = |lp| if self.1 { 0 } else { plan.worker_of(lp) as u32 };
        Some(Plan::new((0..lps).map(worker).collect(), observed.cores))
    }
}

pub fn tides(seed: u64) -> Tides {
    Tides(Restless::new(seed, Review::AtTime(3.0)), false)
}

#[test]
fn lps_leave_a_rank_empty_and_come_back() {
    for protocol in PROTOCOLS {
        for model in [GOSSIP, Gossip { stop_at: 15.0, ..GOSSIP }] {
            let summaries = agree(model, |seed| seeded(protocol, seed).allocation(tides(seed)));
            assert!(summaries.iter().filter(|summary| summary.rebinds >= 2).count() > 6);
        }
    }
}

#[test]
fn the_balancing_policies_plan_for_all_ranks() {
    let (eager, model) = (Cadence::wall(3e-4).unconditional(true), Gossip { lps: 40, ..GOSSIP });
    let moved = |summaries: Vec<Summary>| summaries.iter().map(|summary| summary.moved_lps).sum::<u64>();
    let kernel = |seed| seeded(Protocol::Optimistic, seed);
    assert!(moved(agree(model, |seed| kernel(seed).allocation(Migrate::default().cadence(eager)))) > 0);
    assert!(moved(agree(model, |seed| kernel(seed).allocation(Wevr::default().cadence(eager)))) > 0);
}

#[test]
fn ranks_of_several_workers_share_cores_and_migrate_lps_in_one_run() {
    let policy = Migrate::default().cadence(Cadence::simulated(3.0).unconditional(true));
    let model = Gossip { lps: 13, ..GOSSIP };
    let ranks = on_ranks(Network::new(2, 1), 1, |cluster| {
        seeded(Protocol::Optimistic, 1).threads(8).allocation(policy.clone()).join(
            cluster,
            model,
            &identity(),
            None,
        )
    });
    let lead = ranks.into_iter().next().flatten().unwrap();
    assert_eq!(lead.seen, serial(model, 1));
    let summary = lead.summary.unwrap();
    assert!(summary.allocation.iter().any(|&(name, count)| name == "migrations" && count > 0.0));
    assert!(summary.timeline.iter().all(|sample| sample.workers.len() == 2));
    assert!(summary.timeline.iter().any(|sample| sample.workers != [8, 8]));
}

#[test]
fn ranks_with_different_options_are_all_refused() {
    let ranks = on_ranks(Network::new(3, 0), 1, |cluster| {
        seeded(Protocol::Optimistic, 0).seed(u64::from(cluster.rank() == 2)).join(
            cluster,
            GOSSIP,
            &identity(),
            None,
        )
    });
    for rank in ranks {
        let error = rank.unwrap().seen.1.unwrap_err().to_string();
        assert!(error.contains("the seed is 0 on rank 0, but 1 on rank 2"), "{error}");
    }
}

#[test]
fn events_that_every_rank_injects_run_once_and_are_traced_on_the_lead() {
    fn drive(simulation: Simulation<'_, Gossip>) -> (Seen, Vec<(f64, LpId)>) {
        let (sender, traced) = std::sync::mpsc::channel();
        let mut simulation = simulation.trace(
            |time, _| time > 4.0,
            move |key, lp, trace| match trace.event.as_deref() {
                Some("news") => Ok(sender.send((key.time(), lp))?),
                _ => Ok(()),
            },
        );
        simulation.run_until(5.0).unwrap();
        [11, 0].into_iter().for_each(|lp| simulation.inject(lp, 5.0, "news".to_owned()).unwrap());
        (finish(Ok(simulation)).0, traced.iter().collect())
    }
    let model = Gossip { stop_at: 9.0, ..GOSSIP };
    for (seed, protocol) in (0..).zip(PROTOCOLS) {
        let expected = drive(seeded(Protocol::Serial, seed).simulation(model).unwrap());
        let ranks = Network::new(3, seed).run(|transport| {
            drive(seeded(protocol, seed).join(&Cluster::new(transport), model, &identity(), None).unwrap())
        });
        assert!(ranks[0].as_ref() == Some(&expected) && expected.1 == [(5.0, 0), (5.0, 11)], "{protocol:?}");
    }
}
