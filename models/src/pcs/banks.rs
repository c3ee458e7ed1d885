//! The active calls of a cell in the default variant: eight bytes each, in banks that checkpoints share.

use std::num::NonZeroU64;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use warpline::Stream;
use warpline::prelude::*;
use warpline::rand_distr::Exp1;

use super::power::{CROSS_GAIN, PATH_GAIN, gain, least_power};
use crate::saved::Marker;

/// The channels in a bank.
const BANK: u32 = u64::BITS;

/// The call on one channel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Link {
    power: f32,
    fading: f32,
}

/// Checkpoints share a bank's links until one changes, so an event copies only the bank that it
/// writes, and a release copies none.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Bank {
    /// One bit for each channel in use.
    busy: u64,
    links: Arc<[Link]>,
}

/// The places of the set bits, lowest first.
fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place: u32 = NonZeroU64::new(bits)?.trailing_zeros();
        bits &= bits - 1;
        Some(place as usize)
    })
}

/// The channels that have been needed so far. A call takes the lowest that is free.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Banks {
    banks: Vec<Bank>,
}

impl Marker for Banks {
    fn marker() -> Banks {
        Banks { banks: vec![Bank { busy: 0, links: Arc::new([]) }] }
    }
}

impl Banks {
    pub fn active(&self) -> u32 {
        self.banks.iter().map(|bank: &Bank| bank.busy.count_ones()).sum()
    }

    /// Adds a call, with enough power to be heard over all the others. Returns its channel and power.
    pub fn connect(&mut self, rng: &mut Stream) -> (u32, f32) {
        let mut interference: f64 = 0.0;
        for bank in &self.banks {
            for place in ones(bank.busy) {
                let other: Link = bank.links[place];
                interference += gain(CROSS_GAIN, rng) * f64::from(other.power * other.fading);
            }
        }
        let fading: f32 = rng.sample(Exp1);
        let power: f32 = least_power(interference, gain(PATH_GAIN, rng) * f64::from(fading)) as f32;

        let index: usize = self.banks.iter().take_while(|bank: &&Bank| bank.busy == u64::MAX).count();
        if index == self.banks.len() {
            self.banks.push(Bank { busy: 0, links: Arc::new([Link::default(); BANK as usize]) });
        }
        let bank: &mut Bank = &mut self.banks[index];
        let place: u32 = bank.busy.trailing_ones();
        bank.busy |= 1 << place;
        Arc::make_mut(&mut bank.links)[place as usize] = Link { power, fading };
        (index as u32 * BANK + place, power)
    }

    pub fn release(&mut self, channel: u32) {
        self.banks[(channel / BANK) as usize].busy &= !(1 << (channel % BANK));
    }

    pub fn fade(&mut self, rng: &mut Stream) {
        for bank in self.banks.iter_mut().filter(|bank: &&mut Bank| bank.busy != 0) {
            let links: &mut [Link] = Arc::make_mut(&mut bank.links);
            ones(bank.busy).for_each(|place: usize| links[place].fading = rng.sample(Exp1));
        }
    }

    pub fn heap_bytes(&self) -> usize {
        self.banks.len() * (size_of::<Bank>() + size_of::<[Link; BANK as usize]>())
    }
}
