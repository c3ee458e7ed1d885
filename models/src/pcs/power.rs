//! The regulation of a call's power.

use warpline::Stream;
use warpline::prelude::*;

/// The least gain from a caller to the mast, and from one call into another. Each path has its own,
/// up to ten times as high.
pub(super) const PATH_GAIN: f64 = 1e-10;
pub(super) const CROSS_GAIN: f64 = 5e-14;
/// The signal-to-interference ratio that set-up aims at.
const TARGET_SIR: f64 = 10.0;
/// The range of a handset's power, in milliwatts.
const MIN_POWER: f64 = 3.0;
const MAX_POWER: f64 = 3000.0;

/// The weather changes the fading of all calls this often, in seconds.
pub(super) const FADING_PERIOD: f64 = 10.0;

pub(super) fn gain(least: f64, rng: &mut Stream) -> f64 {
    least * 10f64.powf(rng.random())
}

/// The least power in range at which a signal that arrives with `gain` meets the target.
pub(super) fn least_power(interference: f64, gain: f64) -> f64 {
    (TARGET_SIR * interference / gain.max(f64::MIN_POSITIVE)).clamp(MIN_POWER, MAX_POWER)
}
