//! How a watchdog thread reaches the [`Pulse`] of each worker of a run.

use std::sync::{Arc, Weak};

use warpline_core::internal::{Pressure, Pulse};
use warpline_core::{Error, LpId};

use crate::sync::atomic::Ordering::{Relaxed, Release};
use crate::sync::atomic::{AtomicBool, AtomicU64, fence};
use crate::sync::{Mutex, lock};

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
    /// The pulse of the run as a whole. It learns how memory stands before any worker does.
    pub whole: Pulse,
    /// Whether the run has used up half of the room that it had left, since the last purge of cancelled
    /// events.
    tight: AtomicBool,
    /// The bytes that the system allows, if those are fewer than the run's limit. Otherwise 0.
    ceiling: AtomicU64,
    /// Each worker's pulse, with the seconds for which it has been in one logged event.
    pulses: Mutex<Vec<(Weak<Pulse>, f64)>>,
}

impl Watch {
    /// Watches a new worker.
    pub fn add(&self, pulse: &Arc<Pulse>) {
        let mut pulses = lock(&self.pulses);
        pulse.set_memory(self.whole.resident(), self.whole.pressure());
        pulses.retain(|known| known.0.strong_count() > 0);
        pulses.push((Arc::downgrade(pulse), 0.0));
    }

    /// Tells all workers how memory stands.
    pub fn set_memory(&self, resident: u64, pressure: Pressure) {
        let pulses = lock(&self.pulses);
        self.whole.set_memory(resident, pressure);
        // A worker drops events once memory is exhausted. So the engine, which reads `whole` before it
        // delivers output, must learn of that first. Release: pairs with the Acquire fence in `Pulse::pressure`.
        fence(Release);
        pulses
            .iter()
            .filter_map(|known| known.0.upgrade())
            .for_each(|one| one.set_memory(resident, pressure));
    }

    /// Asks for a cut at which cancelled events are purged.
    pub fn tighten(&self) {
        // Loom cannot order a plain store against the swap in `take_tight`.
        self.tight.swap(true, Relaxed);
    }

    pub(crate) fn is_tight(&self) -> bool {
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

    /// Ends all batches, `seconds` after the last tick. Returns the events that were already running at that
    /// tick.
    pub fn tick(&self, seconds: f64) -> Vec<LongEvent> {
        let mut pulses = lock(&self.pulses);
        let tick = |(pulse, running): &mut (Weak<Pulse>, f64)| {
            let event = pulse.upgrade()?.tick();
            *running = if event.is_some() { *running + seconds } else { 0.0 };
            let (lp, time, is_speculative) = event.filter(|_| *running > 0.0)?;
            Some(LongEvent { seconds: *running, lp, time, is_speculative })
        };
        pulses.iter_mut().filter_map(tick).collect()
    }
}
