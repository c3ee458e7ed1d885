//! The measurements of LPs that an allocation policy asks for.
//!
//! An event is counted when it runs, and taken off again when it is undone. At a cut, the counts are
//! therefore those of the committed events. A policy may ask for only a sample. A sample consists of whole
//! batches, so that the other batches can take the fast path. Undone events are not taken off a sample.

use std::time::Instant;

use warpline_core::internal::Label;
use warpline_core::strategy::Needs;
use warpline_core::{LpId, Model};

use crate::Settings;
use crate::route::Route;
use crate::shard::Assignment;
use crate::status::{Measurements, Usage};
use crate::timewarp::{EventObserver, Span, TimeWarp, Undone};

/// Handlers are timed about once per this many nanoseconds, which keeps the cost of reading the clock under
/// 1%.
const SAMPLE_NANOS: f64 = 8_000.0;
/// A timing this many times the mean was probably interrupted, and is cut back to that.
const OUTLIER: f64 = 100.0;
/// An outlier this long may hold another program's time slice. Preemption hits LPs at random, so an LP's
/// first such timing in a period is dropped, and only further ones count.
const TIME_SLICE_NANOS: u64 = 200_000;
/// What every event is taken to cost when no clock may be read.
const NOMINAL_NANOS: u64 = 1000;

pub(super) fn is_needed(settings: &Settings) -> bool {
    settings.needs.costs || settings.needs.traffic
}

pub(super) struct Measurement {
    measured: Measurements,
    needs: Needs,
    /// With a fixed pace all events cost the same, so that a run can be replayed.
    clockless: bool,
    slots: usize,
    workers: usize,
    /// Whether it takes a sample, and whether the present batch is counted.
    samples: bool,
    counts: bool,
    /// The worker's count of events at which a sample takes its next batch.
    next_sample: u64,
    /// When the present span began, if it is timed, and what the last call of the handler took.
    started: Option<Instant>,
    handler_nanos: Option<u64>,
    until_sample: u32,
    mean_nanos: f64,
}

impl Measurement {
    pub fn new<M: Model>(Assignment { settings, route, .. }: &Assignment<M>) -> Measurement {
        Measurement::of(settings, route.all.slots(route.worker), route.all.plan().workers())
    }

    fn of(settings: &Settings, slots: usize, workers: usize) -> Measurement {
        Measurement {
            measured: Measurements::default(),
            needs: settings.needs,
            clockless: settings.pace.is_some(),
            slots,
            workers,
            samples: false,
            counts: true,
            next_sample: 0,
            started: None,
            handler_nanos: None,
            until_sample: 0,
            mean_nanos: SAMPLE_NANOS,
        }
    }

    /// Makes room for the counts of a period. That is left to the worker's own thread, so that a cut is
    /// short.
    fn prepare(&mut self) {
        let Measurements { usage, traffic, .. } = &mut self.measured;
        usage.resize(if self.needs.costs { self.slots } else { 0 }, Usage::default());
        traffic.resize(if self.needs.traffic { self.slots * self.workers } else { 0 }, 0);
    }

    /// What `lp`, which is in `slot`, has run.
    fn usage(&mut self, slot: usize, lp: LpId) -> &mut Usage {
        let Measurements { usage, guests, .. } = &mut self.measured;
        usage.get_mut(slot).unwrap_or_else(|| guests.entry(lp).or_default())
    }

    /// Adds a timing of the handler to `lp`, which is in `slot`.
    fn sample(&mut self, slot: usize, lp: LpId, nanos: u64) {
        let cost = (nanos as f64).clamp(1.0, self.mean_nanos * OUTLIER);
        self.mean_nanos += (cost - self.mean_nanos) / 32.0;
        // The low bits of the timing jitter the stride, so that it cannot lock on to a cycle.
        self.until_sample = (SAMPLE_NANOS / self.mean_nanos) as u32 + (nanos & 1) as u32;
        let usage = self.usage(slot, lp);
        let suspect = nanos > TIME_SLICE_NANOS.max(cost as u64);
        if !suspect || std::mem::replace(&mut usage.dropped_outlier, true) {
            usage.timed += 1;
            usage.timed_nanos += cost as u64;
        }
    }

