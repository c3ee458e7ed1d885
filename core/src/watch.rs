//! What a watchdog thread and the workers tell each other.
//!
//! A worker reads no clock and asks the system nothing. So it is from outside that it learns that a
//! batch has taken too long, or that memory is short. All of this is advice, and needs no ordering.

use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use crate::{Error, LpId};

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
    /// The LP and the bits of the time of the logged event at hand. The time is inverted, so that
    /// 0 means none.
    lp: AtomicU32,
    time: AtomicU64,
    /// The bits of the time before which the events of this batch are safe, although they may be logged.
    safe: AtomicU64,
}

impl Pulse {
    #[inline]
    pub(crate) fn begin_batch(&self) {
        self.overdue.store(false, Relaxed);
    }

    /// Says that no event of this batch before `time` is speculative.
    #[inline]
    pub(crate) fn set_safe(&self, time: f64) {
        self.safe.store(time.to_bits(), Relaxed);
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

/// A logged event that has been running for more than one tick of the watchdog.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LongEvent {
    pub seconds: f64,
    pub lp: LpId,
    pub time: f64,
    pub is_speculative: bool,
}

/// The pulses of a run. Its lock is taken only by the watchdog, and when a worker is built.
#[derive(Debug, Default)]
pub struct Watch {
    /// It holds the last word on memory.
    pub whole: Pulse,
    /// Whether the run has used up half of the room that it had left, since the last purge of cancelled events.
    tight: AtomicBool,
    /// The bytes that the system allows, if those are fewer than the run's limit. Otherwise 0.
    ceiling: AtomicU64,
    /// Each with the seconds for which it has been in one logged event.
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
        // A worker drops events once memory is exhausted. So the engine, which reads `whole` before it
        // delivers output, must learn of that first.
        std::sync::atomic::fence(std::sync::atomic::Ordering::Release);
        pulses
            .iter()
            .filter_map(|known| known.0.upgrade())
            .for_each(|one| one.set_memory(resident, pressure));
    }

    /// Asks for a cut at which cancelled events are purged.
    pub fn tighten(&self) {
        self.tight.store(true, Relaxed);
    }

    pub fn is_tight(&self) -> bool {
        self.tight.load(Relaxed)
    }

    /// Whether a purge was asked for since the last call.
    pub fn take_tight(&self) -> bool {
        self.tight.swap(false, Relaxed)
    }

    /// Says how many `bytes` the system allows, if those are fewer than the run's limit.
    pub fn set_ceiling(&self, bytes: Option<u64>) {
        self.ceiling.store(bytes.unwrap_or(0), Relaxed);
    }

    /// The error of a run whose resident memory is over its `limit` at the simulated `time`.
    pub fn memory_error(&self, time: f64, limit: u64) -> Error {
        let ceiling = Some(self.ceiling.load(Relaxed)).filter(|&bytes| bytes > 0);
        Error::memory(time, self.whole.resident(), ceiling.map_or(limit, |bytes| bytes.min(limit)))
    }

    /// Ends all batches, `seconds` after the last tick. Returns the events that were running then, too.
    pub fn tick(&self, seconds: f64) -> Vec<LongEvent> {
        let mut pulses = self.pulses.lock().unwrap_or_else(PoisonError::into_inner);
        let tick = |(pulse, running): &mut (Weak<Pulse>, f64)| {
            let pulse = pulse.upgrade()?;
            let (unchanged, bits) = (pulse.overdue.swap(true, Relaxed), pulse.time.load(Relaxed));
            *running = if unchanged && bits != 0 { *running + seconds } else { 0.0 };
            let (lp, time) = (pulse.lp.load(Relaxed), f64::from_bits(!bits));
            let is_speculative = time >= f64::from_bits(pulse.safe.load(Relaxed));
            (*running > 0.0).then_some(LongEvent { seconds: *running, lp, time, is_speculative })
        };
        pulses.iter_mut().filter_map(tick).collect()
    }
}
