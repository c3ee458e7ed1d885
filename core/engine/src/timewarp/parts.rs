//! The parts of a worker whose types depend on the chosen strategies.
//!
//! The loops that run ordinary events know these types. All other code reaches the parts through
//! [`Parts`] as a trait object, and so is compiled once for a model, however many compositions it has.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use warpline_core::internal::{Label, Outbox, Reach, lp};
use warpline_core::strategy::{Address, Checkpointer, Costs, Executed, History, Port, Queue};
use warpline_core::{Envelope, Key, Model, growth};

use super::Slot;
use super::log::{Entry, Log};
use super::note::Mail;
use crate::Totals;
use crate::route::Route;

/// The types of one composition of strategies.
pub trait Composition<M: Model>: 'static {
    type Agenda: Queue<M::Event>;
    type Checkpointer: Checkpointer<M>;
    type Port: Port<Mail<M>>;
}

type Saved<M, C> = <<C as Composition<M>>::Checkpointer as Checkpointer<M>>::Saved;

/// One worker's strategies, and its log, which holds what the checkpointer saves.
pub struct TypedParts<M: Model, C: Composition<M>> {
    /// The pending events of all the worker's LPs.
    pub(super) agenda: C::Agenda,
    pub(super) checkpointer: C::Checkpointer,
    pub(super) port: C::Port,
    pub(super) log: Log<M::Event, Saved<M, C>>,
}

/// An LP that is being rolled back, with what it takes to call its model.
pub struct Rewinding<'a, M: Model> {
    pub(super) slot: usize,
    pub(super) own: &'a mut Slot<M::State>,
    pub(super) model: &'a M,
    pub(super) outbox: &'a mut Outbox<M>,
}

/// An entry that a rollback has taken out of the log. Its LP is restored, but its sends still stand.
pub struct Undone<E> {
    pub index: u64,
    pub label: Label,
    /// The payload that returns to the agenda, if one does.
    pub event: Option<E>,
    /// Where its anti-messages begin in the worker's `antis`.
    pub first_anti: usize,
    /// Whether it is an event of the model, and not a step of a rendezvous.
    pub counts: bool,
    /// Whether it used no state but that of its own LP.
    pub alone: bool,
    /// Whether it is the oldest that the rollback undid, so that the LP is now as it was just before it.
    pub oldest: bool,
    first_sent: Option<Label>,
}

/// What Time Warp and its extensions ask of the agenda, the log, the checkpointer and the port.
pub trait Parts<M: Model>: Send {
    fn agenda(&mut self) -> &mut dyn Queue<M::Event>;
    /// Adds an event to the agenda.
    fn push(&mut self, event: Envelope<M::Event>);
    /// The number of events in the agenda, cancelled ones included.
    fn pending(&self) -> usize;
    fn send(&mut self, to: Address, message: Mail<M>);

    /// The indices of the log's entries and holes.
    fn log_indices(&self) -> Range<u64>;
    /// The event of the entry at `index` and the index of its LP's previous entry, unless it is
    /// committed or undone.
    fn logged(&self, index: u64) -> Option<(&Label, u64)>;
    /// Checkpoints the LP in `slot` and logs `envelope`. `model` is given if its handler is to run the event.
    fn log(&mut self, slot: usize, own: &mut Slot<M::State>, envelope: Envelope<M::Event>, model: Option<&M>);
    /// See [`Checkpointer::executed`].
    fn executed(&mut self, slot: usize, replayable: bool);
    /// See [`Log::push_receipt`].
    fn push_receipt(&mut self, index: u64, sent: Label);
    /// See [`Log::mark_stale`].
    fn mark_stale(&mut self, index: u64);

