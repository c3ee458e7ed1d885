//! Catches a handler that is not repeatable, by running a few undone events once more.

use warpline_core::internal::{Label, Reach};
use warpline_core::{Cause, Envelope, Key, LpId, Model};

use crate::Halt;
use crate::status::Status;
use crate::timewarp::{EventObserver, TimeWarp, Undone};

/// A worker's `FIRST` rollbacks are all checked, and after them one in `ONE_IN`, since a check clones a
/// state.
const FIRST: u64 = 16;
const ONE_IN: u64 = 256;

#[derive(Default)]
pub(super) struct Audit {
    rollbacks: u64,
    caught: Option<Label>,
}

impl<M: Model> EventObserver<M> for Audit {
    fn is_awake(&self) -> bool {
        false
    }

    fn undone(&mut self, worker: &mut TimeWarp<M>, undone: &Undone<M::Event>) {
        let Some(event) = undone.event.as_ref().filter(|_| undone.oldest && undone.alone) else { return };
        self.rollbacks += 1;
        if !is_checked(self.rollbacks) {
            return;
        }
        let mut copy = worker.lps[worker.route.slot(undone.label.lp)].lp.clone();
        let envelope = Envelope::new(undone.label.key, undone.label.lp, event.clone());
        let outbox = &mut worker.outbox;
        warpline_core::internal::handle(
            &*worker.model,
            (&mut copy.state, &mut copy.ledger),
            &envelope,
            outbox,
            Reach::Later,
        );

        let ended_early = outbox.failure.is_some() || outbox.wanted.is_some();
        if !ended_early
            && !are_same_sends(
                &worker.antis[undone.first_anti..],
                &mut outbox.sent.iter().map(|sent| sent.label),
            )
        {
            self.caught.get_or_insert(undone.label);
            worker.epoch.wants_cut = true;
        }
        outbox.discard();
    }

    fn fill_status(&mut self, status: &mut Status) {
        if let Some(Label { key, lp, .. }) = self.caught {
            // This replaces any other stop or failure, which may be only a consequence of the unrepeatable
            // handler.
            status.halt = Some(Halt { limit: Key::START, key, lp, failure: Some(Cause::NotRepeatable) });
        }
    }
}

/// Whether the rollback with this `number`, counted from 1, is one that is checked.
fn is_checked(number: u64) -> bool {
    number <= FIRST || number.is_multiple_of(ONE_IN)
}

/// Whether two runs of a handler sent the same keys to the same LPs, in any order.
fn are_same_sends(first: &[Label], second: &mut dyn Iterator<Item = Label>) -> bool {
    sorted(&mut first.iter().copied()) == sorted(second)
}

fn sorted(sends: &mut dyn Iterator<Item = Label>) -> Vec<(Key, LpId)> {
    let mut sends: Vec<(Key, LpId)> = sends.map(|sent| (sent.key, sent.lp)).collect();
    sends.sort_unstable();
    sends
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn the_first_rollbacks_are_all_checked_and_a_few_of_the_rest() {
        assert!((1..600).filter(|&number| is_checked(number)).eq((1..=16).chain([256, 512])));
    }
}
