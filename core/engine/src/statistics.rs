//! What a run measures about itself.

use hdrhistogram::Histogram;

/// Counts over a whole run, exact at a committed cut.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Totals {
    /// Events that ran and were not undone.
    pub committed_events: u64,
    /// A hash of the keys and destinations of all committed events.
    pub digest: u64,
    /// Calls of the handler that were undone, by a rollback or because they were suspended.
    pub rolled_back_events: u64,
    /// Times that an LP was rolled back.
    pub rollbacks: u64,
    /// Anti-messages sent to other workers.
    pub anti_messages: u64,
    /// Null messages sent under the conservative protocol.
    pub null_messages: u64,
    /// Times that GVT was computed.
    pub gvt_rounds: u64,
    /// Committed sends whose delay was lost in rounding, or changed by more than a hundredth.
    pub absorbed_delays: u64,
    /// Committed sends whose delay was nearly as short beside the time, but which rounding changed by less.
    pub rounded_delays: u64,
    /// Messages between different LPs of one worker, or of workers that share a thread as a team, under the
    /// parallel protocols.
    pub local_messages: u64,
    /// Messages between LPs of different workers.
    pub remote_messages: u64,
    /// States that committed events fetched from another worker.
    pub rendezvous: u64,
    /// States of other LPs that committed events found in their own worker.
    pub direct_accesses: u64,
    /// Events that Time Warp ran with no checkpoint and no entry in its log, as nothing could undo them.
    pub unlogged_events: u64,
    /// Sends that lazy cancellation left in place, because their event sent them again unchanged.
    pub reused_messages: u64,
    /// Of `rolled_back_events`, the calls that were given up because another LP's state was not at hand.
    pub suspended_calls: u64,
    /// Times that an LP [joined another worker](warpline_core::strategy::Needs::join_after) while the others
    /// ran on.
    pub joins: u64,
    /// States that were saved, whole or as their changes. An event that the checkpointer let pass has none.
    pub checkpoints: u64,
    /// Events that a rollback ran again, silently, to get from a checkpoint to the state that it needed.
    pub coasted_events: u64,
    /// Of `checkpoints`, those whose interval a tuner chose.
    pub tuned_checkpoints: u64,
    /// The sum of those intervals, in events.
    pub tuned_intervals: u64,
    /// The sum over the workers of the most bytes that each had in its log and its saved states. What a state
    /// owns on the heap counts as far as [`Model::heap_bytes`](warpline_core::Model::heap_bytes) tells of it.
    pub peak_log_bytes: u64,
}

impl Totals {
    /// The share of the handler's calls that were committed; 1 if none ran.
    pub fn efficiency(&self) -> f64 {
        match self.calls() {
            0 => 1.0,
            processed => self.committed_events as f64 / processed as f64,
        }
    }

    /// The mean number of events from one checkpoint to the next that a tuner chose, if one did.
    pub fn tuned_interval(&self) -> Option<f64> {
        (self.tuned_checkpoints > 0).then(|| self.tuned_intervals as f64 / self.tuned_checkpoints as f64)
    }

    /// Adds the counts of another worker or stretch of the run.
    pub fn add(&mut self, other: &Totals) {
        self.committed_events += other.committed_events;
        self.digest = self.digest.wrapping_add(other.digest);
        self.rolled_back_events += other.rolled_back_events;
        self.rollbacks += other.rollbacks;
        self.anti_messages += other.anti_messages;
        self.null_messages += other.null_messages;
        self.gvt_rounds += other.gvt_rounds;
        self.absorbed_delays += other.absorbed_delays;
        self.rounded_delays += other.rounded_delays;
        self.local_messages += other.local_messages;
        self.remote_messages += other.remote_messages;
        self.rendezvous += other.rendezvous;
        self.direct_accesses += other.direct_accesses;
        self.unlogged_events += other.unlogged_events;
        self.reused_messages += other.reused_messages;
        self.suspended_calls += other.suspended_calls;
        self.joins += other.joins;
        self.checkpoints += other.checkpoints;
        self.coasted_events += other.coasted_events;
        self.tuned_checkpoints += other.tuned_checkpoints;
        self.tuned_intervals += other.tuned_intervals;
        self.peak_log_bytes = self.peak_log_bytes.max(other.peak_log_bytes);
    }

    /// Takes from `later` the counts of work that stays done when a run goes back to these totals.
    pub(crate) fn keep_efforts_of(&mut self, later: &Totals) {
        let kept = *self;
        *self = Totals {
            committed_events: kept.committed_events,
            digest: kept.digest,
            absorbed_delays: kept.absorbed_delays,
            rounded_delays: kept.rounded_delays,
            local_messages: kept.local_messages,
            remote_messages: kept.remote_messages,
            rendezvous: kept.rendezvous,
            direct_accesses: kept.direct_accesses,
            unlogged_events: kept.unlogged_events,
            ..*later
        };
    }

    /// The calls of the handler, committed or undone.
    #[inline]
    pub fn calls(&self) -> u64 {
        self.committed_events + self.rolled_back_events
    }

