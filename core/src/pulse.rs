//! The flags through which a watchdog thread and one worker tell each other how things stand.
//!
//! A worker's event loop reads no clock and makes no system call. The watchdog therefore tells it when a
//! batch has taken too long, or memory is short. No flag here publishes other data, so all accesses are
//! relaxed.

use crate::LpId;
use crate::sync::atomic::Ordering::{Acquire, Relaxed};
use crate::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, fence};

/// How the memory that a run really uses stands to its limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pressure {
    /// It is within the limit.
    Fits,
    /// It is over the limit. Speculation stops, and the run looks again at a cut.
    Full,
    /// It is so far over that the run must end at once.
    Exhausted,
}

/// The flags that one worker shares with the watchdog. They have their own cache lines.
#[derive(Debug, Default)]
#[repr(align(128))]
pub struct Pulse {
    /// Set at each of the watchdog's ticks, and cleared when a batch begins.
    overdue: AtomicBool,
    /// A [`Pressure`], by its number.
    pressure: AtomicU8,
    /// The bytes of memory that the run uses.
    resident: AtomicU64,
    /// The LP of the logged event that is running.
    lp: AtomicU32,
    /// The bits of that event's time, inverted, so that 0 means that no logged event is running.
    time: AtomicU64,
    /// The bits of the time before which the events of this batch are safe, although they may be logged.
    safe: AtomicU64,
}

impl Pulse {
    /// Tells the watchdog that the worker has begun another batch, and so is not stuck.
    #[inline]
    pub fn begin_batch(&self) {
        self.overdue.store(false, Relaxed);
    }

    /// Says that no event of this batch before `time` is speculative.
    #[inline]
    pub fn set_safe(&self, time: f64) {
        self.safe.store(time.to_bits(), Relaxed);
    }

    /// Whether the batch should end, because the watchdog has ticked since it began.
    #[inline(always)]
    pub fn is_overdue(&self) -> bool {
        self.overdue.load(Relaxed)
    }

    /// Tells the watchdog which logged event is about to run, so that it can name the event if the handler
    /// never returns.
    #[inline(always)]
    pub fn speculate(&self, lp: LpId, time: f64) {
        self.lp.store(lp, Relaxed);
        self.time.store(!time.to_bits(), Relaxed);
    }

    /// Tells the watchdog that no logged event is running.
    #[inline]
    pub fn end_speculation(&self) {
        self.time.store(0, Relaxed);
    }

    /// What the watchdog last found of the memory.
    #[inline]
    pub fn pressure(&self) -> Pressure {
        match self.pressure.load(Relaxed) {
            0 => Pressure::Fits,
            1 => Pressure::Full,
            _ => {
                // Acquire: pairs with the Release fence in the engine's `Watch::set_memory`. Whoever hears from a
                // worker that has dropped events then also sees that the run's memory is exhausted.
                fence(Acquire);
                Pressure::Exhausted
            }
        }
    }

    /// The bytes that the whole run really uses in this process, or 0 if that is not known.
    pub fn resident(&self) -> u64 {
        self.resident.load(Relaxed)
    }

    /// Tells the worker how memory stands.
    pub fn set_memory(&self, resident: u64, pressure: Pressure) {
        self.resident.store(resident, Relaxed);
        self.pressure.store(pressure as u8, Relaxed);
    }

    /// Asks the worker to end its batch. If it is still in the batch of the last tick and in a logged event, this
    /// returns the event's LP and time, and whether it is speculative.
    pub fn tick(&self) -> Option<(LpId, f64, bool)> {
        let (unchanged, bits) = (self.overdue.swap(true, Relaxed), self.time.load(Relaxed));
        let (lp, time) = (self.lp.load(Relaxed), f64::from_bits(!bits));
        (unchanged && bits != 0).then(|| (lp, time, time >= f64::from_bits(self.safe.load(Relaxed))))
    }
}
