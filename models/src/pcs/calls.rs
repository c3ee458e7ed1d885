//! The active calls of a cell in the paper's variant: a list with a record for each.

use serde::{Deserialize, Serialize};
use warpline::Stream;
use warpline::journal::{Journal, JournalVec};
use warpline::prelude::*;
use warpline::rand_distr::Exp1;

use super::power::{CROSS_GAIN, FADING_PERIOD, PATH_GAIN, gain, least_power};

/// What a cell knows of one call.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Call {
    channel: u32,
    /// In milliwatts.
    power: f64,
    path_gain: f64,
    fading: f64,
    /// The period of the weather in which `fading` was drawn, counted from 0.
    period: u64,
    /// The signal-to-interference ratio at set-up.
    sir: f64,
}

#[derive(Clone, Debug, Default, PartialEq, Journal, Serialize, Deserialize)]
pub(super) struct Calls {
    list: JournalVec<Call>,
    /// The channels that were used and are free again. The others below the highest are in `list`.
    free: JournalVec<u32>,
}

impl Calls {
    pub fn active(&self) -> u32 {
        self.list.len() as u32
    }

    /// Adds a call, with enough power to be heard over all the others. Returns its channel and power.
    /// The scan for that also brings each call's fading up to date.
    pub fn connect(&mut self, now: f64, rng: &mut Stream) -> (u32, f64) {
        let period: u64 = (now / FADING_PERIOD) as u64;
        let mut interference: f64 = 0.0;
        for index in 0..self.list.len() {
            if self.list[index].period < period {
                let other: &mut Call = &mut self.list[index];
                (other.fading, other.period) = (rng.sample(Exp1), period);
            }
            let other: &Call = &self.list[index];
            interference += gain(CROSS_GAIN, rng) * other.power * other.fading;
        }
        let (path_gain, fading): (f64, f64) = (gain(PATH_GAIN, rng), rng.sample(Exp1));
        let power: f64 = least_power(interference, path_gain * fading);
        let sir: f64 = power * path_gain * fading / interference.max(f64::MIN_POSITIVE);
        let channel: u32 = self.free.pop().unwrap_or(self.active());
        self.list.push(Call { channel, power, path_gain, fading, period, sir });
        (channel, power)
    }

    pub fn release(&mut self, channel: u32) -> Outcome {
        let index: Option<usize> = self.list.iter().position(|call: &Call| call.channel == channel);
        self.list.swap_remove(index.ok_or("a call ended on a channel that was free")?);
        self.free.push(channel);
        Ok(())
    }

    pub fn heap_bytes(&self) -> usize {
        size_of::<Calls>() + size_of_val(&self.list[..]) + size_of_val(&self.free[..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_has_48_bytes_and_its_fading_changes_with_the_first_scan_of_a_period() {
        assert_eq!(size_of::<Call>(), 48);
        let (mut calls, mut rng) = (Calls::default(), Stream::new(0, 0));
        let fadings = [1.0, 9.0, 11.0, 19.0].map(|now| {
            calls.connect(now, &mut rng);
            calls.list[0].fading
        });
        assert!(fadings[0] == fadings[1] && fadings[1] != fadings[2] && fadings[2] == fadings[3]);
        calls.release(1).unwrap();
        assert!(calls.release(1).is_err());
        assert_eq!([(); 2].map(|()| calls.connect(20.0, &mut rng).0), [1, 4]);
    }
}
