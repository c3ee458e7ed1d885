//! Samples who sends to whom and how soon, for the runtime to learn a placement and a bet from.

use warpline_core::internal::Label;
use warpline_core::{Model, growth};

use crate::bet::{SampledSend, SendSample};
use crate::status::Measurements;
use crate::timewarp::{EventObserver, TimeWarp};

/// Events are sampled in runs of at least this many, so that each run shows how densely they lie in time.
const RUN_EVENTS: u64 = 256;
/// A cut takes a few rounds of GVT to come, and a worker samples on until it has this multiple of its share.
const SURPLUS: usize = 2;

#[derive(Default)]
pub(super) struct SendSampler {
    sample: SendSample,
    /// The handler's calls on this worker from which the next run is sampled.
    next_run: u64,
    /// The events in the present run, and their least and greatest time.
    run: (u64, f64, f64),
}

impl<M: Model> EventObserver<M> for SendSampler {
    fn watches_batch(&mut self, worker: &TimeWarp<M>) -> bool {
        let Some(sampling) = worker.settings.sampling else { return false };
        if let (events @ RUN_EVENTS.., first, last) = self.run {
            self.sample.densities.push(events as f64 / (last - first));
            (self.run.0, self.next_run) = (0, worker.totals.calls() + events * (sampling.stride - 1));
        }
        worker.totals.calls() >= self.next_run && self.sample.sends.len() < SURPLUS * sampling.sends
    }

    fn handled(&mut self, worker: &mut TimeWarp<M>, event: Label, _: Option<u64>) {
        // Another observer may be the one that watches this batch.
        let is_due = worker.totals.calls() >= self.next_run;
        let Some(sampling) = worker.settings.sampling.filter(|_| is_due) else { return };
        let now = event.key.time();
        self.sample.ties += usize::from(self.run.0 > 0 && now == self.run.2 && event.key.depth() == 0);
        self.run = match self.run {
            (0, ..) => (1, now, now),
            (events, first, last) => (events + 1, first.min(now), last.max(now)),
        };
        let room = (SURPLUS * sampling.sends).saturating_sub(self.sample.sends.len());
        for sent in worker.outbox.sent.iter().take(room) {
            let (time, delay) = ((now - sampling.since) as f32, ((sent.time() - now) as f32).min(f32::MAX));
            let is_onward = event.key.sender() != event.lp;
            growth::push(
                &mut self.sample.sends,
                SampledSend { from: event.lp, to: sent.lp(), time, delay, is_onward },
            );
            self.sample.is_cautious |= !worker.model.may_speculate(sent.lp(), sent.event());
        }
        worker.epoch.wants_cut |= self.sample.sends.len() >= sampling.sends;
    }

    fn take_measurements(&mut self, measurements: &mut Measurements) {
        measurements.sample = std::mem::take(&mut self.sample);
    }
}
