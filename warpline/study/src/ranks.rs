//! What the ranks of a study tell each other.

use serde::{Deserialize, Serialize};
use warpline_cluster::Cluster;
use warpline_cluster::kernel::Member;
use warpline_core::Error;

use crate::journal;
use crate::replication::Finished;

const COMMAND: &str = "study";

/// What has happened on a rank since the last exchange, or on all of them.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Update {
    pub runs: Vec<Finished>,
    pub stop: bool,
    /// Whether runs of this round are still going on.
    pub busy: bool,
}

/// Refuses ranks whose `identity` differs, and gives all of them the `runs` that each knows of.
#[inline]
pub(crate) fn join(cluster: &Cluster, identity: &str, runs: Vec<Finished>) -> Result<Vec<Finished>, Error> {
    let (_, all): (Member, Vec<(String, usize, Vec<Finished>)>) =
        Member::meet(cluster, COMMAND, |replicas, _| (identity.to_owned(), replicas, runs))?;
    for (rank, (other, replicas, _)) in all.iter().enumerate() {
        if *replicas > 1 {
            return Err(Error::Config(
                "a study has no replicas; give it a journal to survive a crash".to_owned(),
            ));
        }
        if let Some([first, own]) = journal::first_difference(&all[0].0, other) {
            return Err(Error::Config(format!(
                "rank 0 has `{first}`, but rank {rank} has `{own}`; start all ranks with the same input and options"
            )));
        }
    }
    Ok(all.into_iter().flat_map(|(_, _, runs)| runs).collect())
}

/// Waits for the updates of all ranks, and merges them. Every rank gets the same.
#[inline]
pub(crate) fn exchange(cluster: &Cluster, own: &Update) -> Result<Update, Error> {
    let (_, all): (Member, Vec<Update>) = Member::meet(cluster, COMMAND, |_, _| own.clone())?;
    let (stop, busy): (bool, bool) = (all.iter().any(|one| one.stop), all.iter().any(|one| one.busy));
    Ok(Update { runs: all.into_iter().flat_map(|one| one.runs).collect(), stop, busy })
}

/// Gives every rank the `seed` of rank 0, whose journal may have chosen it.
#[inline]
pub(crate) fn share_first_seed(cluster: &Cluster, seed: u64) -> Result<u64, Error> {
    Ok(Member::meet(cluster, COMMAND, |_, _| seed)?.1[0])
}
