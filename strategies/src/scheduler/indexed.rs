//! Lowest timestamp first, from an index of the LPs.

use std::hint::select_unpredictable;

use warpline_core::Key;
use warpline_core::strategy::{InputQueue, Scheduler};

use super::per_lp::{PerLp, Selector};

/// Lowest timestamp first (LTF) over a queue per LP, with a tournament tree over their heads.
///
/// The choice takes constant time. A change of a head takes time logarithmic in the worker's LPs,
/// however many events each has pending.
#[derive(Clone, Copy, Debug, Default)]
pub struct LtfIndexed;

impl Scheduler for LtfIndexed {
    type Agenda<Q: InputQueue, E: Send + 'static> = PerLp<Q, E, Tournament>;

    fn create<Q: InputQueue, E: Send + 'static>(&self, queue: &Q, lps: usize) -> Self::Agenda<Q, E> {
        PerLp::new(queue, lps)
    }
}

/// The time of a head, as the first word of its key, and its slot.
type Entry = (u64, usize);

/// The selector of [`LtfIndexed`]. Node `n` holds the winner of nodes `2n` and `2n + 1`, the root
/// is node 1, and the second half of the nodes are the LPs.
pub struct Tournament(Vec<Entry>);

impl Selector for Tournament {
    fn new(slots: usize) -> Tournament {
        let mut nodes: Vec<Entry> =
            (0..2 * slots).map(|node| (Key::NEVER.to_words()[0], node % slots)).collect();
        for node in (1..slots).rev() {
            nodes[node] = nodes[2 * node];
        }
        Tournament(nodes)
    }

    #[inline]
    fn update(&mut self, slot: usize, heads: &[Key]) {
        let mut node = heads.len() + slot;
        let mut winner = (heads[slot].to_words()[0], slot);
        self.0[node] = winner;
        while node > 1 {
            let rival = self.0[node ^ 1];
            let loses =
                if rival.0 == winner.0 { heads[rival.1] < heads[winner.1] } else { rival.0 < winner.0 };
            winner = select_unpredictable(loses, rival, winner);
            node /= 2;
            self.0[node] = winner;
        }
    }

    #[inline]
    fn least(&mut self, _: &[Key]) -> usize {
        self.0[1].1
    }
}
