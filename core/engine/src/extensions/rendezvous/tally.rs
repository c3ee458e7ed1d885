//! What a worker counts and remembers about accesses and moves. None of it depends on the model's types.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use warpline_core::LpId;

/// An invitation lapses after this number of rounds of GVT. An LP that always has uncommitted events cannot
/// move between cuts, and is left to the next review of the placement.
const INVITATION_ROUNDS: u32 = 6;

/// The count and the last time of the committed accesses, by the LP that ran and the LP that it used.
#[derive(Default)]
pub(super) struct Accesses(FxHashMap<(LpId, LpId), (u64, f64)>);

impl Accesses {
    pub fn add(&mut self, host: LpId, used: &[LpId], time: f64) {
        for &lp in used {
            let (count, last) = self.0.entry((host, lp)).or_default();
            (*count, *last) = (*count + 1, last.max(time));
        }
    }

    pub fn take(&mut self) -> FxHashMap<(LpId, LpId), (u64, f64)> {
        std::mem::take(&mut self.0)
    }
}

/// The LPs that can leave now, with their new workers.
#[derive(Default)]
pub(super) struct Departures(FxHashMap<LpId, usize>);

impl Departures {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn lps(&self) -> Vec<LpId> {
        self.0.keys().copied().collect()
    }

    pub fn destination(&self, lp: LpId) -> Option<usize> {
        self.0.get(&lp).copied()
    }
}

/// What decides which LPs move, since the last cut.
#[derive(Default)]
pub(super) struct Tally {
    /// The states that were lent, by the LP that would move and the worker that it would go to.
    loans: FxHashMap<(LpId, usize), u64>,
    /// How often each LP is known to have moved. Announcements can overtake each other, and this orders them.
    moves: FxHashMap<LpId, u32>,
    /// For each invited LP of this worker, the worker that invited it and the rounds of GVT that are left.
    invited: FxHashMap<LpId, (usize, u32)>,
    /// The LPs that uncommitted events have asked for, each with the index of the waiting entry, in that
    /// order.
    asked: VecDeque<(u64, LpId)>,
}

impl Tally {
    /// Counts `states` loans towards a move of `movers` to worker `to`. Returns whether one of them has
    /// reached `enough`, and then starts their counts anew.
    pub fn count_loans(&mut self, movers: &[LpId], to: usize, states: u64, enough: u64) -> bool {
        let mut most = 0;
        for &lp in movers {
            let count = self.loans.entry((lp, to)).or_default();
            *count += states;
            most = most.max(*count);
        }
        if most >= enough {
            for &lp in movers {
                self.loans.remove(&(lp, to));
            }
        }
        most >= enough
    }

    /// Notes that the waiting entry `index` has asked for `lp`.
    pub fn asked(&mut self, index: u64, lp: LpId) {
        self.asked.push_back((index, lp));
    }

    /// Forgets what the entries before `first` have asked for.
    pub fn commit(&mut self, first: u64) {
        self.asked.drain(..self.asked.partition_point(|asked| asked.0 < first));
    }

    /// Notes that the worker `by` has invited `lps`.
    pub fn invited(&mut self, lps: &[LpId], by: usize) {
        self.invited.extend(lps.iter().map(|&lp| (lp, (by, INVITATION_ROUNDS))));
    }

    /// Lets a round of GVT pass for the invitations, and returns the invited LPs that can leave now.
    /// `is_committed` tells whether an LP has nothing that could be undone, or `None` if it is no longer
    /// here.
    pub fn departures(&mut self, is_committed: &dyn Fn(LpId) -> Option<bool>) -> Departures {
        let mut departures = Departures::default();
        self.invited.retain(|&lp, (to, rounds)| {
            let Some(is_committed) = is_committed(lp) else { return false };
            departures.0.extend(is_committed.then_some((lp, *to)));
            *rounds -= 1;
            !is_committed && *rounds > 0
        });
        departures
    }

    /// Counts a move of `lp`, and returns how many it has made.
    pub fn count_move(&mut self, lp: LpId) -> u32 {
        let moves = self.moves.entry(lp).or_default();
        *moves += 1;
        *moves
    }

    /// Drops from an announcement the moves that are known, or older than a known one.
    pub fn drop_known_moves(&self, announced: &mut Vec<(LpId, u32)>) {
        announced.retain(|(lp, moves)| self.moves.get(lp).is_none_or(|known| known < moves));
    }

    /// Notes that `lps` have moved, and returns the indices of the waiting entries that have asked for one.
    pub fn note_moves(&mut self, lps: &[(LpId, u32)]) -> Vec<u64> {
        self.moves.extend(lps.iter().copied());
        let asked = self.asked.iter().filter(|asked| lps.iter().any(|lp| lp.0 == asked.1));
        asked.map(|asked| asked.0).collect()
    }

    /// Starts anew, once all LPs are home.
    pub fn clear(&mut self) {
        self.moves.clear();
        self.invited.clear();
        self.loans.clear();
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn announcements_that_overtake_each_other_leave_the_newest_move() {
        let mut tally = Tally::default();
        assert_eq!([7, 7, 8].map(|lp| tally.count_move(lp)), [1, 2, 1]);
        [(1, 7), (2, 8), (3, 8), (4, 9)].into_iter().for_each(|(index, lp)| tally.asked(index, lp));
        tally.commit(3);
        let mut announced = vec![(7, 1), (7, 2), (8, 2), (6, 1)];
        tally.drop_known_moves(&mut announced);
        assert_eq!((tally.note_moves(&announced), announced), (vec![3], vec![(8, 2), (6, 1)]));
        tally.clear();
        assert_eq!(tally.count_move(8), 1);
    }

    #[test]
    fn an_lp_moves_after_enough_loans_once_it_is_committed_unless_its_invitation_has_lapsed() {
        let mut tally = Tally::default();
        assert_eq!(
            [2, 2, 1, 4].map(|states| tally.count_loans(&[1], 0, states, 5)),
            [false, false, true, false]
        );
        for (committed_in, leaves) in [(INVITATION_ROUNDS, true), (INVITATION_ROUNDS + 1, false)] {
            tally.invited(&[1], 3);
            let rounds =
                (1..20).map(|round| tally.departures(&|_| Some(round >= committed_in)).destination(1));
            assert_eq!(Vec::from_iter(rounds.flatten()), Vec::from_iter(leaves.then_some(3)));
        }
    }

    #[test]
    fn accesses_are_counted_with_the_time_of_the_last() {
        let mut accesses = Accesses::default();
        accesses.add(1, &[2, 3], 5.0);
        accesses.add(1, &[2], 4.0);
        let taken = accesses.take();
        assert_eq!((taken[&(1, 2)], taken[&(1, 3)], accesses.take().len()), ((2, 5.0), (1, 5.0), 0));
    }
}
