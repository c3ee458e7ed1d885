//! Rollback, one LP at a time, and the anti-messages that spread it.

use std::cell::RefCell;
use std::num::NonZeroU32;

use warpline_core::internal::{Label, Outbox, Reach, lp};
use warpline_core::strategy::{Checkpointer, Executed, History, Queue};
use warpline_core::{Envelope, Key, LpId, Model, growth};

use super::{Entry, Extensions, Log, Message, Parts, Rollback, Saved, Slot, Span, TimeWarp, Undone};

impl<M: Model, P: Parts<M>> TimeWarp<M, P> {
    /// Makes the LP in `slot` ready for an event that may be a straggler. Returns the event unless it
    /// was cancelled. A straggler must run at once, or an unsorted agenda could overtake it for ever.
    #[inline(never)]
    pub(super) fn admit(
        &mut self,
        extensions: &mut Extensions<M, P>,
        slot: usize,
        envelope: Envelope<M::Event>,
    ) -> Option<Envelope<M::Event>> {
        let Some(envelope) = self.cancelled.filter(slot, envelope, self.log.indices()) else {
            self.reset_guard(slot);
            return None;
        };
        let event: Label = envelope.label;
        if self.log.get(self.lps[slot].newest).is_some_and(|newest| event.key < newest.executed.key()) {
            let culprit: Option<LpId> = Some(event.key.sender());
            self.rollbacks.push(Rollback { slot, from: event.key, culprit });
            self.settle(extensions, culprit);
        }
        Some(envelope)
    }

    /// Whether the LP has run another copy of this event from the same worker. An anti-message for one of
    /// the two is then sure to come. If both ran, each would have children, and a chain of events whose
    /// anti-messages lag would double at every link.
    #[inline(never)]
    pub(super) fn has_run_twin(&self, slot: usize, event: Label) -> bool {
        let sender = |label: Label| -> usize { label.incarnation.get() as usize % self.shared.workers() };
        let is_twin = |ran: Label| -> bool { ran.key == event.key && sender(ran) == sender(event) };
        self.log.labels_from(self.lps[slot].newest, event.key).any(is_twin)
            && !self.cancelled.contains(&event)
    }

    /// Takes over what the LP in `slot` has just cancelled, in the entry `index` if that was logged.
    pub(super) fn withdraw(&mut self, slot: usize, index: Option<u64>) {
        while let Some(key) = self.outbox.withdrawn.pop() {
            self.cancelled.withdraw(slot, key, index);
            self.reset_guard(slot);
        }
    }

    /// Undoes every event of this worker from key `from` on.
    pub(super) fn roll_back_all(&mut self, extensions: &mut Extensions<M, P>, from: Key) {
        for index in self.log.indices() {
            if let Some(entry) = self.log.get(index).filter(|entry| entry.executed.key() >= from) {
                let slot: usize = self.route.slot(entry.executed.envelope.lp());
                self.rollbacks.push(Rollback { slot, from, culprit: None });
                self.settle(extensions, None);
            }
        }
    }

    /// Carries out the rollbacks and anti-messages on the work lists, and all that follow from them.
    /// A chain of rollbacks is a loop here, not a recursion, so the stack does not bound its length.
    #[inline(never)]
    pub fn settle(&mut self, extensions: &mut Extensions<M, P>, culprit: Option<LpId>) {
        loop {
            if let Some(undone) = self.undone.pop() {
                self.retract(extensions, undone);
            } else if let Some(rollback) = self.rollbacks.pop() {
                self.roll_back(extensions, &rollback);
            } else if let Some(anti) = self.antis.pop() {
                self.cancel(anti, culprit);
            } else {
                return;
            }
        }
    }

    /// Restores one LP, newest entry first.
    fn roll_back(
        &mut self,
        extensions: &mut Extensions<M, P>,
        rollback @ &Rollback { slot, from, .. }: &Rollback,
    ) {
        let gvt: Key = self.epoch.committed;
        assert!(from >= gvt, "a rollback to {from:?} reaches behind GVT {gvt:?}");
        if self.log.get(self.lps[slot].newest).is_none_or(|newest| newest.executed.key() < from) {
            return;
        }
        Span::Rollback.around(extensions, || {
            while let index = self.lps[slot].newest
                && let Some(entry) = self.log.take_from(index, from)
            {
                let first_sent: Option<Label> = entry.sent;
                let Envelope { label, event } = self.unwind(slot, entry);
                let (event, counts, alone, oldest) = (Some(event), true, true, false);
                self.undone.push(Undone { index, label, event, antis: 0, counts, alone, oldest, first_sent });
            }
            self.restore(slot);
        });
        let entries: u64 = self.undone.len() as u64;
        self.undone.last_mut().into_iter().for_each(|undone| undone.oldest = true);
        self.next_incarnation();
        self.totals.rollbacks += 1;
        self.pacer.undone += entries;
        extensions.iter_mut().for_each(|extension| extension.rolled_back(self, rollback, entries));
    }