    /// The messages and uses of states between different LPs: within a worker, and between workers.
    pub fn contacts(&self) -> (u64, u64) {
        (self.local_messages + self.direct_accesses, self.remote_messages + self.rendezvous)
    }
}

/// The progress of a run at one computation of GVT. Counts are from the start of the run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct GvtUpdate {
    /// Global virtual time: all events before it are committed.
    pub gvt: f64,
    /// Events that have run and are not undone so far. The newest few may still be.
    pub events: u64,
    /// Events undone.
    pub rolled_back_events: u64,
    /// [`Totals::local_messages`] and [`Totals::direct_accesses`] together.
    pub local_messages: u64,
    /// [`Totals::remote_messages`] and [`Totals::rendezvous`] together.
    pub remote_messages: u64,
    /// The bytes in states and pending events, as the memory limit counts them.
    pub bytes: u64,
}

/// Where one worker's time went, in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct WorkerTime {
    /// In steps that did work.
    pub busy: f64,
    /// Waiting for other workers.
    pub idle: f64,
    /// Not a time: the steps in which a parallel worker ran events.
    pub steps: u64,
    /// Of `busy`, in handlers. Measured only with a profile.
    pub events: f64,
    /// Of `busy`, saving states and freeing them. Measured only with a profile.
    pub checkpoints: f64,
    /// Of `busy`, rolling back. Measured only with a profile.
    pub rollbacks: f64,
    /// Of `busy`, sending to other workers and receiving from them. Measured only with a profile.
    pub messages: f64,
}

impl WorkerTime {
    pub(crate) fn add(&mut self, other: &WorkerTime) {
        self.busy += other.busy;
        self.idle += other.idle;
        self.steps += other.steps;
        self.events += other.events;
        self.checkpoints += other.checkpoints;
        self.rollbacks += other.rollbacks;
        self.messages += other.messages;
    }
}

/// Distributions of what the workers did. Times are in nanoseconds and include a clock read. They come from a
/// sample, in which each value is counted as often as it is estimated to have occurred.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Latencies {
    /// One call of the handler. In the serial kernel, it includes the work of the queue.
    #[serde(with = "histogram")]
    pub event: Histogram<u64>,
    /// Saving one state.
    #[serde(with = "histogram")]
    pub checkpoint: Histogram<u64>,
    /// Rolling back one LP, with any coasting forward.
    #[serde(with = "histogram")]
    pub restore: Histogram<u64>,
    /// Handing one message to the delivery strategy.
    #[serde(with = "histogram")]
    pub top_half: Histogram<u64>,
    /// Taking messages from the delivery strategy, per message.
    #[serde(with = "histogram")]
    pub bottom_half: Histogram<u64>,
    /// From a worker's first report to the GVT that it leads to, in whole steps.
    #[serde(with = "histogram")]
    pub gvt: Histogram<u64>,
    /// Not a time: the events undone by one rollback of one LP.
    #[serde(with = "histogram")]
    pub rollback_length: Histogram<u64>,
}

impl Default for Latencies {
    fn default() -> Latencies {
        let empty = || Histogram::new(2).expect("two digits are a valid precision");
        Latencies {
            event: empty(),
            checkpoint: empty(),
            restore: empty(),
            top_half: empty(),
            bottom_half: empty(),
            gvt: empty(),
            rollback_length: empty(),
        }
    }
}

impl Latencies {
    pub(crate) fn add(&mut self, other: &Latencies) {
        self.event += &other.event;
        self.checkpoint += &other.checkpoint;
        self.restore += &other.restore;
        self.top_half += &other.top_half;
        self.bottom_half += &other.bottom_half;
        self.gvt += &other.gvt;
        self.rollback_length += &other.rollback_length;
    }
}

/// Detailed measurements of the workers, gathered on request.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Profile {
    /// Distributions over all workers.
    pub latencies: Latencies,
    /// The events that each LP ran, estimated from a sample. With a fixed [`Pace`](crate::Pace), they are exactly
    /// its committed events, unless the protocol is the serial one.
    pub events: Vec<u64>,
    /// The events in that sample.
    pub sampled_events: u64,
    /// For each LP, the events undone because of a straggler or anti-message that it sent.
    pub rollbacks_caused: Vec<u64>,
}

/// A histogram as pairs of a value and its count.
mod histogram {
    use hdrhistogram::Histogram;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(histogram: &Histogram<u64>, serializer: S) -> Result<S::Ok, S::Error> {
        let pairs = histogram.iter_recorded().map(|bin| (bin.value_iterated_to(), bin.count_at_value()));
        pairs.collect::<Vec<(u64, u64)>>().serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Histogram<u64>, D::Error> {
        let mut histogram = Histogram::new(2).map_err(D::Error::custom)?;
        for (value, count) in Vec::<(u64, u64)>::deserialize(deserializer)? {
            histogram.record_n(value, count).map_err(D::Error::custom)?;
        }
        Ok(histogram)
    }
}
