//! Whether this rank still belongs to the run, which it cannot know after its process was paused.
//!
//! The others may have given up on it meanwhile, finished, and left files that it must not touch. Their
//! word of that need not have reached it. So it asks them all, and does nothing until all have answered.
//! If the whole job was suspended, they answer, and the run goes on.

use warpline_core::Error;

use super::{Channel, Link};
use crate::fault::Fault;

impl Link {
    /// Fails if this rank was given up on, or may have been. It waits only after a pause.
    #[inline]
    pub fn check_membership(&mut self) -> Result<(), Error> {
        self.notice_pause();
        self.await_answers();
        self.expulsion.clone().map_or(Ok(()), Err)
    }

    /// See [`Cluster::is_lead`](crate::Cluster::is_lead).
    #[inline]
    pub fn is_lead(&mut self) -> bool {
        self.site() == 0 && self.check_membership().is_ok()
    }

    /// After a pause, asks each other rank whether it still counts on this one.
    #[inline]
    pub(super) fn notice_pause(&mut self) {
        if !self.transport.was_paused() || self.peers[self.rank].finished.is_some() {
            return;
        }
        self.pauses += 1;
        self.unanswered = self.others().filter(|&rank| !self.peers[rank].lost).collect();
        self.broadcast(Channel::Question, &self.pauses.to_le_bytes());
    }

    #[inline]
    pub(super) fn await_answers(&mut self) {
        let mut attempts: u32 = 0;
        while self.expulsion.is_none() && self.unanswered.iter().any(|&rank| !self.is_excluded(rank)) {
            self.take_arrivals();
            self.transport.wait(attempts);
            attempts = attempts.saturating_add(1);
        }
        self.unanswered.clear();
    }

    /// An answer repeats the number of its pause, because it says nothing about a later one.
    #[inline]
    pub(super) fn take_answer(&mut self, from: usize, pause: &[u8]) {
        if pause == self.pauses.to_le_bytes() {
            self.unanswered.retain(|&rank| rank != from);
        }
    }

    /// Acts on the transport's report that `rank` is gone.
    #[inline]
    pub(super) fn lose(&mut self, rank: usize) {
        self.notice_pause();
        if self.unanswered.contains(&rank) && !self.is_excluded(rank) {
            // A rank that has crashed cannot be told from one that has finished without this one.
            self.exclude(Fault::Lost(self.rank));
        } else if self.peers[rank].finished.is_none() && self.expulsion.is_none() {
            self.exclude(Fault::Lost(rank));
        }
        self.peers[rank].lost = true;
        self.peers[rank].gone.get_or_insert_with(|| Fault::Lost(rank).to_string());
    }

    /// What `fault` means for this rank: the error that ends its part, unless replicas make up for it.
    #[inline]
    pub(super) fn consequence(&self, fault: Fault) -> Option<Error> {
        let is_own: bool = fault.rank() == self.rank;
        Some(Error::Cluster(match fault {
            Fault::Lost(rank) if is_own && self.pauses > 0 => format!(
                "rank {rank} was paused for longer than the timeout, and the other ranks have gone on or ended \
                 without it, so it writes nothing more; raise the timeout if such pauses are normal"
            ),
            _ if !self.is_replicated() => format!("{fault}; resume from a snapshot, or use replicas"),
            _ if is_own => format!("{fault}, so the others go on without it"),
            _ => return None,
        }))
    }
}
