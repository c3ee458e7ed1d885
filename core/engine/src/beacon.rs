//! What one worker shows the other workers of its process, on one cache line.

use warpline_core::sync::atomic::{AtomicU32, AtomicU64, Ordering};

/// The most workers of one process that send each other null messages.
pub const MOST_PROMISERS: usize = 8;

/// Only its own worker writes it.
pub struct Beacon {
    /// The time of its next event. It only steers optimism, so it needs no ordering.
    clock: AtomicU64,
    /// Its newest null message, which is the same for all workers but for the count of messages before it.
    promise: AtomicU64,
    sent: [AtomicU32; MOST_PROMISERS],
}

impl Beacon {
    pub fn new(clock: f64) -> Beacon {
        Beacon {
            clock: AtomicU64::new(clock.to_bits()),
            promise: AtomicU64::new(0),
            sent: Default::default(),
        }
    }

    #[inline]
    pub fn clock(&self) -> f64 {
        f64::from_bits(self.clock.load(Ordering::Relaxed))
    }

    #[inline]
    pub fn set_clock(&self, time: f64) {
        self.clock.store(time.to_bits(), Ordering::Relaxed);
    }

    /// Promises each worker that no message after the number that it has been `sent` is before `time`.
    #[inline]
    pub fn promise(&self, time: f64, sent: impl Iterator<Item = u32>) {
        for (shown, sent) in self.sent.iter().zip(sent) {
            if shown.load(Ordering::Relaxed) != sent {
                shown.store(sent, Ordering::Relaxed);
            }
        }
        // Release: whoever reads this time then reads these counts or later ones, which only make it wait longer.
        self.promise.store(time.to_bits(), Ordering::Release);
    }

    /// The time of the newest promise if that is after `known`, and the number of messages to `worker` that must come
    /// first.
    #[inline]
    pub fn promised(&self, worker: usize, known: f64) -> Option<(f64, u32)> {
        let time = f64::from_bits(self.promise.load(Ordering::Acquire));
        (time > known).then(|| (time, self.sent[worker].load(Ordering::Relaxed)))
    }
}
