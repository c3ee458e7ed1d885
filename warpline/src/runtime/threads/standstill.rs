//! Notices that all workers wait for each other, as when a delivery has lost a message that GVT counts.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use warpline_core::Error;

/// The least time between two looks, and how many must find every thread waiting. Looks are counted, so a process
/// that was suspended, or a receiver of output that held the calling thread, makes no standstill.
const LOOK: Duration = Duration::from_millis(10);
const LOOKS: u32 = 500;

/// For how long one thread has had nothing to do, as of its last nap. It is only a hint, and needs no ordering.
#[derive(Clone, Default)]
pub(super) struct Wait(Arc<AtomicU64>);

impl Wait {
    pub fn set(&self, waited: Duration) {
        self.0.store(waited.as_micros() as u64, Relaxed);
    }
}

/// The calling thread's watch over the threads of one epoch.
pub(super) struct Standstill {
    /// Each thread's wait, and what it was at the last look that counted.
    waits: Vec<(Wait, u64)>,
    /// When the next look is due, since the run began.
    due: Duration,
    looks: u32,
    /// Set to make the threads leave their workers.
    broken: Arc<AtomicBool>,
}

impl Standstill {
    pub fn new(waits: impl Iterator<Item = Wait>, broken: Arc<AtomicBool>) -> Standstill {
        Standstill { waits: waits.map(|wait| (wait, 0)).collect(), due: Duration::ZERO, looks: 0, broken }
    }

    /// Ends the epoch if the threads have stood still for long enough by `now`.
    #[inline]
    pub fn tend(&mut self, now: Duration) {
        if now >= self.due {
            self.due = now + LOOK;
            self.look();
        }
    }

    /// A thread that is in a long event does not nap, so its wait stays as it is and no look counts.
    #[cold]
    fn look(&mut self) {
        if self.looks == LOOKS || self.waits.iter().any(|(wait, seen)| wait.0.load(Relaxed) == *seen) {
            return;
        }
        self.looks += 1;
        for (wait, seen) in &mut self.waits {
            let waited = wait.0.load(Relaxed);
            if waited < std::mem::replace(seen, waited) {
                self.looks = 0;
            }
        }
        if self.looks == LOOKS {
            self.broken.store(true, Relaxed);
        }
    }

    /// The error of an epoch that this has ended, with GVT at `time`.
    pub fn verdict(&self, time: impl FnOnce() -> f64) -> Result<(), Error> {
        if self.looks < LOOKS {
            return Ok(());
        }
        Err(Error::System(format!(
            "global virtual time has stopped at {}: every worker has had nothing to do for {} s. A delivery that \
             loses or doubles a message causes this, and so does a queue or a scheduler that holds an event back; \
             check any of your own with `warpline_verify::conforms`",
            time(),
            (LOOK * LOOKS).as_secs()
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether two threads count as standing still, if the second has waited as `second` says at each look.
    fn stands_still(second: fn(u32) -> u32) -> bool {
        let (waits, broken) = ([Wait::default(), Wait::default()], Arc::new(AtomicBool::new(false)));
        let mut standstill = Standstill::new(waits.iter().cloned(), Arc::clone(&broken));
        for look in 1..3 * LOOKS {
            waits[0].set(LOOK * look);
            waits[1].set(LOOK * second(look));
            standstill.look();
        }
        assert_eq!(standstill.verdict(|| 0.0).is_err(), broken.load(Relaxed));
        broken.load(Relaxed)
    }

    #[test]
    fn only_threads_that_all_go_on_waiting_stand_still() {
        assert!(stands_still(|look| look));
        assert!(!stands_still(|look| look.min(LOOKS - 1)), "it is in a long event");
        assert!(!stands_still(|look| look % (LOOKS - 1)), "it works now and then");
    }
}