    /// Takes back what an entry did outside its LP, and returns its event to the agenda.
    fn retract(&mut self, extensions: &mut Extensions<M, P>, mut undone: Undone<M::Event>) {
        let Label { key, lp, .. } = undone.label;
        undone.antis = self.antis.len();
        for receipt in undone.first_sent.into_iter().chain(self.log.receipts(undone.index)) {
            growth::push(&mut self.antis, receipt);
        }
        for place in undone.antis..self.antis.len() {
            self.count_message(lp, self.antis[place], -1);
        }
        self.effects.undo(2 * undone.index + 1);
        let slot: usize = self.route.slot(lp);
        if self.cancelled.undo(slot, undone.index, |parked| self.agenda.push(parked)) {
            self.reset_guard(slot);
        }
        extensions.iter_mut().for_each(|extension| extension.undone(self, &mut undone));
        if undone.counts {
            self.totals.committed_events -= 1;
            self.totals.rolled_back_events += 1;
            self.totals.digest = self.totals.digest.wrapping_sub(key.digest(lp));
        }
        if let Some(event) = undone.event {
            self.agenda.push(Envelope { label: undone.label, event });
        }
    }

    /// Applies an anti-message, or sends it to the worker that has its event.
    fn cancel(&mut self, anti: Label, culprit: Option<LpId>) {
        let Some(slot) = self.route.local(anti.lp) else {
            self.totals.anti_messages += 1;
            self.send(anti, |stamp| Message::Anti(stamp, anti));
            return;
        };
        if self.epoch.is_void(anti) {
            return;
        }
        // If the event has run, this puts it back in the agenda, to be annihilated there.
        let guard: u64 = std::mem::replace(&mut self.lps[slot].guard, u64::MAX);
        if anti.key.to_words()[0] <= guard
            && self.log.labels_from(self.lps[slot].newest, anti.key).any(|ran: Label| ran == anti)
        {
            self.rollbacks.push(Rollback {
                slot,
                from: anti.key,
                culprit: culprit.or(Some(anti.key.sender())),
            });
        }
        self.cancelled.insert(slot, anti);
    }

    /// Takes back the entry that was logged last, before it had any effect, and returns its event.
    pub fn abandon(&mut self) -> Envelope<M::Event> {
        let entry: Entry<M::Event, Saved<M, P>> = self.log.unpush();
        let slot: usize = self.route.slot(entry.executed.envelope.lp());
        self.checkpointer.executed(slot, false);
        let envelope: Envelope<M::Event> = self.unwind(slot, entry);
        self.restore(slot);
        envelope
    }

    /// Hands an LP's newest entry back to the checkpointer, and returns its event.
    fn unwind(&mut self, slot: usize, entry: Entry<M::Event, Saved<M, P>>) -> Envelope<M::Event> {
        let Entry { executed: Executed { envelope, ledger }, saved, previous, .. } = entry;
        let own: &mut Slot<M::State> = &mut self.lps[slot];
        self.checkpointer.undo(slot, &mut own.lp.state, saved, |state: &mut M::State, kept: u64| {
            lp::reverse(&*self.model, (state, &mut ledger.clone()), (&envelope, kept), &mut self.outbox)
        });
        (own.lp.ledger, own.newest) = (ledger, previous);
        envelope
    }

    /// Lets the checkpointer finish a rollback of the LP in `slot`, by coasting forward if it must.
    fn restore(&mut self, slot: usize) {
        let own: &mut Slot<M::State> = &mut self.lps[slot];
        let outbox: RefCell<&mut Outbox<M>> = RefCell::new(&mut self.outbox);
        let past = Past { model: &*self.model, log: &self.log, newest: own.newest, outbox };
        self.checkpointer.restore(slot, &mut own.lp.state, &past);
        self.reset_guard(slot);
    }

    pub(super) fn reset_guard(&mut self, slot: usize) {
        let own: &mut Slot<M::State> = &mut self.lps[slot];
        let newest: u64 = self.log.get(own.newest).map_or(0, |newest| newest.executed.key().to_words()[0]);
        own.guard = if self.cancelled.has_any(slot) { u64::MAX } else { newest };
    }

    /// Moves on to a stamp that no event in the system has. Each worker has its own residue class.
    pub fn next_incarnation(&mut self) {
        let first: NonZeroU32 = NonZeroU32::MIN.saturating_add(self.route.worker as u32);
        self.outbox.incarnation =
            self.outbox.incarnation.checked_add(self.shared.workers() as u32).unwrap_or(first);
    }
}

/// The entries of one LP that survive a rollback.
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
        self.log.chain(self.newest).map(|entry| (&entry.saved, &entry.executed))
    }

    fn replay(&self, state: &mut M::State, event: &Executed<M::Event>) {
        let outbox: &mut Outbox<M> = &mut self.outbox.borrow_mut();
        lp::handle(self.model, (state, &mut event.ledger.clone()), &event.envelope, outbox, Reach::Later);
        outbox.discard();
    }
}
