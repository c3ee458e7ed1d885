//! How all ranks give their workers up together, so that a run can start again without ending the link.
//!
//! Each rank sends every other a mark. Frames keep their order, so all that comes before a rank's mark belongs
//! to the abandoned run, and all that comes after it to the new one. This happens at most once in a run.

use warpline_core::Error;

use super::{Channel, Link};

impl Link {
    /// Whether some rank has given its workers up, and waits for this one to do so.
    #[inline]
    pub fn is_recalled(&self) -> bool {
        self.failure.is_none() && self.peers.iter().any(|peer| peer.has_recalled)
    }

    /// Fails, though not for good, if the run has been recalled.
    #[inline]
    pub fn check_recall(&self) -> Result<(), Error> {
        match self.peers.iter().position(|peer| peer.has_recalled) {
            Some(rank) => Err(Error::Cluster(format!(
                "rank {rank} has exhausted its share of the memory limit; raise the limit, or use more hosts"
            ))),
            None => Ok(()),
        }
    }

    /// Whether a frame from `rank` was sent to the run that this rank has given up.
    #[inline]
    pub(super) fn is_abandoned(&self, rank: usize) -> bool {
        self.peers[self.rank].has_recalled && !self.peers[rank].has_recalled
    }

    /// Drops all that is on its way, and waits until every rank has done the same.
    #[inline]
    pub fn regroup(&mut self) -> Result<(), Error> {
        self.pass_on_failure()?;
        self.inbox.clear();
        self.peers.iter_mut().for_each(|peer| peer.rounds.clear());
        self.peers[self.rank].has_recalled = true;
        self.broadcast(Channel::Recall, &[]);
        self.wait_until(|link| link.peers.iter().all(|peer| peer.has_recalled || peer.gone.is_some()));
        self.peers.iter_mut().for_each(|peer| peer.has_recalled = false);
        self.pass_on_failure()
    }
}
