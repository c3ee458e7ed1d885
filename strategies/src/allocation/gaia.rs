//! Adaptive clustering by messages.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;
use warpline_core::LpId;
use warpline_core::strategy::{Allocation, Layout, Needs, Observation, Plan, Review, Traffic};

use super::budget::Budget;
use super::exchange::{self, Exchange};

/// A period should show so many messages for each LP that talks. With under a quarter, none moves.
const EVIDENCE: f64 = 32.0;
/// A lead counts if it is so many standard deviations of what chance would give.
const SIGNIFICANCE: f64 = 1.5;
/// How far a worker's load may be from its share.
const TOLERANCE: f64 = 0.03;
/// Reviews may take this share of the time for each share of the messages that the last made
/// local, within the given range.
const WORTH: f64 = 1.5;
const OVERHEAD: std::ops::RangeInclusive<f64> = 0.03..=0.25;
/// About what counting adds to an event, in seconds, and the share of the time that it may take after the
/// first reviews.
const COUNTING_SECONDS: f64 = 200e-9;
const COUNTING_SHARE: f64 = 0.02;
/// A sample has at least one event in so many.
const SPARSEST: f64 = 128.0;
/// A sparse sample settles for this share of the evidence, as waiting for more would let the placement decay.
const SPARSE_EVIDENCE: f64 = 0.375;
/// From a random start, clusters take some reviews to form. So many follow closely, whatever they gain.
const FIRST_REVIEWS: u64 = 10;
/// The weight of the newest period in a worker's speed.
const SMOOTHING: f64 = 0.3;
/// Speeds down to the first share of the fastest are noise, and count as equal. None counts as less
/// than the second, so that a slow worker keeps enough load to show when it has recovered.
const FULL_SPEED: f64 = 0.8;
const LEAST_SPEED: f64 = 0.05;

/// Moves each LP to the worker that it talks to most: GAIA (D'Angelo and Marzolla, 2014).
///
/// An LP's wish follows from its own messages since the last review. Wishes are traded against each
/// other, so that each worker's load stays in proportion to its measured speed: one that other
/// programs slow down sheds LPs. Reviews are frequent while they gain much, and rare after.
#[derive(Clone, Debug)]
pub struct Gaia {
    min_stay: u32,
    /// The reviews that had enough to go by.
    round: u64,
    /// A clock that counts the messages of the average LP, and the time on it when each LP may move.
    clock: f64,
    free_from: Vec<f64>,
    /// Of each worker, as a share of the fastest.
    speeds: Vec<f64>,
    budget: Budget,
    period: f64,
    /// The events that the next period leaves out for each that it counts.
    skipped: u32,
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
            migrations: 0,
            imbalance: 0.0,
        }
    }
}

impl Gaia {
    /// See [`min_stay`](Self::min_stay).
    pub const DEFAULT_MIN_STAY: u32 = 64;

    /// Makes an LP that has moved stay while the average LP sends or receives so many messages.
    #[must_use]
    #[inline]
    pub fn min_stay(self, messages: u32) -> Gaia {
        Gaia { min_stay: messages, ..self }
    }

    /// Updates the speeds and the imbalance from the `loads` of the LPs.
    #[inline]
    fn measure(&mut self, observed: &Observation, loads: &[f64]) {
        let mut done: Vec<f64> = vec![0.0; observed.plan.workers()];
        (0..).zip(loads).for_each(|(lp, load): (LpId, &f64)| done[observed.plan.worker_of(lp)] += load);
        let share: f64 = done.iter().sum::<f64>() / done.len() as f64;
        self.imbalance = done.iter().map(|load: &f64| (load / share - 1.0).abs()).fold(0.0, f64::max);

        let rate = |worker: usize| -> Option<f64> {
            Some(done[worker] / observed.workers[worker].busy_seconds).filter(|rate: &f64| rate.is_normal())
        };
        let fastest: f64 = (0..done.len()).filter_map(rate).fold(0.0, f64::max);
        self.speeds.resize(done.len(), 1.0);
        for (worker, speed) in self.speeds.iter_mut().enumerate() {
            *speed += SMOOTHING * (rate(worker).map_or(1.0, |rate: f64| rate / fastest) - *speed);
        }
    }

    /// The speeds that the load is shared by.
    #[inline]
    fn shares(&self) -> Vec<f64> {
        let fastest: f64 = self.speeds.iter().copied().fold(0.0, f64::max);
        let share = |speed: f64| -> f64 { if speed >= FULL_SPEED { 1.0 } else { speed.max(LEAST_SPEED) } };
        self.speeds.iter().map(|speed: &f64| share(speed / fastest)).collect()
    }

