//! How often, and how lately, each pair of LPs met in a cross-state access.

use rustc_hash::FxHashMap;
use warpline_core::LpId;
use warpline_core::strategy::Access;

/// The accesses between two LPs, and the times of the first that is known and of the last.
#[derive(Clone, Copy, Debug)]
struct Pair {
    count: u64,
    first: f64,
    last: f64,
}

/// The pairs, by the lower and the higher LP. A stale pair is forgotten, so memory follows the recent accesses
/// and not the square of the LPs.
#[derive(Clone, Debug, Default)]
pub(super) struct Dependencies(FxHashMap<(LpId, LpId), Pair>);

impl Dependencies {
    /// Adds `accesses`, and keeps the pairs that `is_fresh` is true of, given the times of their first and last.
    pub fn update(&mut self, accesses: &[Access], is_fresh: impl Fn(f64, f64) -> bool) {
        for &Access { from, to, count, last, .. } in accesses {
            let pair =
                self.0.entry((from.min(to), from.max(to))).or_insert(Pair { count: 0, first: last, last });
            (pair.count, pair.last) = (pair.count + count, pair.last.max(last));
        }
        self.0.retain(|_, pair| is_fresh(pair.first, pair.last));
    }

    /// The accesses that are remembered between two LPs.
    #[inline]
    pub fn count(&self, one: LpId, other: LpId) -> u64 {
        self.0.get(&(one.min(other), one.max(other))).map_or(0, |pair| pair.count)
    }

    /// For each of `lps` LPs, the one that it met most, if that was at least `threshold` times. Of
    /// equals it is the latest. Only LPs that are `free` count.
    pub fn strongest(&self, lps: usize, threshold: u64, free: impl Fn(LpId) -> bool) -> Vec<Option<LpId>> {
        let mut best: Vec<Option<((u64, f64), LpId)>> = vec![None; lps];
        for (&(low, high), &Pair { count, last, .. }) in &self.0 {
            let pair = (count, last);
            if count >= threshold && free(low) && free(high) {
                for (lp, other) in [(low, high), (high, low)] {
                    if Some((pair, other)) > best[lp as usize] {
                        best[lp as usize] = Some((pair, other));
                    }
                }
            }
        }
        best.into_iter().map(|best| best.map(|(_, other)| other)).collect()
    }

    /// The accesses that each of `lps` LPs took part in.
    #[inline]
    pub fn totals(&self, lps: usize) -> Vec<u64> {
        let mut totals: Vec<u64> = vec![0; lps];
        for (&(low, high), &Pair { count, .. }) in &self.0 {
            totals[low as usize] += count;
            totals[high as usize] += count;
        }
        totals
    }
}
