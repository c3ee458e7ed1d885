//! Rolls back every event once, to test a model.

use warpline_core::internal::Label;
use warpline_core::{Key, Model};

use crate::timewarp::{EventObserver, Rollback, TimeWarp};

#[derive(Default)]
pub(super) struct ForcedRollback {
    /// The last event that was rolled back on purpose.
    last: Option<Key>,
}

impl<M: Model> EventObserver<M> for ForcedRollback {
    fn watches_batch(&mut self, _: &TimeWarp<M>) -> bool {
        true
    }

    fn finished(&mut self, worker: &mut TimeWarp<M>, Label { key, lp, .. }: Label) {
        let slot = worker.route.slot(lp);
        let ran = worker.parts.newest_key(&worker.lps[slot]) == Some(key);
        if ran && self.last.replace(key) != Some(key) {
            worker.rollbacks.push(Rollback { slot, from: key, culprit: None });
        }
    }
}