    /// Restores `lp` to before key `from`, and adds its entries from there on to `undone`, newest first.
    fn rewind(&mut self, lp: Rewinding<'_, M>, from: Key, undone: &mut Vec<Undone<M::Event>>);
    /// Takes back the entry that was logged last, which is one of `lp`, and returns its event.
    fn rewind_last(&mut self, lp: Rewinding<'_, M>) -> Envelope<M::Event>;
    /// Adds to `antis` an anti-message for each send of an undone entry.
    fn push_antis(&self, undone: &Undone<M::Event>, antis: &mut Vec<Label>);
    /// See [`Log::commit_before`].
    fn commit_before(
        &mut self,
        gvt: Key,
        defers: bool,
        route: &Route,
        lps: &mut [Slot<M::State>],
    ) -> (f64, f64);
    /// See [`Log::drop_fossils_beyond`].
    fn drop_fossils_beyond(&mut self, number: usize);

    /// See [`Checkpointer::reset`].
    fn reset(&mut self, slot: usize);
    /// What checkpoints have cost since the last call, and the bytes of one entry of the log.
    fn take_costs(&mut self) -> (Costs, usize);
    /// Adds to `totals` the checkpoints and the coasting since the last call.
    fn count_saves(&mut self, totals: &mut Totals);
}

impl<M: Model> dyn Parts<M> {
    /// The events from key `from` on that `lp` has run, newest first.
    pub(super) fn labels_from(&self, lp: &Slot<M::State>, from: Key) -> impl Iterator<Item = Label> {
        let mut index = lp.newest;
        std::iter::from_fn(move || {
            let (label, previous) = self.logged(index).filter(|(label, _)| label.key >= from)?;
            index = previous;
            Some(*label)
        })
    }

    /// The key of the newest entry that `lp` has in the log.
    pub fn newest_key(&self, lp: &Slot<M::State>) -> Option<Key> {
        self.logged(lp.newest).map(|(label, _)| label.key)
    }
}

impl<M: Model, C: Composition<M>> TypedParts<M, C> {
    pub fn new(agenda: C::Agenda, checkpointer: C::Checkpointer, port: C::Port) -> Self {
        TypedParts { agenda, checkpointer, port, log: Log::new() }
    }

    /// Hands an LP's newest entry back to the checkpointer, and returns its event.
    fn undo(&mut self, lp: &mut Rewinding<'_, M>, entry: Entry<M::Event, Saved<M, C>>) -> Envelope<M::Event> {
        let Entry { executed: Executed { envelope, ledger }, saved, previous, .. } = entry;
        self.checkpointer.undo(lp.slot, &mut lp.own.lp.state, saved, |state, kept| {
            lp::reverse(lp.model, (state, &mut ledger.clone()), (&envelope, kept), lp.outbox)
        });
        (lp.own.lp.ledger, lp.own.newest) = (ledger, previous);
        envelope
    }

    /// Lets the checkpointer finish a rollback, by coasting forward if it must.
    fn restore(&mut self, Rewinding { slot, own, model, outbox }: Rewinding<'_, M>) {
        let past = Past {
            model,
            log: &self.log,
            newest: own.newest,
            outbox: RefCell::new(outbox),
            replayed: Cell::new(0),
        };
        self.checkpointer.restore(slot, &mut own.lp.state, &past);
        self.log.saves.coasted_events += past.replayed.get();
    }
}

impl<M: Model, C: Composition<M>> Parts<M> for TypedParts<M, C> {
    fn agenda(&mut self) -> &mut dyn Queue<M::Event> {
        &mut self.agenda
    }

    #[inline(always)]
    fn push(&mut self, event: Envelope<M::Event>) {
        self.agenda.push(event);
    }

    fn pending(&self) -> usize {
        self.agenda.len()
    }

    #[inline(always)]
    fn send(&mut self, to: Address, message: Mail<M>) {
        self.port.send(to, message);
    }

    #[inline]
    fn log_indices(&self) -> Range<u64> {
        self.log.indices()
    }

    #[inline]
    fn logged(&self, index: u64) -> Option<(&Label, u64)> {
        self.log.get(index).map(|entry| (&entry.executed.envelope.label, entry.previous))
    }

    fn log(
        &mut self,
        slot: usize,
        own: &mut Slot<M::State>,
        envelope: Envelope<M::Event>,
        model: Option<&M>,
    ) {
        self.log
            .push(own, envelope, |state, event| self.checkpointer.save(slot, state, model.zip(Some(event))));
    }

    #[inline]
    fn executed(&mut self, slot: usize, replayable: bool) {
        self.checkpointer.executed(slot, replayable);
    }

    #[inline]
    fn push_receipt(&mut self, index: u64, sent: Label) {
        self.log.push_receipt(index, sent);
    }

    fn mark_stale(&mut self, index: u64) {
        self.log.mark_stale(index);
    }

    fn rewind(&mut self, mut lp: Rewinding<'_, M>, from: Key, undone: &mut Vec<Undone<M::Event>>) {
        while let index = lp.own.newest
            && let Some(entry) = self.log.take_from(index, from)
        {
            let first_sent = entry.sent;
            self.log.saves.skipped += u64::from(!self.checkpointer.is_checkpoint(&entry.saved));
            let Envelope { label, event } = self.undo(&mut lp, entry);
            let (event, counts, alone, oldest) = (Some(event), true, true, false);
            undone.push(Undone { index, label, event, first_anti: 0, counts, alone, oldest, first_sent });
        }
        self.restore(lp);
    }

    fn rewind_last(&mut self, mut lp: Rewinding<'_, M>) -> Envelope<M::Event> {
        let entry = self.log.pop();
        self.log.saves.abandoned += u64::from(self.checkpointer.is_checkpoint(&entry.saved));
        self.checkpointer.executed(lp.slot, false);
        let envelope = self.undo(&mut lp, entry);
        self.restore(lp);
        envelope
    }

    fn push_antis(&self, undone: &Undone<M::Event>, antis: &mut Vec<Label>) {
        if let Some(first) = undone.first_sent {
            growth::push(antis, first);
        }
        self.log.copy_receipts(undone.index, antis);
    }

    fn commit_before(
        &mut self,
        gvt: Key,
        defers: bool,
        route: &Route,
        lps: &mut [Slot<M::State>],
    ) -> (f64, f64) {
        let mut skipped: u64 = 0;
        let latest = if self.checkpointer.wants_commits() {
            self.log.commit_before(gvt, false, |place| {
                let Some(Entry { executed, saved, .. }) = place.take() else { return };
                let slot = route.slot(executed.envelope.lp());
                skipped += u64::from(!self.checkpointer.is_checkpoint(&saved));
                self.checkpointer.commit(slot, &mut lps[slot].lp.state, saved, executed);
            })
        } else {
            self.log.commit_before(gvt, defers, |place| {
                skipped += u64::from(
                    place.as_ref().is_some_and(|entry| !self.checkpointer.is_checkpoint(&entry.saved)),
                );
            })
        };
        self.log.saves.skipped += skipped;
        latest
    }

    fn drop_fossils_beyond(&mut self, number: usize) {
        self.log.drop_fossils_beyond(number);
    }

    fn reset(&mut self, slot: usize) {
        self.checkpointer.reset(slot);
    }

    fn take_costs(&mut self) -> (Costs, usize) {
        (self.checkpointer.take_costs(), size_of::<Entry<M::Event, Saved<M, C>>>())
    }

    fn count_saves(&mut self, totals: &mut Totals) {
        self.log.saves.count(self.log.indices().end - 1, totals);
    }
}

/// The entries of one LP that survive a rollback.
struct Past<'a, M: Model, S> {
    model: &'a M,
    log: &'a Log<M::Event, S>,
    newest: u64,
    outbox: RefCell<&'a mut Outbox<M>>,
    replayed: Cell<u64>,
}

impl<M: Model, S> History<M, S> for Past<'_, M, S> {
    fn events<'a>(&'a self) -> impl Iterator<Item = (&'a S, &'a Executed<M::Event>)>
    where
        S: 'a,
    {
        self.log.chain(self.newest).map(|entry| (&entry.saved, &entry.executed))
    }

    fn replay(&self, state: &mut M::State, event: &Executed<M::Event>) {
        let outbox = &mut self.outbox.borrow_mut();
        lp::handle(self.model, (state, &mut event.ledger.clone()), &event.envelope, outbox, Reach::Later);
        outbox.discard();
        self.replayed.update(|events| events + 1);
    }
}
