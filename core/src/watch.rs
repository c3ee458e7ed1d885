//! What a watchdog thread and the workers tell each other.
//!
//! A worker reads no clock and asks the system nothing. So it is from outside that it learns that a
//! batch has taken too long, or that memory is short. All of this is advice, and needs no ordering.

use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use crate::LpId;

/// How the memory that a run really uses stands to its limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pressure {
    Fits,
    /// It is over the limit. Speculation stops, and the run looks again at a cut.
    Full,
    /// It is so far over that the run must end at once.
    Exhausted,
}

/// One worker's line to the watchdog.
#[derive(Debug, Default)]
#[repr(align(128))]
pub struct Pulse {
    /// Set at each of the watchdog's ticks, and cleared when a batch begins.
    overdue: AtomicBool,
    pressure: AtomicU8,
    resident: AtomicU64,
    /// The LP and the bits of the time of the speculative event at hand. The time is inverted, so that
    /// 0 means none.
    lp: AtomicU32,
    time: AtomicU64,
}

impl Pulse {
    #[inline]
    pub(crate) fn begin_batch(&self) {
        self.overdue.store(false, Relaxed);
    }

    /// Whether the batch should end, because the watchdog has ticked since it began.
    #[inline(always)]
    pub(crate) fn is_overdue(&self) -> bool {
        self.overdue.load(Relaxed)
    }

    #[inline(always)]
    pub(crate) fn speculate(&self, lp: LpId, time: f64) {
        self.lp.store(lp, Relaxed);
        self.time.store(!time.to_bits(), Relaxed);
    }

    #[inline]
    pub(crate) fn end_speculation(&self) {
        self.time.store(0, Relaxed);
    }

    #[inline]
    pub fn pressure(&self) -> Pressure {
        match self.pressure.load(Relaxed) {
            0 => Pressure::Fits,
            1 => Pressure::Full,
            _ => Pressure::Exhausted,
        }
    }

    /// The bytes that the whole run really uses in this process, or 0 if that is not known.
    pub fn resident(&self) -> u64 {
        self.resident.load(Relaxed)
    }

    fn set_memory(&self, resident: u64, pressure: Pressure) {
        self.resident.store(resident, Relaxed);
        self.pressure.store(pressure as u8, Relaxed);
    }
}

/// The pulses of a run. Its lock is taken only by the watchdog, and when a worker is built.
#[derive(Debug, Default)]
pub struct Watch {
    /// It holds the last word on memory.
    pub whole: Pulse,
    /// Each with the seconds for which it has been in one speculative event.
    pulses: Mutex<Vec<(Weak<Pulse>, f64)>>,
}

impl Watch {
    pub(crate) fn add(&self, pulse: &Arc<Pulse>) {
        let mut pulses = self.pulses.lock().unwrap_or_else(PoisonError::into_inner);
        pulse.set_memory(self.whole.resident(), self.whole.pressure());
        pulses.retain(|known: &(Weak<Pulse>, f64)| known.0.strong_count() > 0);
        pulses.push((Arc::downgrade(pulse), 0.0));
    }

    /// Tells all workers how memory stands.
    pub fn set_memory(&self, resident: u64, pressure: Pressure) {
        let pulses = self.pulses.lock().unwrap_or_else(PoisonError::into_inner);
        self.whole.set_memory(resident, pressure);
        pulses
            .iter()
            .filter_map(|known| known.0.upgrade())
            .for_each(|one| one.set_memory(resident, pressure));
    }

    /// Ends all batches, so many `seconds` after the last tick. Returns the speculative event that has
    /// been running for longest: for how many seconds, its LP and its time.
    pub fn tick(&self, seconds: f64) -> Option<(f64, LpId, f64)> {
        let mut pulses = self.pulses.lock().unwrap_or_else(PoisonError::into_inner);
        let tick = |(pulse, stuck): &mut (Weak<Pulse>, f64)| -> Option<(f64, LpId, f64)> {
            let pulse: Arc<Pulse> = pulse.upgrade()?;
            let (unchanged, time) = (pulse.overdue.swap(true, Relaxed), pulse.time.load(Relaxed));
            *stuck = if unchanged && time != 0 { *stuck + seconds } else { 0.0 };
            (*stuck > 0.0).then(|| (*stuck, pulse.lp.load(Relaxed), f64::from_bits(!time)))
        };
        pulses.iter_mut().filter_map(tick).max_by(|one, other| one.0.total_cmp(&other.0))
    }
}
