//! Computation of a given length, which takes longer on a busy core as real work does.

use std::hint::black_box;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

/// The rounds in one trial of the calibration: about 40 µs, so that most trials are not preempted.
const TRIAL_ROUNDS: u64 = 1 << 14;
const TRIALS: usize = 255;
const MAX_NANOS: u64 = 1_000_000_000;

/// A number of rounds of arithmetic. Their result is thrown away, so the calibration changes only
/// how long a run takes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Work {
    rounds: u64,
}

impl Work {
    /// The work that `--work-ns` asks for.
    pub fn from_option(nanos: u64) -> Result<Work, String> {
        if nanos > MAX_NANOS {
            return Err(format!("--work-ns is {nanos}; give at most {MAX_NANOS}, one second"));
        }
        Ok(Work::lasting(nanos))
    }

    pub fn lasting(nanos: u64) -> Work {
        // Measured once, so that all the runs that a process compares do the same work.
        static ROUNDS_PER_NANO: OnceLock<f64> = OnceLock::new();
        if nanos == 0 {
            return Work { rounds: 0 };
        }
        Work { rounds: (nanos as f64 * ROUNDS_PER_NANO.get_or_init(calibrate)).ceil() as u64 }
    }

    /// Like [`run`](Self::run), with no call where there is no work.
    #[inline(always)]
    pub fn run_if_any(self, seed: u64) {
        if self.rounds > 0 {
            std::hint::cold_path();
            self.run(seed);
        }
    }

    /// Each round waits for the last, so its time is a fixed number of cycles wherever it runs.
    #[inline(never)]
    pub fn run(self, seed: u64) {
        let mut value: u64 = black_box(seed) | 1;
        for _ in 0..self.rounds {
            value = (value ^ (value >> 31)).wrapping_mul(0xD6E8_FEB8_6659_FD93);
        }
        black_box(value);
    }
}

/// Whether `--work-ns` asks for no work, and so stays out of a snapshot's identity.
pub(crate) fn is_none(nanos: &Option<u64>) -> bool {
    nanos.unwrap_or(0) == 0
}

/// Takes the first quartile: interruptions spoil the slow trials, and bursts of clock speed the fastest.
fn calibrate() -> f64 {
    let trial = |seed: usize| -> Duration {
        let start: Instant = Instant::now();
        black_box(Work { rounds: TRIAL_ROUNDS }).run(seed as u64);
        start.elapsed()
    };
    let mut times: [Duration; TRIALS] = std::array::from_fn(trial);
    times.sort_unstable();
    // The bound keeps a clock too coarse to see a trial from making the work endless.
    (TRIAL_ROUNDS as f64 / times[TRIALS / 4].as_nanos() as f64).min(4.0)
}
