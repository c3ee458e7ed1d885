//! Measurements that cost something, and so are taken only when asked for.

use std::time::Instant;

use hdrhistogram::Histogram;
use rustc_hash::FxHashMap;

use crate::route::Route;
use crate::strategy::Needs;
use crate::{Latencies, LpId, Settings, WorkerTime};

/// Handlers are timed about once per this many nanoseconds, which keeps the clock under 1%.
const SAMPLE_NANOS: f64 = 8_000.0;
/// A timing this many times the mean was probably interrupted, and is cut back to that.
const OUTLIER: f64 = 100.0;
/// An outlier this long may hold another program's time slice. Those strike LPs at random, so the
/// first that an LP has in a period is dropped, and only further ones are believed.
const TIME_SLICE_NANOS: u64 = 200_000;
/// Marks the cost of such a timing.
const SUSPECT: u32 = 1 << 31;

/// What one LP committed.
#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Usage {
    pub events: u64,
    pub timed: u64,
    pub timed_nanos: u64,
    excused: bool,
}

/// What a worker has measured. Parts that were not asked for are empty.
#[derive(Default, serde::Serialize, serde::Deserialize)]
pub struct Harvest {
    pub(crate) time: WorkerTime,
    /// By slot.
    pub(crate) usage: Vec<Usage>,
    /// Messages by slot, then by the worker at the other end.
    pub(crate) traffic: Vec<u32>,
    /// Count and last time, by the LP that ran and the LP that it used.
    pub(crate) accesses: FxHashMap<(LpId, LpId), (u64, f64)>,
    pub(crate) rollbacks_caused: FxHashMap<LpId, u64>,
    pub(crate) latencies: Option<Box<Latencies>>,
}

pub(super) struct Probe {
    pub harvest: Harvest,
    needs: Needs,
    profile: bool,
    /// With a fixed pace no clock is read, and all events cost the same.
    clockless: bool,
    slots: usize,
    workers: usize,
    until_sample: u32,
    mean_nanos: f64,
    /// The seconds charged to the worker when it first reported to the present round of GVT.
    round_began: f64,
}

impl Probe {
    pub fn new(settings: &Settings, slots: usize, workers: usize) -> Probe {
        let mut probe: Probe = Probe {
            harvest: Harvest::default(),
            needs: settings.needs,
            profile: settings.profile,
            clockless: settings.pace.is_some(),
            slots,
            workers,
            until_sample: 0,
            mean_nanos: SAMPLE_NANOS,
            round_began: 0.0,
        };
        probe.take();
        probe
    }

    /// Whether events must take the measured path.
    pub fn is_on(&self) -> bool {
        self.profile || self.needs.costs || self.needs.traffic
    }

    pub fn take(&mut self) -> Harvest {
        let fresh: Harvest = Harvest {
            usage: vec![Usage::default(); if self.profile || self.needs.costs { self.slots } else { 0 }],
            traffic: vec![0; if self.needs.traffic { self.slots * self.workers } else { 0 }],
            latencies: self.profile.then(Box::default),
            ..Harvest::default()
        };
        std::mem::replace(&mut self.harvest, fresh)
    }

    /// Starts a timing for the profile.
    #[inline]
    pub fn start(&self) -> Option<Instant> {
        self.profile.then(Instant::now)
    }

    /// Ends a timing of `count` like things, and returns the whole in seconds.
    #[inline]
    pub fn stop(
        &mut self,
        start: Option<Instant>,
        count: u64,
        pick: fn(&mut Latencies) -> &mut Histogram<u64>,
    ) -> f64 {
        let (Some(start), Some(latencies)) = (start, &mut self.harvest.latencies) else { return 0.0 };
        let nanos: u64 = start.elapsed().as_nanos() as u64;
        if let Some(each) = nanos.checked_div(count) {
            record(pick(latencies), each, count);
        }
        nanos as f64 / 1e9
    }

    /// A round spans steps, so it goes by the executor's clock, which may be a virtual one.
    pub fn begin_round(&mut self) {
        self.round_began = self.harvest.time.busy + self.harvest.time.idle;
    }

    pub fn end_round(&mut self) {
        if let Some(latencies) = &mut self.harvest.latencies {
            let seconds: f64 = self.harvest.time.busy + self.harvest.time.idle - self.round_began;
            record(&mut latencies.gvt, (seconds * 1e9) as u64, 1);
        }
    }

