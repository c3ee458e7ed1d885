//! Notices that simulated time has stopped.
//!
//! The limit on the length of a chain of zero-delay events catches one LP that loops. When many LPs *loop* at
//! once, each link of the chain takes an event in each of them, and the limit is hours away. In a *storm*
//! each event sends several, and memory fills up before the chains are deep at all.

use warpline_core::internal::chain_length;
use warpline_core::{Cause, Error, Key};

use crate::{GvtUpdate, Settings};

/// The zero-delay events that one instant may have: `EVENTS`, or `EVENTS_PER_LP` for each LP if that is
/// more. A broadcast that passes each LP a few times stays within that.
const EVENTS: u64 = 20_000_000;
const EVENTS_PER_LP: u64 = 8;
/// The length of chain from which events that have run count towards a loop.
const LOOP_DEPTH: u32 = 8;
/// The length of chain from which pending events count towards a storm.
const STORM_DEPTH: u32 = 2;

pub(super) struct Stall {
    /// The events that one instant may have. There is no limit if the user has set the maximum depth, which
    /// says how far such chains may go.
    allowed: Option<u64>,
    event_bytes: u64,
    /// The last time at which GVT was within a chain.
    instant: f64,
    /// The events that had run when GVT reached `LOOP_DEPTH` there.
    events_before: Option<u64>,
    /// The counted memory at the last GVT, and that above which the pending events are looked at.
    bytes: u64,
    storm_bytes: u64,
}

impl Stall {
    /// Watches a model of `lps` LPs, whose pending events take `event_bytes` each.
    pub fn new(settings: &Settings, lps: u32, event_bytes: usize) -> Stall {
        let watches = settings.max_depth == Settings::DEFAULT_MAX_DEPTH;
        Stall {
            allowed: watches.then_some(EVENTS.max(EVENTS_PER_LP * u64::from(lps))),
            event_bytes: event_bytes as u64,
            instant: f64::NAN,
            events_before: None,
            bytes: 0,
            storm_bytes: u64::MAX,
        }
    }

    /// Takes a new GVT with its counts, and fails if the run is in a loop.
    pub fn check(&mut self, gvt: Key, update: &GvtUpdate) -> Result<(), Error> {
        let (depth, time) = (chain_length(gvt.depth()), gvt.time());
        let Some(allowed) = self.allowed.filter(|_| depth > 0 && time.is_finite()) else {
            self.storm_bytes = u64::MAX;
            return Ok(());
        };
        self.bytes = update.bytes;
        if std::mem::replace(&mut self.instant, time) != time {
            (self.events_before, self.storm_bytes) = (None, u64::MAX);
        }
        self.storm_bytes = self.storm_bytes.min(update.bytes.saturating_add(allowed * self.event_bytes));
        if depth >= LOOP_DEPTH
            && update.events.saturating_sub(*self.events_before.get_or_insert(update.events)) > allowed
        {
            return Err(stalled(gvt, allowed));
        }
        Ok(())
    }

    /// Whether the pending events have grown by more than are allowed within one instant. A cut should then
    /// count them.
    pub fn suspects_storm(&self) -> bool {
        self.bytes > self.storm_bytes
    }

    /// Whether a pending event counts towards a storm.
    pub fn is_in_storm(&self, key: Key) -> bool {
        key.time() == self.instant && chain_length(key.depth()) >= STORM_DEPTH
    }

    /// Fails if more pending `events` are [in the storm](Self::is_in_storm) at `cut` than one instant may
    /// have.
    pub fn judge_storm(&mut self, cut: Key, events: u64) -> Result<(), Error> {
        self.storm_bytes = u64::MAX;
        match self.allowed {
            Some(allowed) if events > allowed => Err(stalled(cut, allowed)),
            _ => Ok(()),
        }
    }
}

fn stalled(gvt: Key, allowed: u64) -> Error {
    Error::failed(gvt.sender(), gvt.time(), Cause::Stalled(allowed))
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    fn key(time: f64, depth: u32) -> Key {
        Key::new(time, depth, 0, 7, 0)
    }

    /// Whether it fails by the last of GVTs with these times and depths, each after 15 million more events.
    fn fails(settings: &Settings, rounds: &[(f64, u32)]) -> bool {
        let mut stall = Stall::new(settings, 1000, 40);
        rounds.iter().zip(1..).any(|(&(time, depth), round)| {
            let update = GvtUpdate { events: round * 15_000_000, ..GvtUpdate::default() };
            stall.check(key(time, depth), &update).is_err()
        })
    }

    #[test]
    fn only_deep_chains_at_one_time_are_a_stall() {
        let default = Settings::default();
        let deep = [(1.0, 300), (1.0, 600), (1.0, 900)];
        assert!(fails(&default, &deep));
        assert!(!fails(&default, &[(1.0, 1), (1.0, 2), (1.0, 3), (1.0, 4)]));
        assert!(!fails(&default, &[(1.0, 300), (2.0, 300), (3.0, 300), (4.0, 300)]));
        assert!(!fails(&default, &[(1.0, 1 << 23); 3]), "the end of an instant is not deep");
        assert!(!fails(&Settings { max_depth: 5000, ..default }, &deep));
    }

    #[test]
    fn a_loop_of_a_million_lps_or_more_is_found_within_thirty_turns() {
        for (lps, expected) in [(1_000_000, 29), (5_000_000, 17), (1_000_000_000, 17)] {
            let mut stall = Stall::new(&Settings::default(), lps, 40);
            let found = (0..).find(|&depth| {
                let update = GvtUpdate { events: u64::from(lps) * u64::from(depth), ..GvtUpdate::default() };
                stall.check(key(1.0, depth), &update).is_err()
            });
            assert_eq!(found, Some(expected), "with {lps} LPs");
        }
    }

    #[test]
    fn pending_events_are_a_storm_only_if_they_pile_up_within_one_instant() {
        let mut stall = Stall::new(&Settings::default(), 1000, 40);
        let suspects = [(1.0, 0), (2.0, 15), (2.0, 30), (2.0, 45)].map(|(time, millions)| {
            let update = GvtUpdate { bytes: millions * 40_000_000, ..GvtUpdate::default() };
            stall.check(key(time, 1), &update).unwrap();
            stall.suspects_storm()
        });
        assert_eq!(suspects, [false, false, false, true]);
        assert_eq!(
            [key(2.0, 2), key(2.0, 1), key(3.0, 2)].map(|key| stall.is_in_storm(key)),
            [true, false, false]
        );
        assert!(stall.judge_storm(key(2.0, 1), 1000).is_ok() && !stall.suspects_storm());
        assert!(stall.judge_storm(key(2.0, 1), 30_000_000).is_err());
    }
}
