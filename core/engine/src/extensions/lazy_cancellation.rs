//! Lazy cancellation (Gafni, 1988): a rollback holds its anti-messages back until the event has run
//! again, and sends only those whose message did not come about again.
//!
//! An event is pending for as long as its anti-messages are held, and it precedes all of them. So
//! GVT, and every promise made from the lookahead, stay true without counting them.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use warpline_core::internal::Label;
use warpline_core::{Envelope, Model};

use crate::timewarp::{EventObserver, Phase, TimeWarp, Undone};

pub(super) struct LazyCancellation<M: Model> {
    /// A copy of each uncommitted send, with the index of its entry in the log, in that order.
    sent: VecDeque<(u64, Envelope<M::Event>)>,
    /// What each undone event had sent.
    held: FxHashMap<Label, Vec<Envelope<M::Event>>>,
}

impl<M: Model> LazyCancellation<M> {
    pub fn new() -> Self {
        LazyCancellation { sent: VecDeque::new(), held: FxHashMap::default() }
    }
}

impl<M: Model> EventObserver<M> for LazyCancellation<M> {
    fn watches_batch(&mut self, _: &TimeWarp<M>) -> bool {
        true
    }

    fn handled(&mut self, worker: &mut TimeWarp<M>, event: Label, index: Option<u64>) {
        for old in self.held.remove(&event).into_iter().flatten() {
            let same = |new: &Envelope<M::Event>| -> bool {
                new.key() == old.key()
                    && new.lp() == old.lp()
                    && worker.model.same_event(new.event(), old.event())
            };
            let Some(place) = worker.outbox.sent.iter().position(same) else {
                worker.antis.push(old.label);
                continue;
            };
            worker.outbox.sent.swap_remove(place);
            worker.count_message(event.lp, old.label, 1);
            worker.totals.reused_messages += 1;
            if let Some(index) = index {
                worker.parts.push_receipt(index, old.label);
                self.sent.push_back((index, old));
            }
        }
        if let Some(index) = index {
            self.sent.extend(worker.outbox.sent.iter().map(|new: &Envelope<M::Event>| (index, new.clone())));
        }
    }

    /// The event was cancelled or put off, so it sends nothing now.
    fn finished(&mut self, worker: &mut TimeWarp<M>, event: Label) {
        if !self.held.is_empty() {
            worker.antis.extend(self.held.remove(&event).into_iter().flatten().map(|old| old.label));
        }
    }

    fn undone(&mut self, worker: &mut TimeWarp<M>, undone: &Undone<M::Event>) {
        let start: usize = self.sent.partition_point(|sent| sent.0 < undone.index);
        let end: usize = self.sent.partition_point(|sent| sent.0 <= undone.index);
        if undone.alone && start < end {
            worker.antis.truncate(undone.first_anti);
            self.held.insert(undone.label, self.sent.range(start..end).map(|sent| sent.1.clone()).collect());
        }
    }

    fn committed(&mut self, worker: &mut TimeWarp<M>) {
        self.sent.drain(..self.sent.partition_point(|sent| sent.0 < worker.parts.log_indices().start));
        if worker.epoch.phase == Phase::Settling {
            worker.antis.extend(self.held.drain().flat_map(|(_, sends)| sends).map(|old| old.label));
        }
    }
}
