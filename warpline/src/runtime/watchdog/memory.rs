//! Holds the memory that is really used against a limit.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use warpline_core::hint;
use warpline_core::internal::Pressure;

use crate::runtime::machine::{self, Meter};

/// The bounds in seconds on the time between two looks at the memory.
const LONGEST_TICK: f64 = 0.05;
const SHORTEST_TICK: f64 = 0.0005;
/// The most new bytes that one thread is expected to touch in a second.
const GROWTH: f64 = 4e9;
/// Below this limit in bytes, threads and the allocator blur what a run uses. A lower one is only counted.
const LEAST_LIMIT: u64 = 16 << 20;
/// Memory is exhausted when it is over the limit by the limit divided by this.
const OVERDRAFT: u64 = 6;
/// Below this limit in bytes, what the allocator holds on to could fill the overdraft. Blocks of the limit
/// divided by `BLOCKS_PER_LIMIT` are then mapped, so that they go back to the system once they are free.
const SMALL_LIMIT: u64 = 1 << 30;
const BLOCKS_PER_LIMIT: u64 = 128;

/// A memory limit, and the meter of the threads that it holds for.
pub(super) struct Budget {
    meter: Option<Meter>,
    /// The limit of the host, and the bytes that this process may use of it.
    whole: u64,
    allowed: u64,
    /// `allowed`, or the least limit that can be measured.
    limit: u64,
    /// The fewest bytes in use since memory last grew tight.
    low: u64,
}

impl Budget {
    /// A budget of `limit` bytes for the calling thread. Unless it is `metered`, it sees no use.
    pub fn new(limit: u64, metered: bool) -> Budget {
        let meter = metered.then(|| Meter::new(limit == machine::memory_limit())).flatten();
        let mut budget = Budget { meter, whole: limit, allowed: limit, limit, low: u64::MAX };
        budget.share_among(1);
        if metered && budget.limit < SMALL_LIMIT {
            hint::map_blocks_from((budget.limit / BLOCKS_PER_LIMIT) as u32);
        }
        budget.join();
        budget
    }

    /// Leaves this process an equal share of the limit with the other `ranks` of its host.
    pub fn share_among(&mut self, ranks: u64) {
        // Past this, the system would refuse some small allocation, and that aborts the process.
        let ceiling = machine::address_space().map_or(u64::MAX, |bytes| bytes / 3 * 2);
        self.allowed = ceiling.min(self.whole / ranks);
        self.limit = self.allowed.max(LEAST_LIMIT);
    }

    /// The bytes that this process may use.
    pub fn allowed(&self) -> u64 {
        self.allowed
    }

    /// Counts what the calling thread allocates.
    pub fn join(&mut self) {
        self.meter.iter_mut().for_each(Meter::join);
    }

    /// The bytes in use, if they are known. Growth since the last look counts only if the run was `running`.
    pub fn look(&mut self, running: bool) -> Option<u64> {
        let used = self.meter.as_mut()?.look(running);
        if self.pressure(used) < Pressure::Exhausted {
            return Some(used);
        }
        // Free memory that the allocator holds on to must not end a run.
        hint::release_free_memory();
        self.meter.as_mut().map(|meter| meter.look(running))
    }

    /// Takes no more than `kept` bytes to be in use.
    pub fn start_over(&mut self, kept: u64) {
        self.meter.iter_mut().for_each(|meter| meter.cap(kept));
    }

    pub fn pressure(&self, used: u64) -> Pressure {
        match used.saturating_sub(self.limit) {
            0 => Pressure::Fits,
            over if over < self.limit / OVERDRAFT => Pressure::Full,
            _ => Pressure::Exhausted,
        }
    }

    /// Whether half of the room that was left has been used up since this last returned true.
    pub fn has_tightened(&mut self, used: u64) -> bool {
        self.low = self.low.min(used);
        let tightened = used - self.low > self.limit.saturating_sub(self.low) / 2;
        if tightened {
            self.low = used;
        }
        tightened
    }

    /// The time until the next look, in which `threads` threads cannot fill the room that `used` leaves.
    pub fn tick(&self, used: u64, threads: usize) -> Duration {
        let room = self.limit.saturating_sub(used) as f64;
        Duration::from_secs_f64((room / GROWTH / threads as f64).clamp(SHORTEST_TICK, LONGEST_TICK))
    }
}

/// Does `work` under a memory `limit` in bytes, or under the default limit.
///
/// Nothing can interrupt the work. If it outgrows the limit, another thread calls `exceeded` with the bytes
/// in use and the limit. What other threads allocate does not count against a limit that is given.
pub fn within_memory_limit<T>(
    limit: Option<u64>,
    exceeded: impl FnOnce(u64, u64) + Send,
    work: impl FnOnce() -> T,
) -> T {
    let limit = limit.unwrap_or_else(machine::memory_limit);
    let mut budget = Budget::new(limit, true);
    thread::scope(|scope| {
        let (_working, done) = mpsc::channel::<()>();
        let watch = move || {
            let mut used = 0;
            while done.recv_timeout(budget.tick(used, 1)) == Err(RecvTimeoutError::Timeout) {
                used = budget.look(true).unwrap_or(0);
                if budget.pressure(used) == Pressure::Exhausted {
                    return exceeded(used, budget.allowed());
                }
            }
        };
        // If the system refuses a thread, the work goes unwatched, as a run does.
        let _ = super::builder().spawn_scoped(scope, watch);
        work()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_grows_tight_each_time_that_half_of_the_room_is_gone() {
        let mut budget = Budget::new(128 << 20, false);
        let tight = [0, 60, 66, 90, 100, 10, 60, 70].map(|mebibytes| budget.has_tightened(mebibytes << 20));
        assert_eq!(tight, [false, false, true, false, true, false, false, true]);
    }
}
