//! PHOLD as a Rust user would write it with no library: one `BinaryHeap`, with no rollback, no
//! tie-breaking and no checks. Speed is stated as a ratio to it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The SplitMix64 generator of Steele, Lea and Flood.
struct Generator(u64);

impl Generator {
    fn unit(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let scramble =
            |bits: u64, shift: u32, factor: u64| -> u64 { (bits ^ bits >> shift).wrapping_mul(factor) };
        let bits: u64 = scramble(scramble(self.0, 30, 0xbf58_476d_1ce4_e5b9), 27, 0x94d0_49bb_1331_11eb);
        (scramble(bits, 31, 1) >> 11) as f64 * 0.5_f64.powi(53)
    }

    fn delay(&mut self, lookahead: f64) -> f64 {
        lookahead - (1.0 - lookahead) * (1.0 - self.unit()).ln()
    }
}

/// Returns the number of events before `end`.
pub fn run(lps: u32, population: u32, remote: f64, lookahead: f64, end: f64) -> u64 {
    let mut generators: Vec<Generator> =
        (0..lps).map(|lp: u32| Generator(u64::from(lp).wrapping_mul(0xd1b5_4a32_d192_ed03))).collect();
    // The bits of a positive float sort as it does.
    let mut heap: BinaryHeap<Reverse<(u64, u32)>> = BinaryHeap::new();
    for (lp, generator) in (0..).zip(&mut generators) {
        (0..population).for_each(|_| heap.push(Reverse((generator.delay(lookahead).to_bits(), lp))));
    }
    let mut count: u64 = 0;
    while let Some(Reverse((time, lp))) = heap.pop()
        && f64::from_bits(time) < end
    {
        let generator: &mut Generator = &mut generators[lp as usize];
        let next: u32 =
            if generator.unit() < remote { (generator.unit() * f64::from(lps)) as u32 } else { lp };
        heap.push(Reverse(((f64::from_bits(time) + generator.delay(lookahead)).to_bits(), next)));
        count += 1;
    }
    count
}
