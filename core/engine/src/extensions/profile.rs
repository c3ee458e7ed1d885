//! The profile: how long the parts of a worker's work take, and which LPs run the events.
//!
//! Reading the clock costs as much as a short event. So only a sample is timed, and each timing is given the
//! *weight* of all that it stands for. The sample consists of whole batches, so that the others take the fast
//! path. With a fixed pace everything is measured, and an undone event is taken off its LP's count again.

use std::time::Instant;

use hdrhistogram::Histogram;
use warpline_core::internal::Label;
use warpline_core::{LpId, Model};

use crate::Settings;
use crate::status::{Measurements, Profiled};
use crate::timewarp::{EventObserver, Rollback, Span, TimeWarp, Undone};

/// One event is timed for about this many nanoseconds of handlers and checkpoints. Timing it adds some 300.
const NANOS_PER_SAMPLE: f64 = 16_000.0;
/// About what an event costs in nanoseconds, beside its handler and its checkpoint.
const KERNEL_NANOS: f64 = 30.0;
/// Rollbacks and receiving are far rarer than events, so at least one in this number is timed.
const SPARSEST_STRIDE: u64 = 16;
/// A timing this long may hold another program's time slice, and so stands only for itself.
const TIME_SLICE_NANOS: u64 = 500_000;

pub(super) struct Profiler {
    measured: Profiled,
    is_exact: bool,
    /// What one reading of the clock adds to a timing.
    clock_nanos: u64,
    /// A moving average of an event's handler and checkpoint, and those of the present event so far.
    mean_nanos: f64,
    event_nanos: u64,
    /// The weight of each event of the present batch, which is 0 if that is not in the sample.
    weight: u64,
    /// The worker's count of handler calls at which the sample takes its next batch.
    next_sample: u64,
    /// The weight of a timed rollback or receipt, and how many of each have passed since the last.
    stride: u64,
    untimed: [u64; 2],
    /// A moving average of a rollback. Long ones are all timed, since a sample would take them for time slices.
    rollback_nanos: u64,
    /// When the present span began and its weight, if it is timed.
    started: Option<(Instant, u64)>,
    /// The weight of the last rollback.
    rollback_weight: u64,
    /// The seconds charged to the worker when it first reported to the present round of GVT.
    round_began: f64,
}

impl Profiler {
    pub fn new(settings: &Settings) -> Profiler {
        let reading = |_| Instant::now().elapsed().as_nanos() as u64;
        Profiler {
            measured: Profiled::default(),
            is_exact: settings.pace.is_some(),
            clock_nanos: (0..16).map(reading).min().unwrap_or(0),
            mean_nanos: NANOS_PER_SAMPLE,
            event_nanos: 0,
            weight: 1,
            next_sample: 0,
            stride: 1,
            untimed: [0; 2],
            rollback_nanos: 0,
            started: None,
            rollback_weight: 0,
            round_began: 0.0,
        }
    }

    /// Decides whether the batch that follows so many `calls` of the handler is in the sample.
    fn samples_batch(&mut self, calls: u64) -> bool {
        let affordable = (NANOS_PER_SAMPLE / (self.mean_nanos + KERNEL_NANOS)) as u64;
        let weight = if self.is_exact { 1 } else { affordable.max(1) };
        self.stride = weight.min(SPARSEST_STRIDE);
        self.weight = if self.is_exact || calls >= self.next_sample { weight } else { 0 };
        self.weight > 0
    }

    fn count_event(&mut self, lp: LpId) {
        if self.weight > 0 {
            self.mean_nanos += (std::mem::take(&mut self.event_nanos) as f64 - self.mean_nanos) / 32.0;
            self.next_sample += self.weight;
            self.measured.count(lp, self.weight);
        }
    }

