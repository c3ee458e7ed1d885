//! The active calls of one cell, and the regulation of their power.

use serde::{Deserialize, Serialize};
use warpline::Stream;
use warpline::prelude::*;
use warpline::rand_distr::Exp1;

/// The least gain from a caller to the mast, and from one call into another. Each path has its own,
/// up to ten times as high.
const PATH_GAIN: f64 = 1e-10;
const CROSS_GAIN: f64 = 5e-14;
/// The signal-to-interference ratio that set-up aims at.
const TARGET_SIR: f64 = 10.0;
/// The range of a handset's power, in milliwatts.
const MIN_POWER: f64 = 3.0;
const MAX_POWER: f64 = 3000.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Call {
    number: u32,
    power: f32,
    fading: f32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Radio {
    calls: Vec<Call>,
    next_number: u32,
}

fn gain(least: f64, rng: &mut Stream) -> f64 {
    least * 10f64.powf(rng.random())
}

/// The least power in range at which a signal that arrives with `gain` meets the target.
pub(super) fn least_power(interference: f64, gain: f64) -> f64 {
    (TARGET_SIR * interference / gain.max(f64::MIN_POSITIVE)).clamp(MIN_POWER, MAX_POWER)
}

impl Radio {
    pub fn active(&self) -> usize {
        self.calls.len()
    }

    /// Adds a call, with enough power to be heard over all the others. Returns its number and power.
    pub fn connect(&mut self, rng: &mut Stream) -> (u32, f32) {
        let leak = |other: &Call| -> f64 { gain(CROSS_GAIN, rng) * f64::from(other.power * other.fading) };
        let interference: f64 = self.calls.iter().map(leak).sum();
        let fading: f32 = rng.sample(Exp1);
        let power: f32 = least_power(interference, gain(PATH_GAIN, rng) * f64::from(fading)) as f32;
        let number: u32 = self.next_number;
        self.next_number = number.wrapping_add(1);
        self.calls.push(Call { number, power, fading });
        (number, power)
    }

    pub fn release(&mut self, number: u32) -> Outcome {
        let index: Option<usize> = self.calls.iter().position(|call: &Call| call.number == number);
        self.calls.swap_remove(index.ok_or("a call that is not active cannot be released")?);
        Ok(())
    }

    pub fn fade(&mut self, rng: &mut Stream) {
        self.calls.iter_mut().for_each(|call: &mut Call| call.fading = rng.sample(Exp1));
    }

    pub fn heap_bytes(&self) -> usize {
        size_of_val(self.calls.as_slice())
    }
}
