//! The active calls of one cell, in either variant.

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use warpline::Stream;
use warpline::journal::Journal;
use warpline::prelude::*;

use super::banks::Banks;
use super::calls::Calls;
use crate::saved::Saved;

#[derive(Clone, Debug, PartialEq, Journal)]
pub(super) enum Radio {
    /// A clone shares the banks, so it too costs only what is written.
    Default(#[journal(clone)] Banks),
    Paper(Box<Calls>),
}

impl Default for Radio {
    fn default() -> Radio {
        Radio::Default(Banks::default())
    }
}

impl Radio {
    pub fn active(&self) -> u32 {
        match self {
            Radio::Default(banks) => banks.active(),
            Radio::Paper(calls) => calls.active(),
        }
    }

    /// Adds a call, and returns its channel and power.
    pub fn connect(&mut self, now: f64, rng: &mut Stream) -> (u32, f64) {
        match self {
            Radio::Default(banks) => {
                let (channel, power): (u32, f32) = banks.connect(rng);
                (channel, power.into())
            }
            Radio::Paper(calls) => calls.connect(now, rng),
        }
    }

    pub fn release(&mut self, channel: u32) -> Outcome {
        match self {
            Radio::Default(banks) => banks.release(channel),
            Radio::Paper(calls) => calls.release(channel)?,
        }
        Ok(())
    }

    pub fn heap_bytes(&self) -> usize {
        match self {
            Radio::Default(banks) => banks.heap_bytes(),
            Radio::Paper(calls) => calls.heap_bytes(),
        }
    }
}

impl Serialize for Radio {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Radio::Default(banks) => Saved::Default(banks),
            Radio::Paper(calls) => Saved::Paper(calls),
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Radio {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Radio, D::Error> {
        Ok(match Saved::deserialize(deserializer)? {
            Saved::Default(banks) => Radio::Default(banks),
            Saved::Paper(calls) => Radio::Paper(calls),
        })
    }
}
