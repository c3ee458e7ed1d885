//! Ranks whose processes stand still for longer than the timeout.

use std::path::Path;

use warpline::cluster::transport::Network;
use warpline::cluster::{Cluster, Fault};
use warpline::prelude::*;
use warpline::{Error, Snapshot};

use crate::faults::{JOINED, assert_masked, replicated};
use crate::gossip::{END, GOSSIP, identity, on_ranks, seeded};

/// Runs to the end and saves there, with the number of the rank as the note.
fn run_and_save(cluster: &Cluster, seed: u64, path: &Path) -> Result<(), Error> {
    let mut simulation = seeded(Protocol::Stepped, seed).join(cluster, GOSSIP, &identity(), None)?;
    simulation.run_until(END)?;
    simulation.save(path, &identity(), &[cluster.rank() as u8])
}

#[test]
fn a_replica_that_wakes_after_the_other_has_finished_neither_saves_nor_tells_nor_accuses() {
    let folder = tempfile::tempdir().unwrap();
    let mut refused = 0;
    for frame in JOINED.. {
        let (sleeper, path) = (frame as usize / 2 % 2, folder.path().join(frame.to_string()));
        let ranks = Network::new(2, frame).pause(sleeper, frame).run(|transport| {
            let cluster = Cluster::new(transport).replicas(2);
            let (saved, leads) = (run_and_save(&cluster, 0, &path), cluster.is_lead());
            (saved, leads, cluster.leave("summary", || ()).is_some(), cluster.faults())
        });
        let (saved, leads, told, _) = ranks[1 - sleeper].clone().unwrap();
        assert_eq!((saved, leads, told), (Ok(()), true, true), "frame {frame}");
        let (saved, leads, told, faults) = ranks[sleeper].clone().unwrap();
        assert_eq!((told, &faults[..]), (false, &[Fault::Lost(sleeper)][..]), "frame {frame}");
        // The last pause to try comes between the save and the summary.
        let Err(error) = saved else { break };
        assert!(!leads && error.to_string().contains(&format!("rank {sleeper} was paused")), "{error}");
        assert_eq!(Snapshot::open(&path, &identity()).unwrap().note(), [1 - sleeper as u8], "frame {frame}");
        refused += 1;
    }
    assert!(refused > 50, "{refused}");
}

#[test]
fn two_replicas_that_wake_together_do_not_vouch_for_each_other() {
    for seed in 0..24 {
        let network = Network::new(3, seed).pause(0, JOINED + 3 * seed).pause(1, JOINED + 40);
        let ranks = replicated(network, 3, seed, &[]);
        for sleeper in ranks[..2].iter().flatten() {
            assert!(!sleeper.leads && sleeper.seen.1.is_err() && !sleeper.faults.contains(&Fault::Lost(2)));
        }
        assert_eq!(assert_masked(ranks, seed, &[0, 1]).len(), 2);
    }
}

#[test]
fn with_no_replicas_a_lead_that_wakes_is_no_lead_and_blames_itself() {
    for seed in 0..18 {
        let protocol = [Protocol::Optimistic, Protocol::Conservative, Protocol::Stepped][seed as usize % 3];
        let ranks = on_ranks(Network::new(3, seed).pause(0, 1 + 4 * seed), 1, |cluster| {
            seeded(protocol, seed).join(cluster, GOSSIP, &identity(), None)
        });
        for (rank, cause) in ranks.into_iter().flatten().zip(["was paused", "crashed or", "crashed or"]) {
            let error = rank.seen.1.unwrap_err().to_string();
            assert!(!rank.leads && error.starts_with(&format!("rank 0 {cause}")), "seed {seed}: {error}");
        }
    }
}

#[test]
fn a_job_that_is_suspended_as_a_whole_goes_on() {
    for seed in 0..24 {
        let (protocol, replicas) = [(Protocol::Optimistic, 1), (Protocol::Stepped, 2)][seed as usize % 2];
        let network = Network::new(4, seed).delay(5).suspend(0, 1 + 3 * seed).suspend(3, 40);
        let ranks = on_ranks(network, replicas, |cluster| {
            seeded(protocol, seed).join(cluster, GOSSIP, &identity(), None)
        });
        assert_eq!(assert_masked(ranks, seed, &[]), []);
    }
}

#[test]
fn a_rank_that_was_paused_just_before_its_rename_finds_its_draft_gone() {
    let folder = tempfile::tempdir().unwrap();
    let (path, draft) = (folder.path().join("run"), folder.path().join(".run.asleep.partial"));
    std::fs::write(&draft, "an older snapshot").unwrap();
    let sleeper = std::fs::File::open(&draft).unwrap();
    sleeper.lock().unwrap();
    let ranks =
        Network::new(2, 0).run(|transport| run_and_save(&Cluster::new(transport).replicas(2), 0, &path));
    assert_eq!(ranks, [Some(Ok(())), Some(Ok(()))]);
    assert!(std::fs::rename(&draft, &path).is_err());
}

#[test]
fn the_slower_side_of_a_split_network_leaves_the_later_snapshot_of_the_other() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    // Each side sees the other crash.
    let side = |lost: usize, time: f64| {
        let ranks = Network::new(2, 0).crash(lost, JOINED + 4).run(|transport| {
            let cluster = Cluster::new(transport).replicas(2);
            let mut simulation = seeded(Protocol::Stepped, 0).join(&cluster, GOSSIP, &identity(), None)?;
            simulation.run_until(time)?;
            simulation.save(&path, &identity(), &[])
        });
        ranks[1 - lost].clone().unwrap()
    };
    assert_eq!([side(0, 10.0), side(1, 20.0)], [Ok(()), Ok(())]);
    assert!(side(0, 15.0).unwrap_err().to_string().contains("have saved a later one"));
    assert_eq!(Snapshot::open(&path, &identity()).unwrap().time(), 20.0);
}
