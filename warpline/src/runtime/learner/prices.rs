//! Rough costs, from which the learner tells whether a change is worth making. They steer speed alone.

use std::time::Instant;

use warpline_engine::SampledSend;

use super::Standing;
use super::graph::Graph;
use crate::runtime::engine::AnyEngine;

/// What it takes to sample and partition one send. A graph of few nodes is cut many times over, which adds the second
/// price for each edge.
const PARTITION_SECONDS: (f64, f64) = (400e-9, 1.5e-6);
const FEW_NODES: usize = 2000;
/// What it takes to move one LP or event to a new worker, and to send an event between workers.
const MOVE_SECONDS: f64 = 50e-9;
const CROSSING_SECONDS: f64 = 100e-9;
/// What it takes to log an event. That is multiplied by the allocations that a clone of its state is worth.
const LOGGING_SECONDS: f64 = 30e-9;
/// A clone that is worth more allocations than this costs no more, since checkpoints then become periodic.
const SLOWEST_CLONE: f64 = 10.0;
/// An event is taken to need at least this long, and to be this many times as slow while it is being sampled.
const LEAST_EVENT_SECONDS: f64 = 100e-9;
const SAMPLED_SLOWDOWN: f64 = 3.0;
/// The states in one timing of clones, and the number of timings, of which the shortest counts.
const TIMED_STATES: usize = 32;
const TIMINGS: usize = 4;

pub(super) struct Prices {
    event_seconds: f64,
    logging_seconds: f64,
    /// What the rest of the run is expected to take.
    remaining_seconds: f64,
    workers: f64,
}

impl Prices {
    /// The prices by a look from `began` to `now`. With `is_free`, no change costs anything.
    pub fn new(
        (began, now): (Standing, Standing),
        workers: usize,
        allocations_per_clone: f64,
        is_free: bool,
    ) -> Prices {
        let measured = (now.busy - began.busy) / now.events.saturating_sub(began.events).max(1) as f64;
        let (event_seconds, workers) = (LEAST_EVENT_SECONDS.max(measured / SAMPLED_SLOWDOWN), workers as f64);
        let remaining =
            if is_free { f64::INFINITY } else { now.remaining.unwrap_or(3.0 * now.events as f64) };
        let logging_seconds = LOGGING_SECONDS * allocations_per_clone.max(1.0);
        Prices {
            event_seconds,
            logging_seconds,
            remaining_seconds: remaining * event_seconds / workers,
            workers,
        }
    }

    /// How many times as long events take if these shares of them are `crossing` between workers and `logging`.
    pub fn overhead(&self, crossing: f64, logging: f64) -> f64 {
        1.0 + (crossing * CROSSING_SECONDS + logging * self.logging_seconds) / self.event_seconds
    }

    /// The share of the remaining time that it takes to move this number of LPs and events.
    pub fn moving(&self, items: usize) -> f64 {
        items as f64 * MOVE_SECONDS / self.remaining_seconds
    }

    /// The share that it takes to partition this number of `sends` among the nodes of `graph`. With `logs`, they have
    /// yet to be sampled by workers that log every event.
    pub fn partitioning(&self, graph: &Graph, sends: usize, logs: bool) -> f64 {
        let edges = if graph.len() <= FEW_NODES { graph.between().count() } else { 0 };
        let each = PARTITION_SECONDS.0 + if logs { self.logging_seconds / self.workers } else { 0.0 };
        (sends as f64 * each + edges as f64 * PARTITION_SECONDS.1) / self.remaining_seconds
    }
}

/// How many allocations take as long as a clone of a state that these `sends` went to, up to [`SLOWEST_CLONE`].
pub(super) fn allocations_per_clone(sends: &[SampledSend], engine: &dyn AnyEngine) -> f64 {
    let lps =
        Vec::from_iter(sends.iter().step_by(sends.len().div_ceil(TIMED_STATES).max(1)).map(|send| send.to));
    let shortest = |work: &dyn Fn()| {
        let timing = |_| {
            let started = Instant::now();
            work();
            started.elapsed().as_secs_f64()
        };
        (0..TIMINGS).map(timing).fold(f64::INFINITY, f64::min)
    };
    let allocations = shortest(&|| engine.allocate_for_states(&lps));
    // One clone may tell, and then many of a huge state are spared.
    if shortest(&|| engine.clone_states(&lps[..lps.len().min(1)])) > SLOWEST_CLONE * allocations {
        return SLOWEST_CLONE;
    }
    (shortest(&|| engine.clone_states(&lps)) / allocations).min(SLOWEST_CLONE)
}
