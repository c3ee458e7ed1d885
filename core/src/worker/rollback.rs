//! Rollback, one LP at a time, and the anti-messages that spread it.

use std::cell::RefCell;
use std::num::NonZeroU32;
use std::time::Instant;

use super::log::{Entry, Kind, Log};
use super::message::{Message, Stamp};
use super::{Parallel, Parts, Saved};
use crate::context::{Ledger, Outbox};
use crate::event::Label;
use crate::strategy::{Agenda, Checkpointer, Executed, History};
use crate::{Key, Lp, LpId, Model, lp};

impl<M: Model, P: Parts<M>> Parallel<M, P> {
    /// Undoes the events of the LP in `slot` from key `from` on, and all that followed from them.
    #[cold]
    pub(super) fn roll_back(&mut self, slot: usize, from: Key, culprit: Option<LpId>) {
        self.undo_linked(slot, from, culprit);
        self.settle_antis(culprit);
    }

    /// Undoes every event of this worker from key `from` on.
    pub(super) fn roll_back_all(&mut self, from: Key) {
        for index in self.log.indices() {
            if let Some(entry) = self.log.get(index)
                && entry.executed.key() >= from
            {
                self.roll_back(self.route.slot(entry.executed.envelope.lp()), from, None);
            }
        }
    }

    /// Applies or sends each waiting anti-message. A chain of rollbacks is a loop here, not a
    /// recursion, so its length is not bounded by the stack.
    #[inline(never)]
    pub(super) fn settle_antis(&mut self, culprit: Option<LpId>) {
        while let Some(label) = self.antis.pop() {
            if let Some(slot) = self.route.local(label.lp) {
                // If the event has run, this puts it back in the agenda, to be annihilated there.
                if label.key.time() <= self.frontier {
                    self.undo_linked(slot, label.key, culprit.or(Some(label.key.sender())));
                }
                self.cancelled.insert(label);
            } else {
                self.totals.anti_messages += 1;
                self.send::<false>(label, |stamp: Stamp| Message::Anti(stamp, label));
            }
        }
    }

    /// Undoes one LP, and each LP that shared an undone event with it.
    fn undo_linked(&mut self, slot: usize, from: Key, culprit: Option<LpId>) {
        let mut linked: Vec<(usize, Key)> = Vec::new();
        self.undo(slot, from, culprit, &mut linked);
        while let Some((slot, from)) = linked.pop() {
            self.undo(slot, from, culprit, &mut linked);
        }
    }

    fn undo(&mut self, slot: usize, from: Key, culprit: Option<LpId>, linked: &mut Vec<(usize, Key)>) {
        assert!(from >= self.committed, "a rollback to {from:?} reaches behind GVT {:?}", self.committed);
        let start: Option<Instant> = self.probe.start();
        let (newest, undone_before): (u64, u64) = (self.lps[slot].newest, self.totals.rolled_back_events);
        loop {
            let index: u64 = self.lps[slot].newest;
            let Some(entry) = self.log.take_from(index, from) else { break };
            self.find_linked(index, entry.kind, linked);
            self.retract(index, &entry);
            let own: &mut Lp<M::State> = &mut self.lps[slot];
            self.checkpointer.undo(slot, &mut own.state, entry.saved);
            (own.ledger, own.newest) = (entry.executed.ledger, entry.previous);
            if entry.kind != Kind::Visit {
                self.agenda.push(slot, entry.executed.envelope);
            }
        }
        if self.lps[slot].newest != newest {
            self.restore(slot);
            self.next_copy();
            self.release_deferred(slot);
            self.totals.rollbacks += 1;
            self.probe.rolled_back(start, self.totals.rolled_back_events - undone_before, culprit);
        }
    }

    /// Takes back what an entry did outside its LP.
    fn retract(&mut self, index: u64, entry: &Entry<M::Event, Saved<M, P>>) {
        let Label { key, lp, .. } = entry.executed.envelope.label;
        for sent in self.log.receipts(entry) {
            self.antis.push(sent);
            if sent.lp != lp && sent.key.step() == 0 {
                let local: bool = self.route.local(sent.lp).is_some();
                *(if local { &mut self.totals.local_messages } else { &mut self.totals.remote_messages }) -=
                    1;
            }
        }
        if entry.has_effects {
            self.effects.undo(index);
        }
        if matches!(entry.kind, Kind::Event | Kind::Host) {
            self.totals.committed_events -= 1;
            self.totals.rolled_back_events += 1;
            self.totals.digest = self.totals.digest.wrapping_sub(key.digest(lp));
        }
    }

    /// A host and its visits are neighbours in the log. Each that is undone takes the next one on
    /// either side with it, and so all of them go.
    fn find_linked(&self, index: u64, kind: Kind, linked: &mut Vec<(usize, Key)>) {
        let is_linked: bool = matches!(kind, Kind::Visit | Kind::Host);
        let earlier =
            self.log.get(index - 1).filter(|entry: &&Entry<_, _>| is_linked && entry.kind == Kind::Visit);
        let later = self.log.get(index + 1).filter(|_| kind == Kind::Visit);
        for entry in earlier.into_iter().chain(later) {
            linked.push((self.route.slot(entry.executed.envelope.lp()), entry.executed.key()));
        }
    }

    /// Lets the checkpointer finish a rollback of the LP in `slot`.
    pub(super) fn restore(&mut self, slot: usize) {
        let own: &mut Lp<M::State> = &mut self.lps[slot];
        let past: Past<'_, M, Saved<M, P>> = Past {
            model: &self.model,
            log: &self.log,
            newest: own.newest,
            outbox: RefCell::new(&mut self.outbox),
        };
        self.checkpointer.restore(slot, &mut own.state, &past);
    }

    /// Moves on to a stamp that no event in the system has. Each worker has its own residue class.
    pub(super) fn next_copy(&mut self) {
        let first: NonZeroU32 = NonZeroU32::MIN.saturating_add(self.route.worker as u32);
        self.outbox.copy = self.outbox.copy.checked_add(self.hub.workers() as u32).unwrap_or(first);
    }
}

struct Past<'a, M: Model, S> {
    model: &'a M,
    log: &'a Log<M::Event, S>,
    newest: u64,
    outbox: RefCell<&'a mut Outbox<M>>,
}

impl<M: Model, S> History<M, S> for Past<'_, M, S> {
    fn events<'a>(&'a self) -> impl Iterator<Item = (&'a S, &'a Executed<M::Event>)>
    where
        S: 'a,
    {
        std::iter::successors(self.log.get(self.newest), |entry: &&Entry<M::Event, S>| {
            self.log.get(entry.previous)
        })
        .map(|entry: &Entry<M::Event, S>| (&entry.saved, &entry.executed))
    }

    fn replay(&self, state: &mut M::State, event: &Executed<M::Event>) {
        let outbox: &mut Outbox<M> = &mut self.outbox.borrow_mut();
        let mut ledger: Ledger = event.ledger.clone();
        lp::handle(self.model, state, &mut ledger, &event.envelope, outbox, None);
        outbox.discard();
    }
}