    #[inline]
    fn start_span(&mut self, span: Span) {
        let weight = match span {
            Span::Handler | Span::Checkpoint | Span::Send => self.weight,
            Span::Fossils => 1,
            Span::Rollback | Span::Receive => {
                let is_long = span == Span::Rollback && self.rollback_nanos as f64 > NANOS_PER_SAMPLE;
                let untimed = &mut self.untimed[usize::from(span == Span::Rollback)];
                *untimed += 1;
                if is_long || *untimed >= self.stride { std::mem::take(untimed) } else { 0 }
            }
        };
        self.rollback_weight = weight;
        self.started = (weight > 0).then(|| (Instant::now(), weight));
    }

    fn stop_span(&mut self, span: Span, (started, weight): (Instant, u64), count: u64) {
        let nanos = started.elapsed().as_nanos() as u64;
        let weight = if nanos > TIME_SLICE_NANOS { 1 } else { weight };
        let net_nanos = nanos.saturating_sub(self.clock_nanos);
        let Profiled { time, latencies, .. } = &mut self.measured;
        let (histogram, seconds) = match span {
            // A look at an empty mailbox is a part of waiting.
            Span::Receive if count == 0 => return,
            Span::Handler => (Some(&mut latencies.event), &mut time.events),
            Span::Checkpoint => (Some(&mut latencies.checkpoint), &mut time.checkpoints),
            Span::Fossils => (None, &mut time.checkpoints),
            Span::Rollback => (Some(&mut latencies.restore), &mut time.rollbacks),
            Span::Send => (Some(&mut latencies.top_half), &mut time.messages),
            Span::Receive => (Some(&mut latencies.bottom_half), &mut time.messages),
        };
        *seconds += (net_nanos * weight) as f64 / 1e9;
        if let Some((histogram, each)) = histogram.zip(nanos.checked_div(count)) {
            record(histogram, each, count * weight);
        }
        if matches!(span, Span::Handler | Span::Checkpoint) {
            self.event_nanos += net_nanos.min(TIME_SLICE_NANOS);
        } else if span == Span::Rollback {
            self.rollback_nanos = (7 * self.rollback_nanos + net_nanos.min(TIME_SLICE_NANOS)) / 8;
        }
    }
}

impl<M: Model> EventObserver<M> for Profiler {
    fn watches_batch(&mut self, worker: &TimeWarp<M>) -> bool {
        self.samples_batch(worker.totals.calls())
    }

    fn handled(&mut self, _: &mut TimeWarp<M>, event: Label, _: Option<u64>) {
        self.count_event(event.lp);
    }

    fn undone(&mut self, _: &mut TimeWarp<M>, undone: &Undone<M::Event>) {
        if undone.counts && self.is_exact {
            let events = self.measured.events.entry(undone.label.lp).or_default();
            *events = events.wrapping_sub(1);
        }
    }

    fn rolled_back(&mut self, _: &Rollback, entries: u64) {
        if self.rollback_weight > 0 {
            record(&mut self.measured.latencies.rollback_length, entries, self.rollback_weight);
        }
    }

    fn start(&mut self, span: Span) {
        self.start_span(span);
    }

    fn stop(&mut self, span: Span, count: u64) {
        if let Some(started) = self.started.take() {
            self.stop_span(span, started, count);
        }
    }

    /// A round spans steps, so it goes by the executor's clock, which may be a virtual one.
    fn reported(&mut self, worker: &TimeWarp<M>) {
        self.round_began = worker.seconds();
    }

    fn committed(&mut self, worker: &mut TimeWarp<M>) {
        record(&mut self.measured.latencies.gvt, ((worker.seconds() - self.round_began) * 1e9) as u64, 1);
    }

    fn take_measurements(&mut self, measurements: &mut Measurements) {
        measurements.profiled = Some(Box::new(std::mem::take(&mut self.measured)));
    }
}

/// The profile of the serial kernel, which times a few events before each batch.
#[derive(Default)]
pub(crate) struct SerialProfiler {
    pub measured: Option<Box<Profiled>>,
    /// The events that the sample stands for so far.
    covered: u64,
}

