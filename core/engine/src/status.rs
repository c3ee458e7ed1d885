//! What a worker tells the engine at a cut.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use warpline_core::internal::Label;
use warpline_core::strategy::LpRollbacks;
use warpline_core::{Key, LpId};

use crate::{Halt, Latencies, SendSample, Totals, WorkerTime};

/// How a worker stands at a cut.
#[derive(Serialize, Deserialize)]
pub struct Status {
    /// All events before it are committed, and no later one counts.
    pub(crate) cut: Key,
    /// At most its least pending key.
    pub(crate) earliest: Key,
    /// Its pending events. Events that the model has cancelled count until they are purged, but the number is
    /// 0 if no other is pending.
    pub(crate) pending: usize,
    /// The time of its last committed event, and that of the last which was not stale.
    pub(crate) last_time: f64,
    pub(crate) last_live_time: f64,
    /// Whether it ran events past the cut that it cannot undo.
    pub(crate) overran: bool,
    /// The first event that has broken the bet here.
    pub(crate) broke_bet: Option<Label>,
    /// Whether a handler has used the state of another LP.
    pub(crate) accessed: bool,
    /// Whether it asked for the cut, because memory was over the limit or cancelled events had piled up.
    pub(crate) wants_memory_check: bool,
    pub(crate) halt: Option<Halt>,
    pub(crate) totals: Totals,
}

/// What one LP has run.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Usage {
    pub(crate) events: u64,
    /// The processor time of their handlers.
    pub(crate) nanos: u64,
}

/// What a worker has measured. Parts that were not asked for are empty.
#[derive(Default, Serialize, Deserialize)]
pub struct Measurements {
    pub(crate) time: WorkerTime,
    /// Workers among peers take none.
    #[serde(skip)]
    pub(crate) sample: SendSample,
    /// By slot.
    pub(crate) usage: Vec<Usage>,
    /// The usage of LPs that the plan has on other workers.
    pub(crate) guests: FxHashMap<LpId, Usage>,
    /// The sum of the squares of the timings in `usage` and `guests`.
    pub(crate) squared_nanos: u128,
    /// Messages by slot, then by the worker at the other end.
    pub(crate) traffic: Vec<u32>,
    /// Count and last time, by the LP that ran and the LP that it used.
    pub(crate) accesses: FxHashMap<(LpId, LpId), (u64, f64)>,
    pub(crate) rollbacks: FxHashMap<LpId, LpRollbacks>,
    pub(crate) profiled: Option<Box<Profiled>>,
}

/// A worker's part of the profile.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Profiled {
    /// The parts of its busy time.
    pub(crate) time: WorkerTime,
    pub(crate) events: FxHashMap<LpId, u64>,
    pub(crate) sampled_events: u64,
    pub(crate) latencies: Latencies,
}
