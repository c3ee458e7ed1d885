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

    /// Takes what `event` had sent before it was undone, if it was.
    fn take_held(&mut self, event: Label) -> Vec<Envelope<M::Event>> {
        if self.held.is_empty() { Vec::new() } else { self.held.remove(&event).unwrap_or_default() }
    }
}

impl<M: Model> EventObserver<M> for LazyCancellation<M> {
    fn watches_batch(&mut self, _: &TimeWarp<M>) -> bool {
        true
    }

    fn handled(&mut self, worker: &mut TimeWarp<M>, event: Label, index: Option<u64>) {
        for old in self.take_held(event) {
            let same = |new: &Envelope<M::Event>| {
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
            for new in &worker.outbox.sent {
                self.sent.push_back((index, new.clone()));
            }
        }
    }

    /// If anti-messages are still held for the event, it has not run again but was cancelled or put off. So
    /// they are sent now.
    fn finished(&mut self, worker: &mut TimeWarp<M>, event: Label) {
        for old in self.take_held(event) {
            worker.antis.push(old.label);
        }
    }

    fn undone(&mut self, worker: &mut TimeWarp<M>, undone: &Undone<M::Event>) {
        let (mut place, mut sends) = (self.sent.partition_point(|sent| sent.0 < undone.index), Vec::new());
        while undone.alone
            && let Some((_, sent)) = self.sent.get(place).filter(|sent| sent.0 == undone.index)
        {
            sends.push(sent.clone());
            place += 1;
        }
        if !sends.is_empty() {
            worker.antis.truncate(undone.first_anti);
            self.held.insert(undone.label, sends);
        }
    }

    fn committed(&mut self, worker: &mut TimeWarp<M>) {
        let first = worker.parts.log_indices().start;
        while self.sent.pop_front_if(|sent| sent.0 < first).is_some() {}
        if worker.epoch.phase == Phase::Settling {
            for sends in self.held.values() {
                for old in sends {
                    worker.antis.push(old.label);
                }
            }
            self.held.clear();
        }
    }
}
