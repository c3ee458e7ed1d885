//! Rollback, one LP at a time, and the anti-messages that spread it.

use std::num::NonZeroU32;

use warpline_core::internal::Label;
use warpline_core::{Envelope, Key, LpId, Model};

use super::parts::Rewinding;
use super::{Extensions, Message, Parts, Rollback, Span, TimeWarp, Undone};

impl<M: Model> TimeWarp<M> {
    /// Makes the LP in `slot` ready for an event that may be a straggler. Returns the event unless it was
    /// cancelled or breaks the bet. The caller must run a straggler at once. If it went back into an unsorted agenda, the
    /// events that it has rolled back could run before it again, and so on for ever.
    #[inline(never)]
    pub(super) fn admit(
        &mut self,
        extensions: &mut Extensions<M>,
        slot: usize,
        envelope: Envelope<M::Event>,
    ) -> Option<Envelope<M::Event>> {
        let Some(envelope) = self.cancelled.filter(slot, envelope, self.parts.log_indices()) else {
            self.reset_newest_time(slot);
            return None;
        };
        let event = envelope.label;
        if self.epoch.is_too_late(&self.lps[slot], event.key) {
            self.epoch.lose_bet(event);
            self.parts.push(envelope);
            return None;
        }
        if self.parts.newest_key(&self.lps[slot]).is_some_and(|newest| event.key < newest) {
            let culprit = Some(event.key.sender());
            self.rollbacks.push(Rollback { slot, from: event.key, culprit });
            self.propagate_rollbacks(extensions, culprit);
        }
        Some(envelope)
    }

    /// Drops the first event that is retracted for good. No event in the agenda may be before it.
    #[inline(never)]
    pub(super) fn drop_first_retracted(&mut self) {
        let Some(key) = self.cancelled.for_good.pop() else { return };
        // It is gone already if it was retracted twice. Any other event with its key is an earlier incarnation,
        // whose anti-message has come.
        while let Some(event) = self.parts.agenda().pop_before(&key.successor()) {
            let slot = self.route.slot(event.lp());
            if self.lps[slot].is_flagged() {
                self.cancelled.filter(slot, event, 0..0);
                self.reset_newest_time(slot);
            }
        }
    }

    /// Whether the LP has run another incarnation of this event from the same worker. An anti-message for one
    /// of the two is then sure to come. If both ran, each would have children, and a chain of events whose
    /// anti-messages lag would double at every link.
    #[inline(never)]
    pub(super) fn has_run_other_incarnation(&self, slot: usize, event: Label) -> bool {
        let sender = |label: Label| label.incarnation.get() as usize % self.shared.workers();
        let is_other_incarnation = |ran: Label| ran.key == event.key && sender(ran) == sender(event);
        self.parts.labels_from(&self.lps[slot], event.key).any(is_other_incarnation)
            && !self.cancelled.marks.contains(&event)
    }

    /// Undoes every event of this worker from key `from` on.
    pub(super) fn roll_back_all(&mut self, extensions: &mut Extensions<M>, from: Key) {
        for index in self.parts.log_indices() {
            if let Some((label, _)) = self.parts.logged(index).filter(|(label, _)| label.key >= from) {
                let slot = self.route.slot(label.lp);
                self.rollbacks.push(Rollback { slot, from, culprit: None });
                self.propagate_rollbacks(extensions, None);
            }
        }
    }

