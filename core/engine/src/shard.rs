//! A worker as the engine sees it at a cut: what it is built from, and what it tells.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use warpline_core::internal::Lp;
use warpline_core::strategy::Needs;
use warpline_core::{Envelope, Key, LpId, Model};

use crate::route::Route;
use crate::shared::Shared;
use crate::worker::Steps;
use crate::{Halt, Latencies, Settings, Totals, Worker, WorkerTime};

/// What one worker starts with.
pub struct Assignment<M: Model> {
    pub model: Arc<M>,
    pub shared: Arc<Shared<M>>,
    pub settings: Settings,
    pub route: Route,
    pub lps: Vec<Lp<M::State>>,
    pub events: Vec<Envelope<M::Event>>,
    pub cut: Key,
    /// Whether it must run `init` to get its LPs.
    pub unborn: bool,
    /// The worker that it takes over from, which has [released](Shard::release) these slots. `lps`
    /// and `events` are then only those that arrive.
    pub predecessor: Option<(Worker, Vec<usize>)>,
}

/// LPs with their ids, and pending events, on their way from one worker to another.
pub type Migration<M> = (Vec<(LpId, Lp<<M as Model>::State>)>, Vec<Envelope<<M as Model>::Event>>);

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

/// What the engine calls at a cut, on the serial kernel or a parallel worker.
pub(crate) trait Shard<M: Model>: Steps {
    /// Starts an epoch that ends when all events before `limit` are committed, if not sooner.
    fn begin(&mut self, limit: Key, needs: Needs);
    /// It first purges its cancelled events if memory is `tight`, if it is crowded, or if it is one of
    /// several processes, whose replicas must stay alike. Otherwise this takes no pass over the queue.
    fn status(&mut self, tight: bool) -> Status;
    fn lp(&self, slot: usize) -> Option<&Lp<M::State>>;
    fn for_each_pending(&self, visit: &mut dyn FnMut(&Envelope<M::Event>));
    /// Takes what it has measured since the last call.
    fn take_measurements(&mut self) -> Measurements;
    /// Gives up its LPs, by slot.
    fn take_lps(&mut self) -> Box<dyn Iterator<Item = Lp<M::State>>>;
    fn take_pending(&mut self, take: &mut dyn FnMut(Envelope<M::Event>));
    /// Gives up the LPs in the `vacated` slots, highest first, with their events. Only a successor can go on.
    fn release(&mut self, vacated: &[usize]) -> Migration<M> {
        unreachable!("the serial kernel has no other worker to give {} LPs to", vacated.len())
    }
}

/// Hides the types of `shard` from executors.
pub(crate) fn erase<M: Model>(shard: impl Shard<M>) -> Worker {
    Worker::new(Box::new(shard) as Box<dyn Shard<M>>)
}

pub(crate) fn of<M: Model>(worker: &Worker) -> &dyn Shard<M> {
    &**worker.inner::<Box<dyn Shard<M>>>()
}

pub(crate) fn of_mut<M: Model>(worker: &mut Worker) -> &mut dyn Shard<M> {
    &mut **worker.inner_mut::<Box<dyn Shard<M>>>()
}
