//! Rolls back every event once, to test a model.

use warpline_core::internal::Label;
use warpline_core::{Key, Model};

use crate::timewarp::{Batch, Extension, Parts, Rollback, TimeWarp};

#[derive(Default)]
pub(super) struct ForcedRollback {
    /// The last event that was rolled back on purpose.
    last: Option<Key>,
}

impl<M: Model, P: Parts<M>> Extension<M, P> for ForcedRollback {
    fn plan_batch(&mut self, _: &mut TimeWarp<M, P>, batch: &mut Batch) {
        batch.watched = true;
    }

    fn finished(&mut self, worker: &mut TimeWarp<M, P>, Label { key, lp, .. }: Label) {
        let slot: usize = worker.route.slot(lp);
        let ran: bool =
            worker.log.get(worker.lps[slot].newest).is_some_and(|entry| entry.executed.key() == key);
        if ran && self.last.replace(key) != Some(key) {
            worker.rollbacks.push(Rollback { slot, from: key, culprit: None });
        }
    }
}
