//! Which workers each LP's latest accesses were with.

use warpline_core::LpId;
use warpline_core::strategy::{Access, Plan};

/// Each access multiplies the earlier shares of the LP whose handler made it by this factor. Such an LP, an
/// agent for example, soon forgets.
const KEPT_BY_ACCESSOR: f32 = 0.5;
/// The same factor for the LP whose state was used. Such an LP, a place for example, is slow to follow its
/// visitors. If both moved as readily, each would move to the other's worker, and they would still be apart.
const KEPT_BY_TARGET: f32 = 0.9;
/// The most workers remembered for an LP.
const WIDTH: usize = 4;

/// For each LP, workers with their shares of its accesses, which add up to at most 1.
#[derive(Clone, Debug, Default)]
pub(super) struct Affinities {
    workers: usize,
    shares: Vec<[(u32, f32); WIDTH]>,
}

impl Affinities {
    /// Adds `accesses`, oldest first, which were made under `plan`.
    #[inline]
    pub fn update(&mut self, plan: &Plan, accesses: &[Access]) {
        if (self.workers, self.shares.len()) != (plan.workers(), plan.lps() as usize) {
            let at_home =
                |lp: LpId| std::array::from_fn(|place| (plan.worker_of(lp) as u32, f32::from(place == 0)));
            *self = Affinities { workers: plan.workers(), shares: (0..plan.lps()).map(at_home).collect() };
        }
        for &Access { from, to, count, .. } in accesses {
            // Only the time of a pair's last access is known. The earlier ones may be much older, so the
            // count enters only by its logarithm.
            let times: i32 = count.max(1).ilog2() as i32 + 1;
            self.note(from, plan.worker_of(to), KEPT_BY_ACCESSOR.powi(times));
            self.note(to, plan.worker_of(from), KEPT_BY_TARGET.powi(times));
        }
    }

    /// The workers that `lp` has had accesses with, and their shares.
    #[inline]
    pub fn of(&self, lp: LpId) -> impl Iterator<Item = (usize, f64)> {
        let known = self.shares[lp as usize].iter().filter(|share| share.1 > 0.0);
        known.map(|&(worker, share)| (worker as usize, f64::from(share)))
    }

    /// Multiplies the shares of `lp` by `kept`, and gives the rest to `worker`.
    #[inline]
    fn note(&mut self, lp: LpId, worker: usize, kept: f32) {
        let shares = &mut self.shares[lp as usize];
        // Tiny shares are dropped before they become subnormal, and slow.
        shares.iter_mut().for_each(|share| share.1 = if share.1 > 1e-6 { share.1 * kept } else { 0.0 });
        let place: usize = shares.iter().position(|share| share.0 == worker as u32).unwrap_or_else(|| {
            let least: usize = (0..WIDTH).min_by_key(|&place| shares[place].1.to_bits()).unwrap_or(0);
            shares[least] = (worker as u32, 0.0);
            least
        });
        shares[place].1 += 1.0 - kept;
    }
}
