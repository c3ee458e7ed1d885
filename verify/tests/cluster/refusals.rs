//! What the user is told when ranks disagree, or some fail alone.

use warpline::Error;
use warpline::cluster::Cluster;
use warpline::cluster::transport::Network;
use warpline::prelude::*;
use warpline::study::Study;

use crate::gossip::{GOSSIP, Gossip, identity, seeded};

fn run(cluster: &Cluster, kernel: Kernel, model: Gossip) -> Result<(), Error> {
    kernel.join(cluster, model, &identity(), None)?.finish().map(drop)
}

/// All that the ranks print when each ends as `main` does, which must be the same under every schedule.
fn printed(ranks: usize, replicas: usize, main: impl Fn(Cluster) -> Result<(), Error> + Sync) -> Vec<String> {
    let print = |seed: u64| -> Vec<String> {
        let lines = Network::new(ranks, seed).delay(seed as u16 * 3).run(|transport| {
            let cluster = Cluster::new(transport).replicas(replicas);
            match main(cluster.clone()) {
                Ok(()) => cluster.is_lead().then(|| cluster.leave("summary", || "summary".to_owned()))?,
                Err(error) => cluster.explain(&error).and_then(|text| cluster.leave(&text, || text.clone())),
            }
        });
        lines.into_iter().flatten().flatten().collect()
    };
    (1..8).for_each(|seed| assert_eq!(print(seed), print(0), "seed {seed}"));
    print(0)
}

fn stepped() -> Kernel {
    seeded(Protocol::Stepped, 0)
}

#[test]
fn an_input_that_some_ranks_lack_is_reported_once_with_those_ranks() {
    for (lacking, line) in [
        (&[1][..], "on rank 1: no input"),
        (&[0], "on rank 0: no input"),
        (&[0, 3], "on ranks 0, 3: no input"),
        (&[0, 1, 2, 3], "no input"),
    ] {
        let main = |cluster: Cluster| match lacking.contains(&cluster.rank()) {
            true => Err(Error::Config("no input".to_owned())),
            false => run(&cluster, stepped(), GOSSIP),
        };
        assert_eq!(printed(4, 1, main), [line]);
    }
}

#[test]
fn the_error_of_a_rank_that_has_only_heard_of_a_failure_names_its_origin() {
    let errors = Network::new(3, 0).run(|transport| {
        let cluster = Cluster::new(transport);
        let simulation = stepped().join(&cluster, GOSSIP, &identity(), None).unwrap();
        simulation.on_record(|_, _, _| Err("the disk is full".into())).finish().unwrap_err().to_string()
    });
    let heard = Some(format!("on rank 0: {}", errors[0].as_ref().unwrap()));
    assert_eq!(errors[1..], [heard.clone(), heard]);
}

#[test]
fn a_replica_that_fails_alone_is_named_and_the_other_gives_the_summary() {
    let main = |cluster: Cluster| {
        let simulation = stepped().join(&cluster, GOSSIP, &identity(), None)?;
        if cluster.rank() == 0 {
            Err(Error::System("no room".to_owned()))
        } else {
            simulation.finish().map(drop)
        }
    };
    assert_eq!(printed(2, 2, main), ["on rank 0: no room", "summary"]);
}

#[test]
fn an_error_of_the_whole_run_names_no_rank() {
    let lines = printed(3, 1, |cluster| run(&cluster, stepped(), Gossip { fail_at: 3.0, ..GOSSIP }));
    assert!(lines.len() == 1 && lines[0].starts_with("LP 1 failed"), "{lines:?}");
    let lines = printed(3, 1, |cluster| run(&cluster, stepped(), Gossip { lookahead: 0.0, ..GOSSIP }));
    assert!(lines.len() == 1 && lines[0].starts_with("the conservative and stepped"), "{lines:?}");
}

