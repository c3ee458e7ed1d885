//! The random stream of an LP.

use std::convert::Infallible;

use rand_core::{SeedableRng, TryRng};
use rand_xoshiro::{SplitMix64, Xoroshiro128PlusPlus};
use serde::{Deserialize, Serialize};

use crate::LpId;

/// One LP's random numbers, for use with `rand` and `rand_distr`.
///
/// The generator is xoroshiro128++. It and its seeding are pinned: a seed gives the same numbers
/// in every release.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stream(Xoroshiro128PlusPlus);

impl Stream {
    /// The stream that LP `lp` starts with in a run with this `seed`.
    pub fn new(seed: u64, lp: LpId) -> Stream {
        let mix = |word: u64| {
            let Ok(mixed) = SplitMix64::seed_from_u64(word).try_next_u64();
            mixed
        };
        // Each mix is a bijection, so no two pairs of seed and LP share a state.
        let low = mix(mix(seed) ^ u64::from(lp));
        let high = mix(low ^ seed);
        let state = u128::from(high) << 64 | u128::from(low);
        Stream(Xoroshiro128PlusPlus::from_seed(state.to_le_bytes()))
    }
}

impl TryRng for Stream {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.0.try_next_u32()
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.0.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.try_fill_bytes(bytes)
    }
}