impl SerialProfiler {
    /// The events that are timed before each batch.
    pub const SAMPLES: u64 = 4;

    /// Takes the timing of an event of `lp` that has just ended, after so many `events` in all. It stands for a
    /// part of those that no sample stands for yet.
    pub fn add(&mut self, lp: LpId, started: Instant, events: u64) {
        let nanos = started.elapsed().as_nanos() as u64;
        let weight = (events - self.covered).div_ceil(Self::SAMPLES);
        self.covered += weight;
        let measured = self.measured.get_or_insert_default();
        measured.count(lp, weight);
        record(&mut measured.latencies.event, nanos, weight);
    }
}

impl Profiled {
    fn count(&mut self, lp: LpId, weight: u64) {
        *self.events.entry(lp).or_default() += weight;
        self.sampled_events += 1;
    }
}

fn record(histogram: &mut Histogram<u64>, value: u64, count: u64) {
    if histogram.record_n(value, count).is_err() {
        histogram.saturating_record_n(value, count);
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use std::time::Duration;

    #[test]
    fn a_sample_takes_as_many_batches_as_the_cost_of_events_affords() {
        let mut profiler = Profiler::new(&Settings::default());
        for _ in 0..1000 {
            profiler.event_nanos = 129;
            profiler.count_event(0);
        }
        assert!(!profiler.samples_batch(999) && profiler.samples_batch(1000));
        assert_eq!((profiler.weight, profiler.stride), (100, SPARSEST_STRIDE));
        profiler.count_event(7);
        assert_eq!((profiler.measured.events[&7], profiler.measured.sampled_events), (100, 1001));
        assert!(!profiler.samples_batch(1099));
        profiler.count_event(7);
        assert_eq!(profiler.measured.sampled_events, 1001);
    }

    #[test]
    fn each_rollback_and_receipt_is_in_the_weight_of_one_timing_and_long_rollbacks_are_all_timed() {
        let mut profiler = Profiler { stride: 3, ..Profiler::new(&Settings::default()) };
        let weights = |profiler: &mut Profiler| {
            [(); 3].map(|()| {
                [Span::Rollback, Span::Receive].map(|span| {
                    profiler.start_span(span);
                    profiler.started.map(|started| started.1)
                })
            })
        };
        assert_eq!(weights(&mut profiler), [[None; 2], [None; 2], [Some(3); 2]]);
        profiler.stop_span(Span::Rollback, (Instant::now() - Duration::from_secs(1), 3), 1);
        assert_eq!(profiler.rollback_nanos, TIME_SLICE_NANOS / 8);
        assert_eq!(weights(&mut profiler), [[Some(1), None], [Some(1), None], [Some(1), Some(3)]]);
    }

    #[test]
    fn a_timing_counts_by_its_weight_unless_it_may_hold_a_time_slice() {
        let timed = |span, micros, count| {
            let mut profiler = Profiler { clock_nanos: 0, ..Profiler::new(&Settings::default()) };
            let started = Instant::now() - Duration::from_micros(micros);
            profiler.stop_span(span, (started, 1000), count);
            (profiler, started.elapsed())
        };
        // The thread may lose its core in any one timing.
        let quick = || timed(Span::Receive, 100, 4);
        let (profiler, most) = std::iter::repeat_with(quick).find(|it| it.1.as_micros() < 400).unwrap();
        assert!((0.1..=1000.0 * most.as_secs_f64()).contains(&profiler.measured.time.messages));
        assert_eq!((profiler.measured.latencies.bottom_half.len(), profiler.event_nanos), (4000, 0));

        let (profiler, most) = timed(Span::Handler, 2000, 1);
        assert!((0.002..=most.as_secs_f64()).contains(&profiler.measured.time.events));
        assert_eq!((profiler.measured.latencies.event.len(), profiler.event_nanos), (1, TIME_SLICE_NANOS));
        assert_eq!(timed(Span::Receive, 100, 0).0.measured.time.messages, 0.0);
    }
}