#[test]
fn more_ranks_than_lps_are_refused_with_the_number_that_fits() {
    for (ranks, replicas, instances, lps, cause, most) in [
        (3, 1, 1, 2, "3 ranks need at least 3 LPs, but the model has 2", 2),
        (6, 2, 1, 2, "6 ranks with 2 replicas need at least 3 LPs", 4),
        (3, 1, 2, 5, "3 ranks of 2 kernel instances each need at least 6 LPs", 2),
    ] {
        let main =
            |cluster| run(&cluster, stepped().threads(2).instances(instances), Gossip { lps, ..GOSSIP });
        let lines = printed(ranks, replicas, main);
        assert!(lines.len() == 1 && lines[0].starts_with(cause), "{lines:?}");
        assert!(lines[0].contains(&format!("ranks to {most},")), "{lines:?}");
        assert_eq!(printed(most, replicas, main), ["summary"]);
    }
}

#[test]
fn a_study_beside_a_run_is_refused_as_such() {
    let main = |cluster: Cluster| match cluster.rank() {
        2 => {
            let study = Study::new(()).threads(1).ranks(&cluster, "").run(|(), _| Ok(1));
            study.map(drop).map_err(|error| Error::Config(error.to_string()))
        }
        _ => run(&cluster, stepped(), GOSSIP),
    };
    assert_eq!(
        printed(3, 1, main),
        ["rank 0 starts a `run`, but rank 2 a `study`; give all ranks the same command"]
    );
}

#[test]
fn the_majority_rule_is_refused_without_replicas() {
    let lines = printed(3, 1, |cluster| run(&cluster.majority(true), stepped(), GOSSIP));
    assert!(lines.len() == 1 && lines[0].starts_with("the majority rule has no copies"), "{lines:?}");
}

/// A number that serde leaves out.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
struct Skipped {
    #[serde(skip)]
    #[expect(dead_code, reason = "only `Debug` reads it")]
    number: u8,
}

/// Two LPs that answer each other. It has the number in the states, the events and the records of LP 1.
struct Forgetful([u8; 3]);

impl Model for Forgetful {
    type State = Skipped;
    type Event = Skipped;
    type Record = Skipped;

    fn lps(&self) -> u32 {
        2
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn init(&self, ctx: &mut Context<Self>) -> Skipped {
        ctx.send(ctx.lp(), 0.5, Skipped { number: 0 });
        Skipped { number: self.0[0] * ctx.lp() as u8 }
    }

    fn handle(&self, _: &mut Skipped, _: &Skipped, ctx: &mut Context<Self>) -> Outcome {
        ctx.send(1 - ctx.lp(), 1.0, Skipped { number: self.0[1] * ctx.lp() as u8 });
        ctx.emit(Skipped { number: self.0[2] * ctx.lp() as u8 });
        Ok(())
    }
}

#[test]
fn a_field_that_serde_skips_is_lost_neither_between_ranks_nor_in_their_snapshot() {
    let folder = tempfile::tempdir().unwrap();
    let main = |cluster: Cluster, numbers, saves: bool| {
        let mut simulation = stepped().join(&cluster, Forgetful(numbers), &identity(), None)?;
        if saves {
            simulation.save(folder.path().join("run"), &identity(), &[])?;
        }
        simulation.finish().map(drop)
    };
    for replicas in [1, 2] {
        assert_eq!(printed(2 * replicas, replicas, |cluster| main(cluster, [0; 3], true)), ["summary"]);
        for (numbers, saves) in
            [([7, 0, 0], true), ([7, 0, 0], false), ([0, 7, 0], false), ([0, 0, 7], false)]
        {
            let lines = printed(2 * replicas, replicas, |cluster| main(cluster, numbers, saves));
            let names = |line: &String| {
                line.contains("`Skipped { number: 7 }`") && line.contains("cannot save") == saves
            };
            assert!(!lines.is_empty() && lines.iter().all(names), "{numbers:?}: {lines:?}");
        }
    }
}
