use super::{Topology, check};
use warpline_core::LpId;

/// LPs in a circle: the last is next to the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ring {
    lps: u32,
}

impl Ring {
    /// A circle of `lps` LPs.
    pub fn new(lps: u32) -> Self {
        Self { lps }
    }

    /// The LP `steps` places after `lp`, or before it if `steps` is negative.
    pub fn step(&self, lp: LpId, steps: i32) -> LpId {
        check(lp, self.lps);
        (i64::from(lp) + i64::from(steps)).rem_euclid(i64::from(self.lps)) as LpId
    }

    /// The hops between two LPs, the shorter way round.
    pub fn distance(&self, from: LpId, to: LpId) -> u32 {
        check(from.max(to), self.lps);
        from.abs_diff(to).min(self.lps - from.abs_diff(to))
    }
}

impl Topology for Ring {
    fn lps(&self) -> u32 {
        self.lps
    }

    fn neighbours(&self, lp: LpId) -> impl Iterator<Item = LpId> {
        // In a ring of two both ways lead to the same LP, and in a ring of one back to `lp`.
        [self.step(lp, 1), self.step(lp, -1)].into_iter().take(self.lps as usize - 1)
    }
}
