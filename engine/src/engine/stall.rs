//! Notices that simulated time has stopped.
//!
//! The limit on depth catches one zero-delay loop quickly. When many LPs loop at once, each level of depth
//! takes as many events, and the limit is hours away.

use warpline_core::{Cause, Error, Key, Settings, chain_length};

/// Time has stopped once so many events have run at one time, all deeper than the second number.
const EVENTS: u64 = 20_000_000;
const DEPTH: u32 = 256;

pub(super) struct Stall {
    /// A user who sets a depth has said how far such chains may go.
    watches: bool,
    /// The time at which GVT has been deep, and the events before that.
    since: Option<(f64, u64)>,
}

impl Stall {
    pub fn new(settings: &Settings) -> Stall {
        Stall { watches: settings.max_depth == Settings::DEFAULT_MAX_DEPTH, since: None }
    }

    /// Takes a new GVT, and the events that have run so far.
    pub fn check(&mut self, gvt: Key, events: u64) -> Result<(), Error> {
        if !self.watches || chain_length(gvt.depth()) < DEPTH || !gvt.time().is_finite() {
            return Ok(());
        }
        let before: u64 = match self.since {
            Some((time, before)) if time == gvt.time() => before,
            _ => self.since.insert((gvt.time(), events)).1,
        };
        if events.saturating_sub(before) > EVENTS {
            return Err(Error::failed(gvt.sender(), gvt.time(), Cause::Stalled(EVENTS)));
        }
        Ok(())
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    /// Whether it fails by the last of GVTs with these times and depths, each after 15 million more events.
    fn fails(settings: &Settings, rounds: &[(f64, u32)]) -> bool {
        let mut stall = Stall::new(settings);
        let mut events = (1..).map(|round| round * 15_000_000);
        let mut check = |&(time, depth)| stall.check(Key::new(time, depth, 0, 7, 0), events.next().unwrap());
        rounds.iter().any(|round| check(round).is_err())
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
}
