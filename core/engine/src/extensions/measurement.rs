//! The measurements of LPs that an allocation policy asks for.
//!
//! An event is counted when it runs, and taken off again when it is undone. At a cut, the counts are
//! therefore those of the committed events. A policy may ask for only a sample. A sample consists of whole
//! batches, so that the other batches can take the fast path.
//!
//! Every event that is counted is also timed, and no timing is clipped, because a load may lie in a few long
//! events. Timings are in processor time, so a thread that loses its core adds nothing to them.

use std::cell::RefCell;
use std::collections::VecDeque;

use warpline_core::internal::Label;
use warpline_core::strategy::Needs;
use warpline_core::{LpId, Model};

use crate::Settings;
use crate::route::Route;
use crate::shard::Assignment;
use crate::status::{Measurements, Usage};
use crate::stopwatch::Stopwatch;
use crate::timewarp::{EventObserver, Span, TimeWarp, Undone};

/// What every event is taken to cost when no clock may be read.
const NOMINAL_NANOS: u64 = 1000;

thread_local! {
    /// Processor time belongs to a thread, and a worker may take its steps on several.
    static STOPWATCH: RefCell<Stopwatch> = RefCell::new(Stopwatch::start());
}

pub(super) fn is_needed(settings: &Settings) -> bool {
    settings.needs.costs || settings.needs.traffic
}

pub(super) struct Measurement {
    measured: Measurements,
    needs: Needs,
    /// Whether it reads the clock. With a fixed pace all events cost the same, so that a run can be replayed.
    times: bool,
    slots: usize,
    workers: usize,
    /// Whether the present batch is counted.
    counts: bool,
    /// The worker's count of events at which a sample takes its next batch.
    next_sample: u64,
    /// The state of a generator that varies the gaps in a sample, which could otherwise keep step with a cycle
    /// of the model's events.
    jitter: u64,
    /// What the last call of the handler took.
    handler_nanos: u64,
    /// The counted events that may yet be undone, each with its index in the log and its cost, oldest first.
    uncommitted: VecDeque<(u64, u64)>,
}

impl Measurement {
    pub fn new<M: Model>(Assignment { settings, route, .. }: &Assignment<M>) -> Measurement {
        Measurement {
            measured: Measurements::default(),
            needs: settings.needs,
            times: settings.needs.costs && settings.pace.is_none(),
            slots: route.all.slots(route.worker),
            workers: route.all.plan().workers(),
            counts: true,
            next_sample: 0,
            jitter: 0,
            handler_nanos: NOMINAL_NANOS,
            uncommitted: VecDeque::new(),
        }
    }

    /// Makes room for the counts of a period. That is left to the worker's own thread, so that a cut is
    /// short.
    fn prepare(&mut self) {
        let Measurements { usage, traffic, .. } = &mut self.measured;
        usage.resize(if self.needs.costs { self.slots } else { 0 }, Usage::default());
        traffic.resize(if self.needs.traffic { self.slots * self.workers } else { 0 }, 0);
    }

    /// How many events to leave out for one that is counted. On average it is what the policy has asked for.
    fn gap(&mut self) -> u64 {
        self.jitter = self.jitter.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        ((self.jitter >> 33) * (2 * u64::from(self.needs.skipped) + 1)) >> 31
    }

    /// Reads the clock at the start or the end of a span, if that is a handler's to be timed.
    fn lap(&mut self, span: Span) {
        if span == Span::Handler && self.counts && self.times {
            self.handler_nanos = STOPWATCH.with_borrow_mut(Stopwatch::lap);
        }
    }

    fn hand_over(&mut self, measurements: &mut Measurements) {
        let Measurements { usage, guests, squared_nanos, traffic, .. } = std::mem::take(&mut self.measured);
        (measurements.usage, measurements.guests, measurements.traffic) = (usage, guests, traffic);
        measurements.squared_nanos = squared_nanos;
    }

    /// Adds `change` to the counts of an event, which took `nanos` and sent to the given LPs.
    fn count(
        &mut self,
        route: &Route,
        (event, nanos): (Label, u64),
        sent_to: impl Iterator<Item = LpId>,
        change: i32,
    ) {
        let Measurements { usage, guests, squared_nanos, traffic, .. } = &mut self.measured;
        let slot = route.slot(event.lp);
        if self.needs.costs {
            let usage = usage.get_mut(slot).unwrap_or_else(|| guests.entry(event.lp).or_default());
            let added = i64::from(change) * nanos.cast_signed();
            usage.events = usage.events.wrapping_add_signed(change.into());
            usage.nanos = usage.nanos.wrapping_add_signed(added);
            *squared_nanos = squared_nanos.wrapping_add_signed(i128::from(added) * i128::from(nanos));
        }
        if self.needs.traffic && slot < self.slots {
            let mut count = |other: LpId| {
                let messages = &mut traffic[slot * self.workers + route.all.address(other).worker()];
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
    }

    fn watches_batch(&mut self, worker: &TimeWarp<M>) -> bool {
        self.prepare();
        let run = worker.totals.calls();
        if self.needs.skipped == 0 {
            self.next_sample = run;
        }
        self.counts = run >= self.next_sample;
        self.counts
    }

    fn handled(&mut self, worker: &mut TimeWarp<M>, event: Label, index: Option<u64>) {
        if !self.counts {
            return;
        }
        self.next_sample += 1 + self.gap();
        let sent_to = worker.outbox.sent.iter().map(|sent| sent.lp());
        self.count(&worker.route, (event, self.handler_nanos), sent_to, 1);
        if let Some(index) = index {
            self.uncommitted.push_back((index, self.handler_nanos));
            debug_assert!(self.uncommitted.len() <= worker.parts.log_indices().count());
        }
    }

    fn undone(&mut self, worker: &mut TimeWarp<M>, undone: &Undone<M::Event>) {
        if let Ok(place) = self.uncommitted.binary_search_by_key(&undone.index, |&(index, _)| index) {
            let sent = worker.antis[undone.first_anti..].iter().filter(|sent| sent.key.step() == 0);
            self.count(
                &worker.route,
                (undone.label, self.uncommitted[place].1),
                sent.map(|sent| sent.lp),
                -1,
            );
        }
    }

    fn start(&mut self, span: Span) {
        self.lap(span);
    }

    fn stop(&mut self, span: Span, _: u64) {
        self.lap(span);
    }

    fn committed(&mut self, worker: &mut TimeWarp<M>) {
        forget_before(&mut self.uncommitted, worker.parts.log_indices().start);
    }

    fn take_measurements(&mut self, measurements: &mut Measurements) {
        self.hand_over(measurements);
    }
}

/// Drops the timings of the entries before the `first` that the log still has.
fn forget_before(timings: &mut VecDeque<(u64, u64)>, first: u64) {
    timings.drain(..timings.partition_point(|&(index, _)| index < first));
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_timing_is_kept_for_as_long_as_its_entry_is() {
        let mut timings = VecDeque::from([(1, 10), (2, 20), (4, 40), (7, 70)]);
        forget_before(&mut timings, 4);
        assert_eq!(timings, [(4, 40), (7, 70)]);
    }
}
