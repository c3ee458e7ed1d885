//! Finds the LPs to keep together so that only slow links are cut. The quickest cut link bounds the safe
//! horizon of every worker, however light it is.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use warpline_core::internal::{Link, LinkTable};

use super::coarsen::renumber;

/// Horizons are tried from the slowest link's delay down, at most so many, each half the one before.
const HORIZONS: i32 = 12;
/// A longer horizon may add this share to the load of the busiest worker.
const IMBALANCE: i64 = 8;

/// The group of each LP and the number of groups, unless no horizon is worth keeping.
pub(super) fn groups(
    table: &LinkTable,
    loads: &[i64],
    parts: usize,
    waits: bool,
) -> Option<(Vec<u32>, usize)> {
    if table.least == table.unlinked {
        return None;
    }
    // With no groups the busiest part has at least this load.
    let least: i64 = loads.iter().copied().fold(loads.iter().sum::<i64>() / parts as i64, i64::max);
    let balances = |(groups, count): &(Vec<u32>, usize)| -> bool {
        let mut sums: Vec<i64> = vec![0; *count];
        groups.iter().zip(loads).for_each(|(&group, load): (&u32, &i64)| sums[group as usize] += load);
        busiest(sums, parts) <= least + least / IMBALANCE
    };
    let horizons = (0..HORIZONS).map(|halvings: i32| table.unlinked / f64::from(1 << halvings));
    let mut worthwhile = horizons.filter(|&horizon: &f64| horizon >= 2.0 * table.least);
    worthwhile.find_map(|horizon: f64| Some(joined_below(table, horizon)).filter(balances)).or_else(|| {
        let instant = (table.least == 0.0).then(|| joined_below(table, 0.0_f64.next_up()));
        instant.filter(|groups| waits || balances(groups))
    })
}

/// The groups that links with less than this `delay` connect.
fn joined_below(table: &LinkTable, delay: f64) -> (Vec<u32>, usize) {
    fn root(parents: &mut [u32], mut lp: u32) -> u32 {
        while parents[lp as usize] != lp {
            parents[lp as usize] = parents[parents[lp as usize] as usize];
            lp = parents[lp as usize];
        }
        lp
    }
    let mut parents: Vec<u32> = (0..table.lps).collect();
    for link in table.links.iter().filter(|link: &&Link| link.delay < delay) {
        let (one, other): (u32, u32) = (root(&mut parents, link.from), root(&mut parents, link.to));
        parents[one.max(other) as usize] = one.min(other);
    }
    renumber(&Vec::from_iter((0..table.lps).map(|lp: u32| root(&mut parents, lp))))
}

/// The load of the busiest part, if each of `loads`, heaviest first, goes to the part with the least.
fn busiest(mut loads: Vec<i64>, parts: usize) -> i64 {
    loads.sort_unstable();
    let mut sums: BinaryHeap<Reverse<i64>> = vec![Reverse(0); parts].into();
    loads
        .into_iter()
        .rev()
        .for_each(|load: i64| sums.peek_mut().into_iter().for_each(|mut sum| sum.0 += load));
    sums.into_iter().map(|sum: Reverse<i64>| sum.0).max().unwrap_or(0)
}
