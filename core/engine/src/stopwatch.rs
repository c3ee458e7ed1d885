//! Times short stretches of this thread's work, without the time for which it was descheduled.

use std::time::{Duration, Instant};

/// A lap this long may hold another program's time slice.
const SUSPECT: Duration = Duration::from_micros(30);
/// The clocks are compared at least this often, so that small losses do not add up against one lap.
const AUDIT: Duration = Duration::from_millis(1);

/// Reading the thread's processor time takes a system call, which would outweigh a short step. So
/// laps go by the wall clock, and the processor time is read only to correct the long ones.
pub struct Stopwatch {
    last: Instant,
    /// Both clocks when they were last compared.
    audited: (Instant, Duration),
}

impl Stopwatch {
    #[inline]
    pub fn start() -> Stopwatch {
        let used: Duration = processor_time();
        let now: Instant = Instant::now();
        Stopwatch { last: now, audited: (now, used) }
    }

    /// The nanoseconds for which this thread has run since the last lap.
    #[inline]
    pub fn lap(&mut self) -> u64 {
        let now: Instant = Instant::now();
        let mut lap: Duration = now - std::mem::replace(&mut self.last, now);
        if lap > SUSPECT || now - self.audited.0 > AUDIT {
            let (wall, used): (Instant, Duration) = self.audited;
            *self = Stopwatch::start();
            if lap > SUSPECT {
                let lost: Duration = (now - wall).saturating_sub(self.audited.1.saturating_sub(used));
                lap = lap.saturating_sub(lost);
            }
        }
        lap.as_nanos() as u64
    }
}

/// How long this thread has run, from some fixed moment.
#[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd"))]
#[inline]
pub fn processor_time() -> Duration {
    use rustix::time::{ClockId, clock_gettime};
    Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).unwrap_or_default()
}

/// Other systems have no fine clock for a thread, so wall time stands in.
#[cfg(not(any(target_os = "linux", target_os = "macos", target_os = "freebsd")))]
#[inline]
pub fn processor_time() -> Duration {
    std::time::UNIX_EPOCH.elapsed().unwrap_or_default()
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn lap_counts_work_and_leaves_out_sleep() {
        let before = processor_time();
        let mut stopwatch = Stopwatch::start();
        let started = processor_time();
        while processor_time() - started < Duration::from_millis(2) {}
        std::thread::sleep(Duration::from_millis(20));
        let lap = Duration::from_nanos(stopwatch.lap());
        assert!(lap > Duration::from_millis(1) && lap <= processor_time() - before, "{lap:?}");
    }
}
