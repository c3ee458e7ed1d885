//! What a run has done up to a cut, and the gain from its workers that this predicts.

/// About what a message between workers costs both of them, and what a rendezvous does, in seconds.
const CROSSING_SECONDS: f64 = 80e-9;
const RENDEZVOUS_SECONDS: f64 = 3e-6;
/// An event that is undone wastes the time of this number of events.
const EVENTS_PER_UNDONE: f64 = 3.0;
/// What logging an event costs if its state is small, in seconds. With a large state it may cost this share of the
/// event's time, up to this many seconds.
const LEAST_LOGGING_SECONDS: f64 = 12e-9;
const MOST_LOGGING: (f64, f64) = (0.65, 1.5e-6);
/// What a step costs beside its events, in seconds.
const STEP_SECONDS: f64 = 0.4e-6;
/// The costs above are those of a machine on which a parallel worker's lightest event takes this many seconds. Where
/// events take less, the machine is quicker, and so are they.
const LIGHTEST_EVENT_SECONDS: f64 = 70e-9;
/// What rounds of GVT and shared caches take of a busy worker's time.
const OTHER_SHARE: f64 = 0.1;
/// A model is filling if its pending events grow by one in this number of events.
const EVENTS_PER_NEW_PENDING: u64 = 16;

#[derive(Clone, Copy, Default)]
pub(crate) struct Reading {
    /// The seconds that the run has taken, without its pauses.
    pub now: f64,
    pub committed: u64,
    pub rolled_back: u64,
    pub unlogged: u64,
    /// The messages and the states that have crossed between workers.
    pub remote: u64,
    pub rendezvous: u64,
    /// Whether states are known to be quick to save.
    pub saves_quickly: bool,
    pub pending: usize,
    /// The events that are expected yet, if the run's end tells.
    pub remaining: Option<f64>,
    /// The seconds that all workers together have worked, and have waited.
    pub busy: f64,
    pub idle: f64,
    pub steps: u64,
}

impl Reading {
    /// The committed events per second.
    pub(super) fn rate_since(&self, earlier: &Reading) -> f64 {
        self.committed.saturating_sub(earlier.committed) as f64 / (self.now - earlier.now)
    }

    /// Whether the workers have done little but wait.
    pub(super) fn is_starved_since(&self, earlier: &Reading) -> bool {
        self.idle - earlier.idle > 9.0 * (self.busy - earlier.busy)
    }

    /// Whether the pending events have grown quickly.
    pub(super) fn is_filling_since(&self, earlier: &Reading) -> bool {
        let grown = self.pending.saturating_sub(earlier.pending) as u64;
        grown * EVENTS_PER_NEW_PENDING > self.committed.saturating_sub(earlier.committed)
    }

    /// How many times as fast the present `workers` have been as half of them would have: at least, and likely.
    pub(super) fn gains_since(&self, earlier: &Reading, workers: usize) -> (f64, f64) {
        let since = |count: fn(&Reading) -> u64| count(self).saturating_sub(count(earlier)) as f64;
        let (committed, undone) =
            (since(|all| all.committed).max(1.0), EVENTS_PER_UNDONE * since(|all| all.rolled_back));
        let (busy, idle) = ((self.busy - earlier.busy).max(1e-9), self.idle - earlier.idle);
        let event_seconds = busy / (committed + undone);
        let logged = (1.0 - since(|all| all.unlogged) / committed).max(0.0);
        let crossing = (since(|all| all.steps) * STEP_SECONDS
            + since(|all| all.remote) * CROSSING_SECONDS
            + since(|all| all.rendezvous) * RENDEZVOUS_SECONDS)
            / committed;
        let gain = |logging: f64| {
            let useful = (1.0
                - OTHER_SHARE
                - (crossing + logged * logging) / event_seconds.max(LIGHTEST_EVENT_SECONDS))
            .max(0.1);
            let efficiency = useful * committed / (committed + undone) * busy / (busy + idle);
            // Half the workers are taken to lose half as much, and a single one loses nothing.
            if workers <= 2 { 2.0 * efficiency } else { 4.0 * efficiency / (1.0 + efficiency) }
        };
        let likely = gain(LEAST_LOGGING_SECONDS);
        (
            if self.saves_quickly {
                likely
            } else {
                gain((MOST_LOGGING.0 * event_seconds).min(MOST_LOGGING.1))
            },
            likely,
        )
    }
}
