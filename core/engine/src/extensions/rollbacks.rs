//! Counts the rollbacks of each LP for a policy or a profile, and lists each for a trace.

use std::time::Instant;

use rustc_hash::FxHashMap;
use warpline_core::internal::init_key;
use warpline_core::strategy::LpRollbacks;
use warpline_core::{LpId, Model};

use crate::status::Measurements;
use crate::timewarp::{EventObserver, Rollback, TimeWarp, Undone};
use crate::{Item, Output, RollbackTrace, Settings};

pub(super) fn is_needed(settings: &Settings) -> bool {
    settings.profile || settings.needs.rollbacks || settings.rollbacks_since.is_some()
}

#[derive(Default)]
pub(super) struct Rollbacks {
    counts: FxHashMap<LpId, LpRollbacks>,
    /// The rollback whose entries are being taken back, oldest first: how many are left, and its cause.
    entries_left: u64,
    culprit: Option<LpId>,
    /// The time of its oldest entry, and the model's events among its entries so far.
    from: f64,
    events: u64,
}

impl Rollbacks {
    fn count(&mut self, lp: LpId) {
        let own = self.counts.entry(lp).or_default();
        own.rollbacks += 1;
        own.undone += self.events;
        if let Some(culprit) = self.culprit {
            self.counts.entry(culprit).or_default().caused += self.events;
        }
    }

    fn trace<M: Model>(&self, worker: &TimeWarp<M>, newest: &Undone<M::Event>, since: Instant) {
        let trace = RollbackTrace {
            seconds: since.elapsed().as_secs_f64(),
            worker: worker.route.worker,
            lp: newest.label.lp,
            from: self.from,
            to: newest.label.key.time(),
            events: self.events,
            culprit: self.culprit,
        };
        // A rollback has no place in the order of events. With the least key, nothing holds it back, and with
        // one source for all workers, the rollbacks come in the order in which they happened.
        let output = Output { key: init_key(0), lp: trace.lp, item: Item::Rollback(Box::new(trace)) };
        worker.shared.send_output(0, vec![output]);
    }
}

impl<M: Model> EventObserver<M> for Rollbacks {
    fn is_awake(&self) -> bool {
        false
    }

    fn rolled_back(&mut self, rollback: &Rollback, entries: u64) {
        (self.entries_left, self.culprit, self.events) = (entries, rollback.culprit, 0);
    }

    fn undone(&mut self, worker: &mut TimeWarp<M>, undone: &Undone<M::Event>) {
        if undone.oldest {
            self.from = undone.label.key.time();
        }
        self.events += u64::from(undone.counts);
        self.entries_left -= 1;
        if self.entries_left == 0 {
            self.count(undone.label.lp);
            worker.settings.rollbacks_since.into_iter().for_each(|since| self.trace(worker, undone, since));
        }
    }

    fn take_measurements(&mut self, measurements: &mut Measurements) {
        measurements.rollbacks = std::mem::take(&mut self.counts);
    }
}
