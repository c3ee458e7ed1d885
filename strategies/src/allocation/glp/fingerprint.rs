//! A Bloom filter of a group's LPs, to tell how alike two groups are.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use warpline_core::LpId;

const WORDS: usize = 16;
const BITS: usize = WORDS * 64;
const HASHES: usize = 3;
/// The filter saturates beyond about this number of LPs, so a larger group enters only a sample.
const CAPACITY: usize = 256;

#[derive(Clone, Debug)]
pub(super) struct Fingerprint([u64; WORDS]);

impl Fingerprint {
    #[inline]
    pub fn of(members: &[LpId]) -> Fingerprint {
        let hash = |lp: &LpId| BuildHasherDefault::<DefaultHasher>::new().hash_one(lp);
        let mut hashes: Vec<u64> = members.iter().map(hash).collect();
        // The sample is the least hashes, so that similar groups choose mostly the same LPs.
        if hashes.len() > CAPACITY {
            hashes.select_nth_unstable(CAPACITY);
            hashes.truncate(CAPACITY);
        }
        let mut words: [u64; WORDS] = [0; WORDS];
        for hash in hashes {
            for bit in (0..HASHES).map(|part| (hash >> (part * BITS.ilog2() as usize)) as usize % BITS) {
                words[bit / 64] |= 1 << (bit % 64);
            }
        }
        Fingerprint(words)
    }

    /// The estimated intersection of two groups as a share of their union: 1 if they are the same.
    #[inline]
    pub fn similarity(&self, other: &Fingerprint) -> f64 {
        let union: f64 = Fingerprint(std::array::from_fn(|word| self.0[word] | other.0[word])).size();
        (self.size() + other.size() - union) / union
    }

    /// The estimated number of LPs (Swamidass and Baldi, 2007).
    #[inline]
    fn size(&self) -> f64 {
        let set: u32 = self.0.iter().map(|word| word.count_ones()).sum();
        -(BITS as f64) * (1.0 - f64::from(set) / BITS as f64).ln() / HASHES as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn similarity_estimates_the_overlap_of_small_and_large_groups() {
        let of = |lps: std::ops::Range<LpId>| Fingerprint::of(&lps.collect::<Vec<_>>());
        for size in [6, 60, 60_000] {
            for (shift, overlap) in [(0, 1.0), (size / 3, 0.5), (size, 0.0)] {
                let similarity = of(0..size).similarity(&of(shift..shift + size));
                assert!((similarity - overlap).abs() < 0.1, "{similarity} for {overlap} of {size}");
            }
        }
    }
}
