//! Notices that this process has sent no heartbeat for as long as the other ranks wait for one.

use std::time::{Duration, Instant, SystemTime};

pub(super) struct PauseDetector {
    timeout: Duration,
    /// The last heartbeat by two clocks. The monotonic one may stand still while a host is suspended,
    /// and the other may be set back.
    last_beat: (Instant, SystemTime),
    paused: bool,
}

impl PauseDetector {
    pub fn new(timeout: Duration) -> PauseDetector {
        PauseDetector { timeout, last_beat: (Instant::now(), SystemTime::now()), paused: false }
    }

    /// Notes that a heartbeat is about to be sent.
    pub fn beat(&mut self) {
        // The clocks are read first, so that a pause at any point falls into this gap or the next.
        let now = (Instant::now(), SystemTime::now());
        self.paused |= self.is_overdue();
        self.last_beat = now;
    }

    /// Whether there was a pause since the last call. The caller may wake before the heartbeats do.
    pub fn take(&mut self) -> bool {
        if self.is_overdue() {
            self.beat();
        }
        std::mem::take(&mut self.paused)
    }

    fn is_overdue(&self) -> bool {
        let (monotonic, wall) = self.last_beat;
        monotonic.elapsed() >= self.timeout || wall.elapsed().is_ok_and(|gap| gap >= self.timeout)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pause_is_reported_once_whichever_thread_wakes_first() {
        let hour = Duration::from_secs(3600);
        for heartbeat_first in [false, true] {
            let mut detector = PauseDetector::new(hour);
            assert!(!detector.take());
            detector.last_beat.1 -= hour;
            if heartbeat_first {
                detector.beat();
            }
            assert_eq!([detector.take(), detector.take()], [true, false]);
        }
    }
}
