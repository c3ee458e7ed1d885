//! What a run returns.

use std::fmt;

use warpline_core::strategy::Plan;
use warpline_core::{Error, LpId, Model};
use warpline_engine::{Profile, Totals, WorkerTime};

use crate::runtime::Learnt;
use crate::runtime::timeline::{self, Sample};

/// Why a run ended. All but `Interrupted` end at the same event as the serial run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ended {
    /// All events before the end time have run, and later ones are pending.
    EndTime,
    /// No event is left.
    Drained,
    /// A handler called [`Context::stop`](warpline_core::Context::stop).
    Stopped,
    /// A predicate of `Simulation::stop_when` or `Application::stop_when` held.
    Predicate,
    /// [`Handle::stop`](crate::runtime::Handle::stop) was called.
    Interrupted,
}

impl fmt::Display for Ended {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Ended::EndTime => "end-time",
            Ended::Drained => "drained",
            Ended::Stopped => "stopped",
            Ended::Predicate => "predicate",
            Ended::Interrupted => "interrupted",
        })
    }
}

/// The figures of a run that has ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// Why it ended.
    pub ended: Ended,
    /// The simulated time that it reached.
    pub time: f64,
    /// Its counts, with the digest.
    pub totals: Totals,
    /// How many of the committed events came before the snapshot that it resumed from.
    pub resumed_events: u64,
    /// Seconds from the first `init` to the last commit, without pauses.
    pub wall_seconds: f64,
    /// With simulated cores (`Kernel::simulate_cores`), what `wall_seconds` should be on real
    /// ones. The times in `core_seconds`, `workers` and `timeline` are then predictions too.
    pub predicted_seconds: Option<f64>,
    /// The sum over all cores of the time for which they were in use. Across ranks, each worker
    /// counts as one.
    pub core_seconds: f64,
    /// The most workers that it could use.
    pub threads: usize,
    /// How often the kernel kept another number of workers because a trial showed it to be faster.
    pub resizes: u64,
    /// The speculative event that a worker did not come back from, if there was one. The run then went
    /// on serially, to the same result. The worker's thread cannot be ended, and may still be busy.
    pub stuck: Option<Error>,
    /// The model's own warnings about its results, if those were asked for.
    pub doubts: Vec<String>,
    /// How often an idle thread took a block of LPs from another, under the stepped protocol.
    pub steals: u64,
    /// How often the allocation policy, or a [`Handle`](crate::runtime::Handle), had LPs bound anew.
    pub rebinds: u64,
    /// How many LPs changed their worker, over all rebinds.
    pub moved_lps: u64,
    /// What it has learnt about the model, and how often that was wrong.
    pub learnt: Learnt,
    /// The allocation policy's own figures.
    pub allocation: Vec<(&'static str, f64)>,
    /// Which worker had which LP at the end. Under the stepped protocol, a thread may have several workers.
    pub plan: Plan,
    /// The sets of LPs that the allocation policy kept together at the end.
    pub groups: Vec<Vec<LpId>>,
    /// Where the time of each worker went.
    pub workers: Vec<WorkerTime>,
    /// Its course, in at most about a thousand samples.
    pub timeline: Vec<Sample>,
    /// Latencies and figures per LP, if `Kernel::profile` asked for them.
    pub profile: Option<Profile>,
}

impl Summary {
    /// Of the messages and cross-state accesses between different LPs in the last tenth of the run, the
    /// share that stayed in one worker. It is 1 if none left its worker.
    ///
    /// The tenth is by simulated time or by events, whichever is longer.
    pub fn local_ratio(&self) -> f64 {
        let start: Option<&Sample> =
            timeline::before_last_tenth(&self.timeline, self.time, self.totals.committed_events);
        let (local, remote): (u64, u64) = self.totals.contacts();
        let local: u64 = local.saturating_sub(start.map_or(0, |start: &Sample| start.local_messages));
        let remote: u64 = remote.saturating_sub(start.map_or(0, |start: &Sample| start.remote_messages));
        if remote == 0 { 1.0 } else { local as f64 / (local + remote) as f64 }
    }

    /// The events that this run committed itself, per second of wall time; 0 if no time has passed.
    pub fn events_per_second(&self) -> f64 {
        let events: f64 = (self.totals.committed_events - self.resumed_events) as f64;
        if self.wall_seconds > 0.0 { events / self.wall_seconds } else { 0.0 }
    }

    /// The most bytes in states and pending events at any sample of the timeline.
    pub fn peak_bytes(&self) -> u64 {
        self.timeline.iter().map(|sample: &Sample| sample.bytes).max().unwrap_or(0)
    }

    /// What the run costs at this price per core-hour.
    pub fn cost(&self, price_per_core_hour: f64) -> f64 {
        self.core_seconds / 3600.0 * price_per_core_hour
    }
}

/// A run that has ended.
#[non_exhaustive]
pub struct Run<M: Model> {
    /// The final state of each LP, by id.
    pub states: Vec<M::State>,
    /// Its figures.
    pub summary: Summary,
}

impl<M: Model> fmt::Debug for Run<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Run")
            .field("ended", &self.summary.ended)
            .field("totals", &self.summary.totals)
            .finish_non_exhaustive()
    }
}
