//! What a worker tells the engine at a cut.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use warpline_core::{Key, LpId};

use crate::{Halt, Latencies, Totals, WorkerTime};

/// How a worker stands at a cut.
#[derive(Serialize, Deserialize)]
pub struct Status {
    /// All events before it are committed, and no later one counts.
    pub cut: Key,
    /// At most its least pending key.
    pub earliest: Key,
    /// Its pending events. Unless it has purged them, withdrawn events count while any other is pending.
    pub pending: usize,
    /// The time of its last committed event, and that of the last which was not stale.
    pub last_time: f64,
    pub last_live_time: f64,
    /// Whether it ran events past the cut that it cannot undo.
    pub overran: bool,
    /// Whether a handler has used the state of another LP.
    pub accessed: bool,
    /// Whether it asked for the cut, to have its memory checked and tidied.
    pub crowded: bool,
    pub halt: Option<Halt>,
    pub totals: Totals,
}

/// What one LP has run.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Usage {
    pub events: u64,
    /// How many calls of the handler were timed, and their sum.
    pub timed: u64,
    pub timed_nanos: u64,
    /// Whether a timing has been dropped because another program may have had the core.
    pub excused: bool,
}

/// What a worker has measured. Parts that were not asked for are empty.
#[derive(Default, Serialize, Deserialize)]
pub struct Measurements {
    pub time: WorkerTime,
    /// By slot.
    pub usage: Vec<Usage>,
    /// The same for LPs that the plan has on other workers.
    pub guests: FxHashMap<LpId, Usage>,
    /// Messages by slot, then by the worker at the other end.
    pub traffic: Vec<u32>,
    /// Count and last time, by the LP that ran and the LP that it used.
    pub accesses: FxHashMap<(LpId, LpId), (u64, f64)>,
    pub rollbacks_caused: FxHashMap<LpId, u64>,
    pub latencies: Option<Box<Latencies>>,
}
