//! Adaptive clustering by messages.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;
use warpline_core::strategy::{Allocation, Layout, Needs, Observation, Plan, Review, Traffic};

use super::budget::Budget;
use super::exchange::{self, Exchange};

/// The evidence that a period should give: the mean number of messages counted for each LP that has any. With
/// under a quarter of this, no LP moves.
const WANTED_MESSAGES: f64 = 32.0;
/// An LP moves only if another worker leads its own in messages by this number of standard deviations of a
/// random count.
const SIGNIFICANCE: f64 = 1.25;
/// How far a worker's load may be from its target, as a share of that.
const TOLERANCE: f64 = 0.03;
/// The share of the time that reviews may take is this factor times the share of the messages that the last
/// review made local, kept within [`OVERHEAD`].
const OVERHEAD_PER_GAIN: f64 = 1.5;
const OVERHEAD: std::ops::RangeInclusive<f64> = 0.05..=0.25;
/// About what counting its messages adds to an event, in seconds.
const COUNTING_SECONDS: f64 = 200e-9;
/// Counting may always take this share of the time. Beyond it, events are sampled.
const COUNTING_SHARE: f64 = 0.02;
/// Counting may also take this share of what the messages would cost if all were remote.
const COUNTING_SHARE_OF_MESSAGES: f64 = 0.05;
/// Sampling counts at least one event in this number. With fewer, reviews are so rare that the placement decays
/// between them.
const MAX_SAMPLING_INTERVAL: f64 = 8.0;
/// When events are sampled, this share of [`WANTED_MESSAGES`] is enough, as waiting for more would let the
/// placement decay.
const SPARSE_SHARE: f64 = 0.375;
/// From a random start, clusters take some reviews to form. So for this number of reviews, sampling may not
/// lengthen the period.
const FIRST_REVIEWS: u64 = 10;
/// The weight of the newest period in a worker's speed.
const SMOOTHING: f64 = 0.3;
/// A worker with at least this share of the fastest one's speed counts as equally fast, as such differences
/// are noise.
const FULL_SPEED: f64 = 0.8;
/// No worker counts as slower than this share of the fastest, so that a slow one keeps enough load to show
/// when it has recovered.
const LEAST_SPEED: f64 = 0.05;

/// Moves each LP to the worker that it talks to most: GAIA (D'Angelo and Marzolla, 2014).
///
/// Each LP prefers the worker that it has exchanged most messages with since the last review. The preferences
/// that cost least to give up are then overruled, so that each worker's load stays in proportion to its
/// measured speed. A worker that other programs slow down thus sheds LPs. Reviews are frequent while they
/// gain much, and rare after. They go by a sample of the messages, which is the larger the more a remote message
/// is found to cost.
#[derive(Clone, Debug)]
pub struct Gaia {
    min_stay: u32,
    /// The number of reviews that had enough messages to go by.
    round: u64,
    /// The messages that the average LP has sent or received so far. [`Gaia::min_stay`] is measured on this
    /// clock.
    clock: f64,
    /// For each LP, the value of `clock` from which it may move again.
    free_from: Vec<f64>,
    /// The speed of each worker, as a share of the fastest.
    speeds: Vec<f64>,
    budget: Budget,
    /// The seconds of wall time until the next review.
    period: f64,
    /// The events that the next period leaves out for each that it counts.
    skipped: u32,
    /// The least seconds that the workers have lost in a period for each remote message. They lose time for other
    /// reasons too, so each period gives only an upper bound on what such a message costs.
    message_seconds: f64,
    migrations: u64,
    imbalance: f64,
}

impl Default for Gaia {
    #[inline]
    fn default() -> Gaia {
        Gaia {
            min_stay: Gaia::DEFAULT_MIN_STAY,
            round: 0,
            clock: 0.0,
            free_from: Vec::new(),
            speeds: Vec::new(),
            budget: Budget::default(),
            period: 0.0,
            skipped: 0,
            message_seconds: f64::INFINITY,
            migrations: 0,
            imbalance: 0.0,
        }
    }
}

impl Gaia {
    /// See [`min_stay`](Self::min_stay).
    pub const DEFAULT_MIN_STAY: u32 = 64;

