//! Orders the events that their ticks do not tell apart. In a model of time steps that is all of them.

use std::cmp::Reverse;
use std::ops::Range;

use warpline_core::{Envelope, Key};

use super::radix;

/// From this length on, a run of ties is sorted by radix, and not by comparisons.
const LONG: usize = 128;
/// The low bits of an entry, which hold the index of its event in the pool.
const INDEX_BITS: u32 = 32;

/// Whether a sample of `entries` shows a long run that differs only in the last `unsorted_bits`.
#[inline]
pub(super) fn are_many(entries: &[u64], unsorted_bits: u32) -> bool {
    entries.chunks_exact(LONG).any(|chunk| (chunk[0] ^ chunk[LONG - 1]) >> unsorted_bits == 0)
}

/// Sorts `events` latest first. All callers share this function, as each closure would compile another sort.
#[inline]
pub(super) fn sort_descending<E>(events: &mut [Envelope<E>]) {
    events.sort_unstable_by(|one, other| other.cmp(one));
}

/// Sorts the tied runs of `events`, which are in the order of `entries`. For a few ties that is
/// faster than to reach their keys through the entries, as [`sort`] does.
#[inline]
pub(super) fn sort_few<E>(mut entries: &[u64], unsorted_bits: u32, mut events: &mut [Envelope<E>]) {
    while let Some(Range { start, end }) = first_run(entries, unsorted_bits) {
        sort_descending(&mut events[start..end]);
        (entries, events) = (&entries[end..], &mut events[end..]);
    }
}

#[inline(always)]
fn first_run(entries: &[u64], unsorted_bits: u32) -> Option<Range<usize>> {
    let grain: u64 = 1 << unsorted_bits;
    let start: usize = entries.windows(2).position(|pair| pair[0] ^ pair[1] < grain)?;
    let tied = entries[start..].iter().take_while(|&&entry| entry ^ entries[start] < grain).count();
    Some(start..start + tied)
}

/// Sorts by whole keys, latest first, each run of `entries` that differ only in their last
/// `unsorted_bits`. It overwrites the upper halves of those, and `scratch` is at least as long.
pub(super) fn sort(
    mut entries: &mut [u64],
    unsorted_bits: u32,
    scratch: &mut [u64],
    key: impl Fn(u64) -> Key + Copy,
) {
    while let Some(tied) = first_run(entries, unsorted_bits) {
        let run: &mut [u64];
        (run, entries) = entries[tied.start..].split_at_mut(tied.len());
        if run.len() < LONG {
            run.sort_unstable_by_key(|&entry| Reverse(key(entry)));
        } else {
            sort_long(run, scratch, key);
        }
    }
}

/// Sorts by the first 32 of the bits in which the keys differ, and then whatever still ties.
#[inline(never)]
fn sort_long(run: &mut [u64], scratch: &mut [u64], key: impl Fn(u64) -> Key + Copy) {
    let first = key(run[0]).to_words();
    let varying = run.iter().fold([0; 3], |varying, &entry| {
        let words = key(entry).to_words();
        std::array::from_fn(|word| varying[word] | (words[word] ^ first[word]))
    });
    let mut width: u32 = 0;
    let fields = parts(varying).map(|mask| Field::new(mask, &mut width));
    if width == 0 {
        return;
    }
    for entry in &mut *run {
        let words = parts(key(*entry).to_words());
        let packed: u64 = (0..4).map(|word| fields[word].place(words[word])).sum();
        *entry = !packed >> INDEX_BITS << INDEX_BITS | u64::from(*entry as u32);
    }
    radix::sort_upper_halves(run, &mut scratch[..run.len()], width);
    if width > 64 - INDEX_BITS {
        sort(run, INDEX_BITS, scratch, key);
    }
}

/// Splits a key into time, depth with priority, sender, and count. Within each part, the bits that vary
/// between keys lie close together.
#[inline(always)]
fn parts([time, rank, serial]: [u64; 3]) -> [u64; 4] {
    [time, rank >> 32, rank & u64::from(u32::MAX), serial]
}

/// The bits of one word of the keys, from the first that varies to the last.
struct Field {
    mask: u64,
    /// The bits above the field in its word.
    skipped: u32,
    /// The bits above the field once all fields are packed into one word.
    offset: u32,
}

impl Field {
    /// The field that follows `width` packed bits, to which it adds its own.
    fn new(mask: u64, width: &mut u32) -> Field {
        let (skipped, offset) = (mask.leading_zeros(), *width);
        *width += 64_u32.saturating_sub(skipped + mask.trailing_zeros());
        Field { mask: if offset < 64 { mask } else { 0 }, skipped: skipped % 64, offset: offset % 64 }
    }

    #[inline(always)]
    fn place(&self, word: u64) -> u64 {
        (word & self.mask) << self.skipped >> self.offset
    }
}

#[cfg(test)]
mod tests {
    use std::hash::BuildHasher;

    use rustc_hash::FxBuildHasher;

    use super::*;

    #[test]
    fn ties_come_out_latest_first_whichever_bits_of_their_keys_vary() {
        let masks = [0, 1, 1 << 63, 1 << 63 | 1, 0x3fff, 0xfff_0000, 3 << 40 | 0xff, u64::MAX];
        let noise = |seed: (usize, usize)| FxBuildHasher.hash_one(FxBuildHasher.hash_one(seed));
        for choice in 0..masks.len().pow(3) {
            for length in [2, LONG - 1, LONG, 5 * LONG] {
                let word = |event: usize, word: usize| {
                    let mask = masks[choice / masks.len().pow(word as u32) % masks.len()];
                    noise((event, word)) & mask | noise((choice, word)) & !mask
                };
                let keys: Vec<Key> =
                    (0..length).map(|event| Key::from_words([0, 1, 2].map(|at| word(event, at)))).collect();
                let key = |entry: u64| keys[entry as u32 as usize];
                let mut entries: Vec<u64> = (0..length as u64).collect();
                sort(&mut entries, 48, &mut vec![0; length], key);
                assert!(entries.is_sorted_by(|&a, &b| key(a) >= key(b)), "{length} keys of choice {choice}");
                entries.sort_by_key(|&entry| entry as u32);
                assert!(entries.iter().map(|&entry| entry as u32).eq(0..length as u32));
            }
        }
    }
}