    /// Starts a timing of the handler, if this call is one of the sample.
    #[inline]
    pub fn start_event(&mut self) -> Option<Instant> {
        self.until_sample = self.until_sample.saturating_sub(1);
        (self.profile || (self.needs.costs && self.until_sample == 0 && !self.clockless)).then(Instant::now)
    }

    /// The cost to keep in the log: nanoseconds, or 0 if the call was not timed.
    #[inline]
    pub fn stop_event(&mut self, start: Option<Instant>) -> u32 {
        start.map_or(if self.clockless { 1000 } else { 0 }, |start: Instant| self.sample(start))
    }

    fn sample(&mut self, start: Instant) -> u32 {
        let nanos: u64 = start.elapsed().as_nanos() as u64;
        if let Some(latencies) = &mut self.harvest.latencies {
            record(&mut latencies.event, nanos, 1);
            self.harvest.time.events += nanos as f64 / 1e9;
        }
        let cost: f64 = (nanos as f64).clamp(1.0, self.mean_nanos * OUTLIER);
        let mark: u32 = if nanos > TIME_SLICE_NANOS.max(cost as u64) { SUSPECT } else { 0 };
        self.mean_nanos += (cost - self.mean_nanos) / 32.0;
        // The low bits of the timing jitter the stride, so that it cannot lock on to a cycle.
        self.until_sample = (SAMPLE_NANOS / self.mean_nanos) as u32 + (nanos & 1) as u32;
        if self.clockless { 1000 } else { (cost as u32).min(SUSPECT - 1) | mark }
    }

    /// Counts a committed event of the LP `lp` in `slot`, which `sender` sent.
    #[inline]
    pub fn committed(
        &mut self,
        route: &Route,
        (slot, lp): (usize, LpId),
        cost: u32,
        sender: LpId,
        sent_to: impl Iterator<Item = LpId>,
    ) {
        if let Some(usage) = self.harvest.usage.get_mut(slot) {
            let excused: bool = cost >= SUSPECT && !std::mem::replace(&mut usage.excused, true);
            let cost: u32 = if excused { 0 } else { cost & !SUSPECT };
            usage.events += 1;
            usage.timed += u64::from(cost > 0);
            usage.timed_nanos += u64::from(cost);
        }
        if self.needs.traffic {
            let mut count = |other: LpId| {
                let messages: &mut u32 =
                    &mut self.harvest.traffic[slot * self.workers + route.all.address(other).worker()];
                *messages = messages.saturating_add(u32::from(other != lp));
            };
            count(sender);
            sent_to.for_each(count);
        }
    }

    /// Counts a committed use of the state of `to` by an event of `from`.
    pub fn accessed(&mut self, from: LpId, to: LpId, time: f64) {
        if self.needs.accesses {
            let (count, last): &mut (u64, f64) = self.harvest.accesses.entry((from, to)).or_default();
            (*count, *last) = (*count + 1, last.max(time));
        }
    }

    /// Ends the timing of one LP's rollback.
    pub fn rolled_back(&mut self, start: Option<Instant>, events: u64, culprit: Option<LpId>) {
        self.harvest.time.rollbacks += self.stop(start, 1, |all: &mut Latencies| &mut all.restore);
        if let Some(latencies) = &mut self.harvest.latencies {
            record(&mut latencies.rollback_length, events, 1);
            if let Some(culprit) = culprit {
                *self.harvest.rollbacks_caused.entry(culprit).or_default() += events;
            }
        }
    }
}

fn record(histogram: &mut Histogram<u64>, value: u64, count: u64) {
    if histogram.record_n(value, count).is_err() {
        histogram.saturating_record_n(value, count);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::route::Routes;
    use crate::strategy::Plan;

    #[test]
    fn first_timing_as_long_as_a_time_slice_is_dropped_and_the_second_counts() {
        let mut settings = Settings::default();
        settings.needs.costs = true;
        let (mut probe, route) = (Probe::new(&settings, 1, 1), Routes::new(Plan::blocks(1, 1)).of(0));
        for timed in [0, 1] {
            let cost = probe.stop_event(Some(Instant::now() - Duration::from_secs(1)));
            probe.committed(&route, (0, 0), cost, 0, std::iter::empty());
            assert_eq!(probe.harvest.usage[0].timed, timed);
        }
        assert!((800_000..4_000_000).contains(&probe.harvest.usage[0].timed_nanos));
    }
}