    /// Makes an LP that has moved stay until the average LP has sent or received this number of `messages`.
    #[must_use]
    #[inline]
    pub fn min_stay(self, messages: u32) -> Gaia {
        Gaia { min_stay: messages, ..self }
    }

    /// Updates the speeds and the imbalance from the `loads` of the LPs.
    #[inline]
    fn measure(&mut self, observed: &Observation, loads: &[f64]) {
        let mut done: Vec<f64> = vec![0.0; observed.plan.workers()];
        (0..).zip(loads).for_each(|(lp, load)| done[observed.plan.worker_of(lp)] += load);
        let share = done.iter().sum::<f64>() / done.len() as f64;
        self.imbalance = done.iter().map(|load| (load / share - 1.0).abs()).fold(0.0, f64::max);

        let rate = |worker: usize| {
            Some(done[worker] / observed.workers[worker].busy_seconds).filter(|rate| rate.is_normal())
        };
        let fastest = (0..done.len()).filter_map(rate).fold(0.0, f64::max);
        self.speeds.resize(done.len(), 1.0);
        for (worker, speed) in self.speeds.iter_mut().enumerate() {
            *speed += SMOOTHING * (rate(worker).map_or(1.0, |rate| rate / fastest) - *speed);
        }
    }

    /// Updates what a remote message costs, from the time that the `loads` of the sample do not account for.
    #[inline]
    fn price_messages(&mut self, observed: &Observation, loads: &[f64]) {
        let counted = observed.events.iter().sum::<u64>() as f64;
        let work = loads.iter().sum::<f64>() * f64::from(self.skipped + 1) + counted * COUNTING_SECONDS;
        let lost = (observed.seconds * observed.plan.workers() as f64 - work).max(0.0);
        if observed.remote_messages > 0 {
            self.message_seconds = self.message_seconds.min(lost / observed.remote_messages as f64);
        }
    }

    /// [`Gaia::message_seconds`], or 0 if no message has been remote.
    #[inline]
    fn message_cost(&self) -> f64 {
        if self.message_seconds.is_finite() { self.message_seconds } else { 0.0 }
    }

    /// The speeds that the load is shared by.
    #[inline]
    fn shares(&self) -> Vec<f64> {
        let fastest = self.speeds.iter().copied().fold(0.0, f64::max);
        let share = |speed: f64| {
            if speed >= FULL_SPEED { 1.0 } else { speed.max(LEAST_SPEED) }
        };
        self.speeds.iter().map(|speed| share(speed / fastest)).collect()
    }

    /// Sets the length and the sampling of the next period. `gain` is the share of the messages that this
    /// review made local. `evidence_seconds` is how long it takes to see [`WANTED_MESSAGES`] if every event
    /// is counted.
    #[inline]
    fn schedule(&mut self, observed: &Observation, gain: f64, evidence_seconds: f64) {
        let events = f64::from(self.skipped + 1) * observed.events.iter().sum::<u64>() as f64;
        let busy: f64 = observed.workers.iter().map(|worker| worker.busy_seconds).sum();
        let messages = observed.local_messages as f64 + observed.remote_messages as f64;
        let affordable = COUNTING_SHARE * busy + COUNTING_SHARE_OF_MESSAGES * messages * self.message_cost();
        let period = self
            .budget
            .period(observed, (OVERHEAD_PER_GAIN * gain).clamp(*OVERHEAD.start(), *OVERHEAD.end()));
        // In the first reviews, sampling must not lengthen the period. So it is only as sparse as still lets
        // one period show `WANTED_MESSAGES`.
        let most = if self.round < FIRST_REVIEWS { period / evidence_seconds } else { f64::INFINITY };
        let one_in = (COUNTING_SECONDS * events / affordable).min(most);
        self.skipped = (one_in.min(MAX_SAMPLING_INTERVAL) as u32).saturating_sub(1);
        self.period = period.max(evidence_seconds * (f64::from(self.skipped + 1) * SPARSE_SHARE).max(1.0));
    }

