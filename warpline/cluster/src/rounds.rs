//! Exchanges among all ranks that go on when some fail.
//!
//! The copies of a site compute the same, so a receiver needs no agreement on who has crashed: any
//! copy will do, and copies that differ are put to the vote. Only what depends on a clock needs
//! agreement, and gets it by flooding.

use warpline_core::Error;

use crate::codec;
use crate::fault::Fault;
use crate::link::Link;

/// What each rank sent in one round, by rank.
pub(crate) type Replies = Vec<Option<Vec<u8>>>;

impl Link {
    /// Sends each site what `part` gives for it, and returns the part of each site for this one.
    /// All copies of a site must give the same parts.
    #[inline]
    pub fn exchange(&mut self, part: &dyn Fn(usize) -> Vec<u8>) -> Result<Vec<Vec<u8>>, Error> {
        let replies: Replies = self.round(part)?;
        self.vote(replies)
    }

    /// Like [`exchange`](Self::exchange), for measurements, of which any copy's will do.
    #[inline]
    pub fn sample(&mut self, part: &dyn Fn(usize) -> Vec<u8>) -> Result<Vec<Vec<u8>>, Error> {
        let mut replies: Replies = self.round(part)?;
        let first = |site: usize| -> Result<Vec<u8>, Error> {
            let found: Option<Vec<u8>> =
                self.layout.copies[site].iter().find_map(|&rank: &usize| replies[rank].take());
            found.ok_or_else(|| self.no_quorum(site, false))
        };
        (0..self.layout.sites()).map(first).collect()
    }

    /// The part of each site. Ranks that were outvoted are excluded.
    #[inline]
    pub fn vote(&mut self, mut replies: Replies) -> Result<Vec<Vec<u8>>, Error> {
        let (mut parts, mut outvoted): (Vec<Vec<u8>>, Vec<usize>) = (Vec::new(), Vec::new());
        for (site, copies) in self.layout.copies.iter().enumerate() {
            let cast: Vec<usize> =
                copies.iter().copied().filter(|&rank: &usize| replies[rank].is_some()).collect();
            let votes = |rank: usize| -> usize {
                cast.iter()
                    .filter(|&&other: &&usize| other == rank || replies[other] == replies[rank])
                    .count()
            };
            let carries = |&rank: &usize| -> bool {
                let votes: usize = votes(rank);
                2 * votes > copies.len() || (votes == cast.len() && !self.majority)
            };
            let Some(winner) = cast.iter().copied().find(carries) else {
                return Err(
                    self.no_quorum(site, cast.first().is_some_and(|&rank: &usize| votes(rank) < cast.len()))
                );
            };
            outvoted.extend(
                cast.iter().filter(|&&rank: &&usize| rank != winner && replies[rank] != replies[winner]),
            );
            parts.extend(replies[winner].take());
        }
        outvoted.into_iter().for_each(|rank: usize| self.exclude(Fault::Wrong(rank)));
        self.check_membership().map(|()| parts)
    }

    #[inline]
    fn no_quorum(&self, site: usize, disagree: bool) -> Error {
        let copies: &[usize] = &self.layout.copies[site];
        let absent: String =
            copies.iter().filter_map(|&rank: &usize| self.absence(rank)).collect::<Vec<&str>>().join("; ");
        Error::Cluster(match (copies, disagree) {
            ([_], _) => absent,
            (_, true) => format!(
                "ranks {copies:?} run the same LPs but sent different results, and no majority decides; use more \
                 replicas, and check that the model is repeatable and serialises no `HashMap`"
            ),
            (_, false) => format!(
                "too few are left of ranks {copies:?}, which run the same LPs: {absent}; resume from a snapshot, \
                 with more replicas"
            ),
        })
    }

    /// The `own` values of the ranks, in their order. All that go on get the same list, which has the
    /// value of each of them.
    #[inline]
    pub fn agree(&mut self, own: Vec<u8>) -> Result<Vec<Vec<u8>>, Error> {
        // Both hold ranks with their values, and `known` is in the order of ranks.
        let mut known: Vec<(usize, Vec<u8>)> = vec![(self.rank, own)];
        let mut news = known.clone();
        for _ in 0..self.flood_rounds() {
            let frame: Vec<u8> = codec::encode(&std::mem::take(&mut news))?;
            let replies: Replies = self.round(&|_| frame.clone())?;
            if let Some(site) = self
                .layout
                .copies
                .iter()
                .position(|copies| copies.iter().all(|&rank| replies[rank].is_none()))
            {
                return Err(self.no_quorum(site, false));
            }
            for reply in replies.into_iter().flatten() {
                for (rank, value) in codec::take::<Vec<(usize, Vec<u8>)>>(&mut &reply[..])? {
                    if let Err(place) = known.binary_search_by_key(&rank, |&(rank, _)| rank) {
                        known.insert(place, (rank, value.clone()));
                        news.push((rank, value));
                    }
                }
            }
        }
        Ok(known.into_iter().map(|(_, value)| value).collect())
    }

    /// After so many rounds in which each rank passes on what is new to it, all know the same: in one
    /// of them no rank failed.
    #[inline]
    pub fn flood_rounds(&self) -> usize {
        self.layout.most_copies()
    }
}
