//! The one source of choices.

use std::sync::Arc;

use warpline::Stream;
use warpline::rand::Rng;

/// Makes choices from given bytes while they last, and from a seed after that. A fuzzer's or a
/// shrinker's change to one byte then changes one choice.
#[derive(Clone, Debug)]
pub(crate) struct Dice {
    script: Arc<[u8]>,
    used: usize,
    stream: Stream,
}

impl Dice {
    pub fn new(seed: u64) -> Dice {
        Dice::scripted(seed, &[])
    }

    pub fn scripted(seed: u64, script: &[u8]) -> Dice {
        Dice { script: script.into(), used: 0, stream: Stream::new(seed, 0) }
    }

    /// A number below `bound`, which must not be 0.
    pub fn below(&mut self, bound: usize) -> usize {
        let width: usize = (bound - 1).max(1).ilog2() as usize / 8 + 1;
        let word: u64 = match self.script.get(self.used..self.used + width) {
            Some(bytes) => {
                self.used += width;
                bytes.iter().fold(0, |word: u64, &byte: &u8| word << 8 | u64::from(byte))
            }
            None => self.stream.next_u64(),
        };
        (word % bound as u64) as usize
    }
}
