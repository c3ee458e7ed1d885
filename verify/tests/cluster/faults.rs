//! Ranks that crash or send wrong messages, with and without replicas.

use warpline::cluster::transport::Network;
use warpline::cluster::{Cluster, Fault};
use warpline::prelude::*;

use crate::gossip::{GOSSIP, Gossip, Rank, identity, on_ranks, seeded, serial};
use crate::ranks::tides;

/// Once a rank has sent so many frames, all have met.
pub const JOINED: u64 = 12;

/// Runs `GOSSIP` under the stepped protocol. On the `broken` ranks it miscalculates from time 8 on.
pub fn replicated(network: Network, replicas: usize, seed: u64, broken: &[usize]) -> Vec<Option<Rank>> {
    on_ranks(network.delay(seed as u16 % 3 * 5), replicas, |cluster| {
        let error = broken.iter().position(|&rank| rank == cluster.rank());
        let model = Gossip { err_at: error.map_or(f64::MAX, |_| 8.0), ..GOSSIP };
        let kernel = seeded(Protocol::Stepped, seed);
        let kernel =
            if seed.is_multiple_of(2) && broken.is_empty() { kernel.allocation(tides(seed)) } else { kernel };
        kernel.join(cluster, model, &identity(), None)
    })
}

/// Asserts that the leads that are left, apart from `faulty` ones, have the serial result, and
/// returns the faults that they know of.
pub fn assert_masked(ranks: Vec<Option<Rank>>, seed: u64, faulty: &[usize]) -> Vec<Fault> {
    let sound = ranks.into_iter().enumerate().filter(|(rank, _)| !faulty.contains(rank));
    let leads: Vec<Rank> = sound.map(|(_, rank)| rank.unwrap()).filter(|rank| rank.leads).collect();
    assert!(!leads.is_empty());
    leads.iter().for_each(|lead| assert_eq!(lead.seen, serial(GOSSIP, seed), "seed {seed}"));
    leads[0].faults.clone()
}

#[test]
fn with_no_replicas_a_crash_or_a_damaged_frame_ends_all_ranks() {
    for seed in 0..30 {
        let protocol = [Protocol::Optimistic, Protocol::Conservative, Protocol::Stepped][seed as usize % 3];
        let (victim, network) = (seed as usize / 3 % 3, Network::new(3, seed).delay(4));
        let network = if seed % 2 == 0 { network.crash(victim, seed) } else { network.corrupt(victim, seed) };
        let ranks =
            on_ranks(network, 1, |cluster| seeded(protocol, seed).join(cluster, GOSSIP, &identity(), None));
        for rank in ranks.into_iter().flatten() {
            let error = rank.seen.1.unwrap_err().to_string();
            assert!(error.contains(&format!("rank {victim}")), "seed {seed}: {error}");
            assert!(serial(GOSSIP, seed).0.starts_with(&rank.seen.0));
        }
    }
}

#[test]
fn two_replicas_survive_the_crash_of_any_rank_at_any_moment() {
    for seed in 0..48 {
        let victim = seed as usize % 4;
        let ranks = replicated(Network::new(4, seed).crash(victim, JOINED + 3 * seed), 2, seed, &[]);
        assert!(ranks[victim].is_none(), "seed {seed}");
        assert_eq!(assert_masked(ranks, seed, &[victim]), [Fault::Lost(victim)]);
    }
}

#[test]
fn three_replicas_survive_two_crashes() {
    for seed in 0..24 {
        let network = Network::new(6, seed).crash(0, JOINED + 7 * seed).crash(2, JOINED + 90);
        assert_eq!(assert_masked(replicated(network, 3, seed, &[]), seed, &[0, 2]).len(), 2);
    }
}

#[test]
fn three_replicas_mask_and_name_a_rank_whose_frames_are_damaged() {
    for seed in 0..18 {
        let liar = seed as usize % 6;
        let ranks = replicated(Network::new(6, seed).corrupt(liar, JOINED + 5 * seed), 3, seed, &[]);
        assert_eq!(assert_masked(ranks, seed, &[liar]), [Fault::Wrong(liar)]);
    }
}

#[test]
fn three_replicas_outvote_and_name_a_rank_that_miscalculates() {
    for seed in 0..18 {
        let liar = 2 * (seed as usize % 3);
        let ranks = replicated(Network::new(6, seed), 3, seed, &[liar]);
        assert!(ranks[liar].as_ref().unwrap().seen.1.is_err());
        assert_eq!(assert_masked(ranks, seed, &[liar]), [Fault::Wrong(liar)]);
    }
}

#[test]
fn more_faults_than_the_replicas_cover_are_an_error_on_every_rank() {
    for seed in 0..12 {
        let both_copies =
            replicated(Network::new(4, seed).crash(1, 20).crash(3, 20 + 9 * seed), 2, seed, &[]);
        let no_majority = replicated(Network::new(4, seed), 2, seed, &[0]);
        for (ranks, cause) in [(both_copies, "too few are left"), (no_majority, "no majority")] {
            for rank in ranks.into_iter().flatten() {
                let error = rank.seen.1.unwrap_err().to_string();
                assert!(error.contains(cause), "seed {seed}: {error}");
                assert!(serial(GOSSIP, seed).0.starts_with(&rank.seen.0));
            }
        }
    }
}

#[test]
fn the_majority_rule_does_not_trust_a_lone_survivor() {
    let ranks = on_ranks(Network::new(3, 1).crash(0, 20).crash(1, 30), 3, |cluster| {
        seeded(Protocol::Stepped, 1).join(&cluster.clone().majority(true), GOSSIP, &identity(), None)
    });
    assert!(ranks[2].as_ref().unwrap().seen.1.as_ref().unwrap_err().to_string().contains("too few are left"));
}

#[test]
fn a_rank_that_gives_up_or_panics_ends_the_others() {
    for (seed, panics) in [(0, false), (1, true), (2, true)] {
        let errors = Network::new(3, seed).run(|transport| {
            let run = std::panic::AssertUnwindSafe(|| {
                let cluster = Cluster::new(transport);
                let mut simulation =
                    seeded(Protocol::Optimistic, seed).join(&cluster, GOSSIP, &identity(), None)?;
                simulation.run_until(5.0)?;
                if cluster.is_lead() && !panics {
                    return Ok(());
                }
                simulation.on_record(|_, _, _| panic!("the sink broke")).finish().map(drop)
            });
            std::panic::catch_unwind(run).ok()?.err()
        });
        for error in &errors[1..] {
            assert!(error.clone().flatten().unwrap().to_string().contains("rank 0 left"), "{errors:?}");
        }
    }
}
