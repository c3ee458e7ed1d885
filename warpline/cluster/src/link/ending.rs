//! How a rank ends its part: it tells the others why, learns on which ranks an error arose, and leaves.

use serde::{Deserialize, Serialize};
use warpline_core::Error;

use super::{Channel, Link};
use crate::codec;

/// Why a rank takes no further part. It says so once.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Ending {
    Done,
    /// An error that arose on this rank, such as a missing file, and that does not name it.
    Local(Error),
    /// An error of the whole run: a handler has failed, or another rank has.
    Shared(Error),
}

impl Link {
    /// Ends this rank's part with `error`. Without replication, that ends the part of all.
    #[inline]
    pub fn fail(&mut self, error: &Error) {
        self.announce(match self.is_local(error) {
            true => Ending::Local(error.clone()),
            false => Ending::Shared(error.clone()),
        });
        self.failure.get_or_insert_with(|| error.clone());
    }

    /// Errors are compared by their text, because a caller may pass one back as another variant.
    #[inline]
    fn is_local(&self, error: &Error) -> bool {
        let is_same = |known: &Error| known.to_string() == error.to_string();
        match &self.peers[self.rank].ending {
            Some(Ending::Local(known)) if is_same(known) => true,
            Some(Ending::Shared(known)) if is_same(known) => false,
            _ if self.failure.as_ref().is_some_and(is_same) => false,
            _ => !matches!(error, Error::Failed { .. } | Error::Cluster(_)),
        }
    }

    #[inline]
    fn announce(&mut self, ending: Ending) {
        if self.peers[self.rank].ending.is_none() {
            self.broadcast(Channel::Ending, &codec::encode(&ending).unwrap_or_default());
            self.peers[self.rank].ending = Some(ending);
        }
    }

    /// Tells the others that this rank has ended, and passes on any failure that it has heard of.
    #[inline]
    pub(super) fn announce_end(&mut self) {
        self.announce(self.failure.clone().map_or(Ending::Done, Ending::Shared));
    }

    #[inline]
    pub(super) fn take_ending(&mut self, from: usize, mut frame: &[u8]) {
        let ending: Ending = codec::take(&mut frame).unwrap_or_else(Ending::Shared);
        if let Ending::Local(error) | Ending::Shared(error) = &ending {
            self.peers[from].gone.get_or_insert_with(|| format!("rank {from} failed: {error}"));
        }
        self.peers[from].gone.get_or_insert_with(|| left_early(from));
        if !self.is_replicated() && self.failure.is_none() {
            self.failure = match &ending {
                Ending::Done => None,
                Ending::Local(error @ Error::Config(_)) => Some(Error::Config(on_ranks(&[from], error))),
                Ending::Local(error) => Some(Error::Cluster(on_ranks(&[from], error))),
                Ending::Shared(error) => Some(error.clone()),
            };
        }
        self.peers[from].ending = Some(ending);
    }

    #[inline]
    pub(super) fn take_farewell(&mut self, from: usize, topic: &[u8]) {
        self.departed.get_or_insert(from);
        self.peers[from].finished = Some(String::from_utf8_lossy(topic).into_owned());
        self.peers[from].gone.get_or_insert_with(|| left_early(from));
    }

    /// See [`Cluster::explain`](crate::Cluster::explain).
    #[inline]
    pub fn explain(&mut self, error: &Error) -> Option<String> {
        let (is_local, text) = (self.is_local(error), error.to_string());
        self.fail(error);
        self.wait_until(|link| link.others().all(|rank| link.peers[rank].gone.is_some()));
        let ended: Vec<usize> = (0..self.ranks())
            .filter(|&rank| self.peers[rank].ending.is_some() && !self.is_excluded(rank))
            .collect();
        let local_error = |rank: usize| match &self.peers[rank].ending {
            Some(Ending::Local(error)) => Some(error.to_string()),
            _ => None,
        };
        if !is_local {
            let is_hearsay = !self.is_replicated() && ended.iter().any(|&rank| local_error(rank).is_some());
            return (!is_hearsay).then_some(text);
        }
        let alike = |&rank: &usize| rank == self.rank || local_error(rank).as_ref() == Some(&text);
        let sharers: Vec<usize> = (0..self.ranks()).filter(alike).collect();
        Some(if sharers.len() > 1 && sharers == ended { text } else { on_ranks(&sharers, error) })
    }

    /// Waits for the ranks before this one to finish, and returns whether none has told of `topic`.
    #[inline]
    pub fn is_first_with(&mut self, topic: &str) -> bool {
        // A rank before this one may be waiting in `explain`.
        self.announce_end();
        self.wait_until(|link| (0..link.rank).all(|rank| link.has_no_more_to_say(rank)));
        !self.peers[..self.rank].iter().any(|peer| peer.finished.as_deref() == Some(topic))
    }

    /// Says that this rank has finished and told of `topic`, and waits until all have. Its last
    /// frames have then arrived, and the transport knows of every rank that was lost.
    #[inline]
    pub fn leave(&mut self, topic: &str) {
        if self.peers[self.rank].finished.is_some() {
            return;
        }
        self.peers[self.rank].finished = Some(topic.to_owned());
        self.announce_end();
        self.failure.get_or_insert(Error::Cluster("this rank has left the cluster".to_owned()));
        self.broadcast(Channel::Finished, topic.as_bytes());
        if !std::thread::panicking() {
            self.wait_until(|link| link.others().all(|rank| link.has_no_more_to_say(rank)));
            self.transport.close();
        }
    }

    #[inline]
    fn has_no_more_to_say(&self, rank: usize) -> bool {
        self.peers[rank].finished.is_some() || self.peers[rank].lost || self.peers[rank].wrong
    }
}

impl Drop for Link {
    #[inline]
    fn drop(&mut self) {
        self.leave("");
    }
}

#[inline]
fn left_early(rank: usize) -> String {
    format!("rank {rank} left before the run had ended")
}

/// `error` after the `ranks` that it arose on, which must be in order. Consecutive ranks form a range.
#[inline]
fn on_ranks(ranks: &[usize], error: &Error) -> String {
    let range = |run: &[usize]| match run {
        [first, _, .., last] => format!("{first} to {last}"),
        _ => run.iter().map(usize::to_string).collect::<Vec<_>>().join(", "),
    };
    let list: Vec<String> = ranks.chunk_by(|one, next| one + 1 == *next).map(range).collect();
    format!("on {} {}: {error}", if ranks.len() == 1 { "rank" } else { "ranks" }, list.join(", "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_list_of_ranks_is_shortened_to_ranges() {
        let error = Error::Config("no file".to_owned());
        assert_eq!(on_ranks(&[4], &error), "on rank 4: no file");
        assert_eq!(on_ranks(&[0, 1, 3, 4, 5, 6, 9], &error), "on ranks 0, 1, 3 to 6, 9: no file");
    }
}