    /// Carries out the rollbacks and anti-messages on the work lists, and all that follow from them.
    /// A chain of rollbacks is a loop here, not a recursion, so the stack does not bound its length.
    #[inline(never)]
    pub fn propagate_rollbacks(&mut self, extensions: &mut Extensions<M>, culprit: Option<LpId>) {
        loop {
            if let Some(undone) = self.undone.pop() {
                self.take_back(extensions, undone);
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
        extensions: &mut Extensions<M>,
        rollback @ &Rollback { slot, from, .. }: &Rollback,
    ) {
        let gvt = self.epoch.committed;
        assert!(from >= gvt, "a rollback to {from:?} reaches behind GVT {gvt:?}");
        if self.parts.newest_key(&self.lps[slot]).is_none_or(|newest| newest < from) {
            return;
        }
        Span::Rollback.around(&mut extensions.observers, || {
            let lp =
                Rewinding { slot, own: &mut self.lps[slot], model: &*self.model, outbox: &mut self.outbox };
            self.parts.rewind(lp, from, &mut self.undone);
            self.reset_newest_time(slot);
        });
        let entries = self.undone.len() as u64;
        if let Some(last) = self.undone.last_mut() {
            last.oldest = true;
        }
        self.next_incarnation();
        self.totals.rollbacks += 1;
        self.pacer.undone += entries;
        for observer in &mut extensions.observers {
            observer.rolled_back(rollback, entries);
        }
    }

    /// Takes back what an entry did outside its LP, and returns its event to the agenda.
    fn take_back(&mut self, extensions: &mut Extensions<M>, mut undone: Undone<M::Event>) {
        let Label { key, lp, .. } = undone.label;
        undone.first_anti = self.antis.len();
        self.parts.push_antis(&undone, &mut self.antis);
        for place in undone.first_anti..self.antis.len() {
            self.count_message(lp, self.antis[place], -1);
        }
        self.effects.undo(2 * undone.index + 1);
        let slot = self.route.slot(lp);
        if self.cancelled.undo(slot, undone.index, |parked| self.parts.push(parked)) {
            self.reset_newest_time(slot);
        }
        if extensions.synchroniser_is_awake {
            extensions.synchroniser.undone(self, &mut undone);
        }
        for observer in &mut extensions.observers {
            observer.undone(self, &undone);
        }
        if undone.counts {
            self.totals.committed_events -= 1;
            self.totals.rolled_back_events += 1;
            self.totals.digest = self.totals.digest.wrapping_sub(key.digest(lp));
        }
        if let Some(event) = undone.event {
            self.parts.push(Envelope { label: undone.label, event });
        }
    }

    /// Applies an anti-message, or sends it to the worker that has its event.
    fn cancel(&mut self, anti: Label, culprit: Option<LpId>) {
        let Some(slot) = self.route.local(anti.lp) else {
            self.totals.anti_messages += 1;
            self.send(anti, |stamp| Message::Anti(stamp, anti));
            return;
        };
        if self.epoch.is_too_late(&self.lps[slot], anti.key) {
            return self.epoch.lose_bet(anti);
        } else if self.epoch.ignores_anti(anti) {
            return;
        }
        // If the event has run, this puts it back in the agenda, to be annihilated there.
        self.lps[slot].flag();
        if self.lps[slot].against_newest(anti.key).is_le()
            && self.parts.labels_from(&self.lps[slot], anti.key).any(|ran| ran == anti)
        {
            self.rollbacks.push(Rollback {
                slot,
                from: anti.key,
                culprit: culprit.or(Some(anti.key.sender())),
            });
        }
        self.cancelled.marks.insert(slot, anti);
    }

    /// Takes back the entry that was logged last, before it had any effect, and returns its event.
    pub fn abandon(&mut self) -> Envelope<M::Event> {
        let (last, _) = self.parts.logged(self.parts.log_indices().end - 1).expect("it was just logged");
        let slot = self.route.slot(last.lp);
        let lp = Rewinding { slot, own: &mut self.lps[slot], model: &*self.model, outbox: &mut self.outbox };
        let envelope = self.parts.rewind_last(lp);
        self.reset_newest_time(slot);
        envelope
    }

    /// Moves on to an incarnation that no event in the system has. Worker w of n uses w + 1, w + 1 + n, and
    /// so on, so no two use the same number.
    pub fn next_incarnation(&mut self) {
        let first = NonZeroU32::MIN.saturating_add(self.route.worker as u32);
        self.outbox.incarnation =
            self.outbox.incarnation.checked_add(self.shared.workers() as u32).unwrap_or(first);
    }
}

impl<M: Model, P: Parts<M> + ?Sized> TimeWarp<M, P> {
    /// Marks the events that the LP in `slot` has just retracted, in the entry `index` if that was logged.
    pub(super) fn retract(&mut self, slot: usize, index: Option<u64>) {
        while let Some(key) = self.outbox.retracted.pop() {
            self.cancelled.retract(slot, key, index);
            self.lps[slot].flag();
        }
    }

    /// Brings the LP in `slot` up to date with the log and the cancelled events.
    pub(super) fn reset_newest_time(&mut self, slot: usize) {
        let own = &mut self.lps[slot];
        let newest = self.parts.logged(own.newest).map(|(newest, _)| newest.key);
        own.reset(newest, self.cancelled.marks.has_any(slot));
    }
}
