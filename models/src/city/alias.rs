//! Weighted draws in constant time, by Walker's alias method.
//!
//! `rand_distr` keeps odds and aliases in two arrays and returns an index into a third. A city's
//! tables are larger than the cache, so here a draw reads one slot that holds the values themselves.

use warpline::Stream;
use warpline::prelude::*;

#[derive(Clone, Copy, Debug)]
struct Slot {
    /// The chance of `own`, out of 2^32.
    odds: u32,
    own: u32,
    other: u32,
}

#[derive(Clone, Debug)]
pub(super) struct Alias(Vec<Slot>);

impl Alias {
    /// There must be a value, and each weight must be positive.
    pub fn new(weighted: impl Iterator<Item = (u32, f64)>) -> Alias {
        let (mut slots, mut fills): (Vec<Slot>, Vec<f64>) = weighted
            .map(|(own, weight): (u32, f64)| (Slot { odds: u32::MAX, own, other: own }, weight))
            .unzip();
        let total: f64 = fills.iter().sum();
        fills.iter_mut().for_each(|fill: &mut f64| *fill = *fill / total * slots.len() as f64);
        let (mut under, mut over): (Vec<usize>, Vec<usize>) =
            (0..slots.len()).partition(|slot: &usize| fills[*slot] < 1.0);
        while let (Some(taker), Some(&giver)) = (under.pop(), over.last()) {
            slots[taker].odds = (fills[taker] * 2_f64.powi(32)) as u32;
            slots[taker].other = slots[giver].own;
            fills[giver] -= 1.0 - fills[taker];
            if fills[giver] < 1.0 {
                under.extend(over.pop());
            }
        }
        Alias(slots)
    }

    #[inline(always)]
    pub fn draw(&self, rng: &mut Stream) -> u32 {
        // The whole part of one scaled draw picks the slot, and its fraction the value.
        let scaled: u128 = u128::from(rng.random::<u64>()) * self.0.len() as u128;
        let Slot { odds, own, other } = self.0[(scaled >> 64) as usize];
        std::hint::select_unpredictable(((scaled >> 32) as u32) < odds, own, other)
    }
}
