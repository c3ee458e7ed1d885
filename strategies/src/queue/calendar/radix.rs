//! Sorts a day with no branch that depends on the data.

/// The most entries that are quicker to rank than to count. It is a power of two.
const FEW: usize = 32;

/// Sorts `entries` by enough of their leading bits that few of them tie, and returns how many of
/// the trailing bits it left out. `scratch` is as long as `entries`.
pub(super) fn sort(entries: &mut [u64], scratch: &mut [u64]) -> u32 {
    // In a model of time steps all events of a long day often have the same tick. Counting them would stall, as
    // each increment would wait for the one before it.
    let is_one_tick = || entries.iter().rev().all(|entry| (entry ^ entries[0]) >> 48 == 0);
    match entries.len() {
        len if len <= FEW => by_ranks(entries, scratch),
        ..=64 => two_passes::<32, 64>(entries, scratch),
        _ if is_one_tick() => 48,
        65..=256 => two_passes::<64, 64>(entries, scratch),
        _ => two_passes::<256, 64>(entries, scratch),
    }
}

/// Sorts `entries` by their leading 32 bits, of which only `width` vary. `scratch` is as long as `entries`.
pub(super) fn sort_upper_halves(entries: &mut [u64], scratch: &mut [u64], width: u32) {
    if width > 16 {
        two_passes::<256, 48>(entries, scratch);
    }
    two_passes::<256, 64>(entries, scratch);
}

/// Puts each of a few `entries` behind as many as are less than it. The compiler makes eight comparisons at once.
fn by_ranks(entries: &mut [u64], scratch: &mut [u64]) -> u32 {
    // With the entry's place in its low bits, no two keys are equal.
    let mut keys: [i16; FEW] = [i16::MAX; FEW];
    for (place, (key, entry)) in keys.iter_mut().zip(&*entries).enumerate() {
        *key = ((entry >> 48) as i16 ^ i16::MIN) & -(FEW as i16) | place as i16;
    }
    for (&key, &entry) in keys.iter().zip(&*entries) {
        let rank: u16 = keys.iter().map(|&other| u16::from(other < key)).sum();
        scratch[rank as usize] = entry;
    }
    entries.copy_from_slice(scratch);
    48 + FEW.ilog2()
}

/// A stable sort by the two digits below bit `TOP`.
fn two_passes<const DIGITS: usize, const TOP: u32>(entries: &mut [u64], scratch: &mut [u64]) -> u32 {
    let (high_shift, low_shift) = (TOP - DIGITS.ilog2(), TOP - 2 * DIGITS.ilog2());
    let digit = |entry: u64, shift: u32| (entry >> shift) as usize % DIGITS;
    // The counts of the low digit are in the lower half of each word, and those of the high digit
    // in the upper half, so that one running sum serves both.
    let mut counts: [[u32; 2]; DIGITS] = [[0; 2]; DIGITS];
    for &entry in &*entries {
        counts[digit(entry, low_shift)][0] += 1;
        counts[digit(entry, high_shift)][1] += 1;
    }
    let mut sum: u64 = 0;
    for count in &mut counts {
        let both = u64::from(count[0]) | u64::from(count[1]) << 32;
        *count = [sum as u32, (sum >> 32) as u32];
        sum += both;
    }
    let mut scatter = |from: &[u64], to: &mut [u64], half: usize, shift: u32| {
        for &entry in from {
            let next = &mut counts[digit(entry, shift)][half];
            *next += 1;
            to[*next as usize - 1] = entry;
        }
    };
    scatter(entries, scratch, 0, low_shift);
    scatter(scratch, entries, 1, high_shift);
    low_shift
}