    /// The worker that each LP is to be on.
    #[inline]
    fn assign(&self, observed: &Observation, loads: &[f64]) -> Vec<usize> {
        let mut exchange = Exchange::new(observed.plan.workers());
        let mut traffic_by_lp = by_lp(&observed.traffic).peekable();
        for (lp, &load) in (0..).zip(loads) {
            let traffic = traffic_by_lp.next_if(|traffic| traffic[0].lp == lp).unwrap_or_default();
            let home = observed.plan.worker_of(lp);
            if self.clock < self.free_from[lp as usize] {
                exchange.keep(load, home);
            } else {
                let pulls = traffic.iter().map(|with| (with.worker, with.messages as f64));
                let messages: f64 = pulls.clone().map(|pull| pull.1).sum();
                exchange.offer(load, home, SIGNIFICANCE * messages.sqrt(), pulls);
            }
        }
        exchange.settle(&self.shares(), TOLERANCE, f64::INFINITY)
    }
}

#[inline]
fn by_lp(traffic: &[Traffic]) -> impl Iterator<Item = &[Traffic]> {
    traffic.chunk_by(|one, next| one.lp == next.lp)
}

impl Allocation for Gaia {
    #[inline]
    fn place(&mut self, layout: &Layout<'_>) -> Plan {
        self.free_from.clear();
        self.speeds.clear();
        (self.period, self.message_seconds) = (0.0, f64::INFINITY);
        layout.even()
    }

    #[inline]
    fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        (needs.traffic, needs.costs, needs.skipped) = (true, true, self.skipped);
        needs
    }

    #[inline]
    fn review(&self) -> Review {
        Review::AfterSeconds(self.period)
    }

    #[inline]
    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        let old = &observed.plan;
        let messages_with = |worker_of: &dyn Fn(&Traffic) -> usize| {
            let chosen = observed.traffic.iter().filter(|with| with.worker == worker_of(with));
            chosen.map(|with| with.messages).sum::<u64>() as f64
        };
        let messages = messages_with(&|with: &Traffic| with.worker);
        // LPs that never talk are still worth balancing.
        let evidence = match by_lp(&observed.traffic).count() {
            0 => observed.events.iter().sum::<u64>() as f64 / f64::from(old.lps()),
            talkers => messages / talkers as f64,
        };
        let evidence_seconds = observed.seconds * (WANTED_MESSAGES / evidence).min(4.0);
        if evidence < WANTED_MESSAGES / 4.0 {
            self.period = evidence_seconds;
            return None;
        }

        let loads = exchange::loads(observed);
        self.measure(observed, &loads);
        self.price_messages(observed, &loads);
        self.free_from.resize(loads.len(), 0.0);
        let scale = f64::from(self.skipped + 1);
        self.clock += evidence * scale;
        let workers = self.assign(observed, &loads);
        self.round += 1;
        let before = self.migrations;
        for lp in (0..old.lps()).filter(|&lp| workers[lp as usize] != old.worker_of(lp)) {
            // One LP in eight, chosen by a hash, stays longer. Otherwise two LPs that talk to each other
            // could swap workers for ever.
            let lingers: bool = FxBuildHasher.hash_one((lp, self.round)).is_multiple_of(8);
            let extra = if lingers { 1.5 * evidence * scale } else { 0.0 };
            self.free_from[lp as usize] = self.clock + f64::from(self.min_stay) + extra;
            self.migrations += 1;
        }

        let gain = messages_with(&|with: &Traffic| workers[with.lp as usize])
            - messages_with(&|with: &Traffic| old.worker_of(with.lp));
        self.schedule(observed, gain / messages.max(1.0), evidence_seconds / scale);
        (self.migrations > before)
            .then(|| exchange::replace(old, workers.into_iter().map(|worker| worker as u32).collect()))
    }

    #[inline]
    fn figures(&self) -> Vec<(&'static str, f64)> {
        vec![
            ("reviews", self.round as f64),
            ("migrations", self.migrations as f64),
            ("load_imbalance", self.imbalance),
            ("remote_message_seconds", self.message_cost()),
            ("sampled_share", 1.0 / f64::from(self.skipped + 1)),
            ("slowest_speed", self.shares().into_iter().fold(1.0, f64::min)),
        ]
    }
}
