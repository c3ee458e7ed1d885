//! Whether a worker drops its fossils as it commits them, or [a few at a time](super::log::Log) as it logs.
//!
//! Deferring spares the allocator a long row of frees, but adds to each event. So it pays only if fossils own memory.

use std::time::Duration;

/// A fossil that takes this long to commit and drop owns memory.
const SLOW_FOSSIL: Duration = Duration::from_nanos(5);
/// A commit of fewer fossils than this is too short to time.
const FEWEST_TIMED: u32 = 64;
/// After this number of slow commits in a row, drops are deferred for good.
const SLOW_COMMITS: u32 = 8;

#[derive(Clone, Copy)]
pub(super) struct Drops {
    slow_commits: u32,
}

impl Drops {
    pub fn new(are_deferred: bool) -> Drops {
        Drops { slow_commits: if are_deferred { SLOW_COMMITS } else { 0 } }
    }

    pub fn are_deferred(self) -> bool {
        self.slow_commits >= SLOW_COMMITS
    }

    /// Takes the time that it `took` to commit and drop this number of `fossils`.
    pub fn time(&mut self, fossils: u32, took: Duration) {
        if fossils >= FEWEST_TIMED {
            self.slow_commits = if took > SLOW_FOSSIL * fossils { self.slow_commits + 1 } else { 0 };
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn only_a_row_of_slow_commits_that_are_long_enough_to_time_defers_the_drops() {
        let after = |commits: &[(u32, u64)]| {
            let mut drops = Drops::new(false);
            commits.iter().for_each(|&(fossils, nanos)| drops.time(fossils, Duration::from_nanos(nanos)));
            drops.are_deferred()
        };
        let (slow, quick, short) = ((64, 321), (64, 320), (63, 0));
        assert!(after(&[[slow, short]; 8].concat()) && Drops::new(true).are_deferred());
        assert!(!after(&[slow; 7]) && !after(&[[slow, slow, quick]; 8].concat()));
    }
}