    #[inline]
    fn start_span(&mut self, span: Span) {
        let sampled = span == Span::Handler && self.counts && self.needs.costs && !self.clockless;
        self.until_sample = self.until_sample.saturating_sub(sampled.into());
        self.started = (sampled && self.until_sample == 0).then(Instant::now);
    }

    fn hand_over(&mut self, measurements: &mut Measurements) {
        let Measurements { usage, guests, traffic, .. } = std::mem::take(&mut self.measured);
        (measurements.usage, measurements.guests, measurements.traffic) = (usage, guests, traffic);
    }

    /// Adds `change` to the counts of an event, which sent to the given LPs.
    fn count(&mut self, route: &Route, event: Label, sent_to: impl Iterator<Item = LpId>, change: i32) {
        let slot = route.slot(event.lp);
        if self.needs.costs {
            let usage = self.usage(slot, event.lp);
            usage.events = usage.events.wrapping_add_signed(change.into());
        }
        if self.needs.traffic && slot < self.slots {
            let mut count = |other: LpId| {
                let messages =
                    &mut self.measured.traffic[slot * self.workers + route.all.address(other).worker()];
                *messages = messages.saturating_add_signed(if other == event.lp { 0 } else { change });
            };
            count(event.key.sender());
            sent_to.for_each(count);
        }
    }
}

impl<M: Model> EventObserver<M> for Measurement {
    fn begin(&mut self, worker: &TimeWarp<M>) {
        self.needs.skipped = worker.settings.needs.skipped;
        self.samples = self.needs.skipped > 0;
    }

    fn watches_batch(&mut self, worker: &TimeWarp<M>) -> bool {
        self.prepare();
        let run = worker.totals.calls();
        self.counts = !self.samples || run >= self.next_sample;
        self.next_sample = if self.samples { self.next_sample } else { run };
        self.counts
    }

    fn handled(&mut self, worker: &mut TimeWarp<M>, event: Label, _: Option<u64>) {
        if !self.counts {
            return;
        }
        self.next_sample += 1 + u64::from(self.needs.skipped);
        self.count(&worker.route, event, worker.outbox.sent.iter().map(|sent| sent.lp()), 1);
        let timing = if self.clockless { Some(NOMINAL_NANOS) } else { self.handler_nanos.take() };
        if let Some(nanos) = timing.filter(|_| self.needs.costs) {
            self.sample(worker.route.slot(event.lp), event.lp, nanos);
        }
    }

    fn undone(&mut self, worker: &mut TimeWarp<M>, undone: &Undone<M::Event>) {
        if undone.counts && !self.samples {
            let sent = worker.antis[undone.first_anti..].iter().filter(|sent| sent.key.step() == 0);
            self.count(&worker.route, undone.label, sent.map(|sent| sent.lp), -1);
        }
    }

    fn start(&mut self, span: Span) {
        self.start_span(span);
    }

    fn stop(&mut self, _: Span, _: u64) {
        if let Some(started) = self.started.take() {
            self.handler_nanos = Some(started.elapsed().as_nanos() as u64);
        }
    }

    fn take_measurements(&mut self, measurements: &mut Measurements) {
        self.hand_over(measurements);
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn first_timing_as_long_as_a_time_slice_is_dropped_and_the_second_counts() {
        let mut measurement = Measurement::of(&Settings::default(), 1, 1);
        measurement.needs.costs = true;
        measurement.prepare();
        for timed in [0, 1] {
            measurement.sample(0, 0, 1_000_000_000);
            assert_eq!(measurement.measured.usage[0].timed, timed);
        }
        assert!((800_000..4_000_000).contains(&measurement.measured.usage[0].timed_nanos));
    }
}