    /// Sets the next period and its sample, after a review that made this share of the messages local.
    /// Counting every event gives enough evidence in so many seconds.
    #[inline]
    fn schedule(&mut self, observed: &Observation, gain: f64, for_evidence: f64) {
        let one_in: f64 = f64::from(self.skipped + 1);
        let busy: f64 = observed.workers.iter().map(|worker| worker.busy_seconds).sum();
        let each: f64 = busy / (one_in * observed.events.iter().sum::<u64>() as f64);
        let period: f64 =
            self.budget.period(observed, (WORTH * gain).clamp(*OVERHEAD.start(), *OVERHEAD.end()));
        // In the first reviews, it leaves out only what the period holds beyond the evidence.
        let most: f64 = if self.round < FIRST_REVIEWS { period / for_evidence } else { SPARSEST };
        let one_in: f64 = (COUNTING_SECONDS / COUNTING_SHARE / each).min(most);
        self.skipped = (one_in.min(SPARSEST) as u32).saturating_sub(1);
        self.period = period.max(for_evidence * (f64::from(self.skipped + 1) * SPARSE_EVIDENCE).max(1.0));
    }

    /// The worker that each LP is to be on.
    #[inline]
    fn trade(&self, observed: &Observation, loads: &[f64]) -> Vec<usize> {
        let mut exchange: Exchange = Exchange::new(observed.plan.workers());
        let mut talks = by_lp(&observed.traffic).peekable();
        for (lp, &load) in (0..).zip(loads) {
            let talk: &[Traffic] = talks.next_if(|talk: &&[Traffic]| talk[0].lp == lp).unwrap_or_default();
            let home: usize = observed.plan.worker_of(lp);
            if self.clock < self.free_from[lp as usize] {
                exchange.keep(load, home);
            } else {
                let pulls = talk.iter().map(|with: &Traffic| (with.worker, with.messages as f64));
                let messages: f64 = pulls.clone().map(|pull: (usize, f64)| pull.1).sum();
                exchange.offer(load, home, SIGNIFICANCE * messages.sqrt(), pulls);
            }
        }
        exchange.settle(&self.shares(), TOLERANCE, f64::INFINITY)
    }
}

#[inline]
fn by_lp(traffic: &[Traffic]) -> impl Iterator<Item = &[Traffic]> {
    traffic.chunk_by(|one: &Traffic, next: &Traffic| one.lp == next.lp)
}

impl Allocation for Gaia {
    #[inline]
    fn place(&mut self, layout: &Layout<'_>) -> Plan {
        self.free_from.clear();
        self.speeds.clear();
        self.period = 0.0;
        layout.even()
    }

    #[inline]
    fn needs(&self) -> Needs {
        let mut needs: Needs = Needs::default();
        (needs.traffic, needs.costs, needs.skipped) = (true, true, self.skipped);
        needs
    }

    #[inline]
    fn review(&self) -> Review {
        Review::AfterSeconds(self.period)
    }

    #[inline]
    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        let old: &Plan = &observed.plan;
        let messages_with = |worker_of: &dyn Fn(&Traffic) -> usize| -> f64 {
            let chosen = observed.traffic.iter().filter(|with: &&Traffic| with.worker == worker_of(with));
            chosen.map(|with: &Traffic| with.messages).sum::<u64>() as f64
        };
        let messages: f64 = messages_with(&|with: &Traffic| with.worker);
        // LPs that never talk are still worth balancing.
        let evidence: f64 = match by_lp(&observed.traffic).count() {
            0 => observed.events.iter().sum::<u64>() as f64 / f64::from(old.lps()),
            talkers => messages / talkers as f64,
        };
        let for_evidence: f64 = observed.seconds * (EVIDENCE / evidence).min(4.0);
        if evidence < EVIDENCE / 4.0 {
            self.period = for_evidence;
            return None;
        }

        let loads: Vec<f64> = exchange::loads(observed);
        self.measure(observed, &loads);
        self.free_from.resize(loads.len(), 0.0);
        let scale: f64 = f64::from(self.skipped + 1);
        self.clock += evidence * scale;
        let workers: Vec<usize> = self.trade(observed, &loads);
        self.round += 1;
        let before: u64 = self.migrations;
        for lp in (0..old.lps()).filter(|&lp: &LpId| workers[lp as usize] != old.worker_of(lp)) {
            // Some stay longer, or two LPs that talk to each other could swap places for ever.
            let lingers: bool = FxBuildHasher.hash_one((lp, self.round)).is_multiple_of(8);
            let extra: f64 = if lingers { 1.5 * evidence * scale } else { 0.0 };
            self.free_from[lp as usize] = self.clock + f64::from(self.min_stay) + extra;
            self.migrations += 1;
        }

        let gain: f64 = messages_with(&|with: &Traffic| workers[with.lp as usize])
            - messages_with(&|with: &Traffic| old.worker_of(with.lp));
        self.schedule(observed, gain / messages.max(1.0), for_evidence / scale);
        (self.migrations > before)
            .then(|| exchange::replace(old, workers.into_iter().map(|worker: usize| worker as u32).collect()))
    }

    #[inline]
    fn figures(&self) -> Vec<(&'static str, f64)> {
        vec![
            ("reviews", self.round as f64),
            ("migrations", self.migrations as f64),
            ("load_imbalance", self.imbalance),
            ("slowest_speed", self.shares().into_iter().fold(1.0, f64::min)),
        ]
    }
}
