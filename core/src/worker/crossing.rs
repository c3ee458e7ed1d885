//! Cross-state access.
//!
//! A state in the same worker is used in place, and logged as a visit. A state in another worker
//! is fetched by a rendezvous of three ordinary events, whose keys lie between the event's own
//! and the next: *start* goes to the owner, *ack* brings a copy back and retries the handler, and
//! *unblock* returns the changed copy. Rollback and anti-messages keep these right, as they do
//! any events. An LP in a rendezvous defers its later events only to save work, and only behind
//! an earlier key, so the earliest rendezvous always goes on and cycles cannot deadlock.

use std::collections::BTreeMap;
use std::time::Instant;

use super::execute::Before;
use super::log::{Entry, Kind, Log};
use super::message::{Message, Stamp};
use super::{Parallel, Parts, Saved};
use crate::context::Neighbours;
use crate::event::Label;
use crate::lp::{self, Others};
use crate::route::Route;
use crate::strategy::{Agenda, Checkpointer};
use crate::{Cause, Envelope, Key, Lp, LpId, Model};

/// The states that travel with a step of a rendezvous. `held` are those fetched so far.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) enum Parcel<S> {
    Start { host: LpId, held: Vec<(LpId, S)> },
    Ack { held: Vec<(LpId, S)> },
    Unblock { host: LpId, state: S },
}

/// A step of a rendezvous.
pub(crate) type Control<M> = (Envelope<<M as Model>::Event>, Parcel<<M as Model>::State>);

/// An LP that the running handler has used in place.
struct Visit<S> {
    lp: LpId,
    slot: usize,
    before: Before<S>,
}

/// A worker's rendezvous in progress.
pub(super) struct Crossing<M: Model> {
    /// Until a handler asks for a state, events take a path that knows nothing of this.
    pub in_use: bool,
    /// Kept beside the agenda, so that ordinary events do not grow, until their steps commit.
    parcels: BTreeMap<Label, Parcel<M::State>>,
    /// Events that wait for the LP in a slot to finish its rendezvous.
    deferred: BTreeMap<usize, Vec<Envelope<M::Event>>>,
    outgoing: Vec<Control<M>>,
    /// An event that has rolled back an LP to use its state. It skips the agenda, as a scheduler
    /// might run that LP ahead again first, and so for ever.
    retry: Option<Envelope<M::Event>>,
}

impl<M: Model> Crossing<M> {
    pub fn new() -> Self {
        Crossing {
            in_use: false,
            parcels: BTreeMap::new(),
            deferred: BTreeMap::new(),
            outgoing: Vec::new(),
            retry: None,
        }
    }

    pub fn unpack(&mut self, envelope: Envelope<M::Event>, parcel: Parcel<M::State>) -> Envelope<M::Event> {
        self.in_use = true;
        self.parcels.insert(envelope.label, parcel);
        envelope
    }

    pub fn earliest_deferred(&self) -> Key {
        self.deferred.values().flatten().map(Envelope::key).min().unwrap_or(Key::NEVER)
    }

    /// The LP whose event changed the state that the committed unblock `label` brought back.
    pub fn take_host(&mut self, label: &Label) -> Option<LpId> {
        match self.parcels.remove(label)? {
            Parcel::Unblock { host, .. } => Some(host),
            _ => None,
        }
    }

    pub fn drop_parcels_before(&mut self, key: Key) {
        while self.parcels.first_key_value().is_some_and(|(label, _)| label.key < key) {
            self.parcels.pop_first();
        }
    }

    fn send(&mut self, after: &Envelope<M::Event>, to: LpId, parcel: Parcel<M::State>) {
        self.outgoing.push((Envelope::new(after.key().next_step(), to, after.event.clone()), parcel));
    }
}

/// Whether `lp` is in a rendezvous for an event before `key`.
fn waits<E, S, T>(log: &Log<E, S>, lp: &Lp<T>, key: Key) -> bool {
    log.get(lp.newest).is_some_and(|newest: &Entry<E, S>| {
        newest.kind == Kind::Waiting && newest.executed.key() < key.whole()
    })
}

/// What one call of the handler can reach.
struct Vicinity<'a, M: Model, P: Parts<M>> {
    key: Key,
    route: &'a Route,
    log: &'a Log<M::Event, Saved<M, P>>,
    checkpointer: &'a mut P::Checkpointer,
    others: Others<'a, M::State>,
    held: &'a mut [(LpId, M::State)],
    visits: Vec<Visit<Saved<M, P>>>,
}

impl<M: Model, P: Parts<M>> Neighbours<M> for Vicinity<'_, M, P> {
    fn state(&mut self, lp: LpId) -> Option<&mut M::State> {
        let Some(slot) = self.route.local(lp) else {
            return self
                .held
                .iter_mut()
                .find(|held: &&mut (LpId, M::State)| held.0 == lp)
                .map(|held| &mut held.1);
        };
        let other: &mut Lp<M::State> = self.others.get(slot);
        if !self.visits.iter().any(|visit: &Visit<_>| visit.slot == slot) {
            let ahead: bool = self
                .log
                .get(other.newest)
                .is_some_and(|newest: &Entry<_, _>| newest.executed.key() > self.key);
            if ahead || waits(self.log, other, self.key) {
                return None;
            }
            let saved: Saved<M, P> = self.checkpointer.save(slot, &mut other.state);
            self.visits.push(Visit { lp, slot, before: Before { saved, ledger: other.ledger.clone() } });
        }
        Some(&mut other.state)
    }
}

impl<M: Model, P: Parts<M>> Parallel<M, P> {
    /// Takes back the first call that asked for a state, to run it again on the path that can.
    #[cold]
    pub(super) fn start_crossing(
        &mut self,
        slot: usize,
        envelope: Envelope<M::Event>,
        before: Before<Saved<M, P>>,
    ) {
        self.crossing.in_use = true;
        self.outbox.discard();
        self.abandon(slot, before);
        self.agenda.push(slot, envelope);
    }

    /// Runs an event or a step of a rendezvous, on an LP that is not ahead of it.
    #[inline(never)]
    pub(super) fn execute_crossing(&mut self, slot: usize, envelope: Envelope<M::Event>) {
        self.take_step(slot, envelope);
        while let Some(again) = self.crossing.retry.take() {
            self.take_step(slot, again);
        }
    }

    fn take_step(&mut self, slot: usize, envelope: Envelope<M::Event>) {
        if waits(&self.log, &self.lps[slot], envelope.key()) {
            return self.crossing.deferred.entry(slot).or_default().push(envelope);
        }
        let parcel: Option<Parcel<M::State>> =
            (envelope.key().step() > 0).then(|| self.crossing.parcels[&envelope.label].clone());
        match parcel {
            None => self.attempt(slot, envelope, Vec::new()),
            Some(Parcel::Ack { held }) => self.attempt(slot, envelope, held),
            Some(Parcel::Start { host, mut held }) => {
                held.push((envelope.lp(), self.lps[slot].state.clone()));
                self.crossing.send(&envelope, host, Parcel::Ack { held });
                self.wait(slot, envelope);
            }
            Some(Parcel::Unblock { state, .. }) => {
                let own: &mut Lp<M::State> = &mut self.lps[slot];
                let saved: Saved<M, P> = self.checkpointer.save_whole(slot, &mut own.state);
                own.state = state;
                let before: Before<Saved<M, P>> = Before { saved, ledger: own.ledger.clone() };
                self.record(slot, envelope, before, Kind::Unblocked, 0);
            }
        }
        self.release_deferred(slot);
    }

    /// Calls the handler with the states of this worker and those `held` from others.
    fn attempt(&mut self, slot: usize, envelope: Envelope<M::Event>, mut held: Vec<(LpId, M::State)>) {
        let (key, host): (Key, LpId) = (envelope.key(), envelope.lp());
        let before: Before<Saved<M, P>> = self.save(slot);
        let (own, others) = Others::split(&mut self.lps, slot);
        let mut vicinity: Vicinity<'_, M, P> = Vicinity {
            key,
            route: &self.route,
            log: &self.log,
            checkpointer: &mut self.checkpointer,
            others,
            held: &mut held,
            visits: Vec::new(),
        };
        let start: Option<Instant> = self.probe.start_event();
        lp::handle(
            &*self.model,
            &mut own.state,
            &mut own.ledger,
            &envelope,
            &mut self.outbox,
            Some(&mut vicinity),
        );
        let (cost, visits): (u32, Vec<Visit<Saved<M, P>>>) = (self.probe.stop_event(start), vicinity.visits);

        if let Some(wanted) = self.outbox.wanted {
            if key.step() + 3 <= Key::LAST_STEP {
                self.outbox.discard();
                visits.into_iter().for_each(|visit: Visit<_>| self.abandon(visit.slot, visit.before));
                self.abandon(slot, before);
                return self.fetch(slot, envelope, wanted);
            }
            self.outbox.failure =
                Some(Cause::Access(wanted, "one event can fetch only 32,767 states from other workers"));
        }
        let kind: Kind = if visits.is_empty() && held.is_empty() { Kind::Event } else { Kind::Host };
        for Visit { lp, slot, before } in visits {
            self.record(slot, Envelope::new(key, lp, envelope.event.clone()), before, Kind::Visit, 0);
        }
        for (lp, state) in held {
            self.crossing.send(&envelope, lp, Parcel::Unblock { host, state });
        }
        self.record(slot, envelope, before, kind, cost);
    }

    /// Brings the state of `wanted` to the event in `envelope`, whose call was just undone.
    fn fetch(&mut self, slot: usize, envelope: Envelope<M::Event>, wanted: LpId) {
        let key: Key = envelope.key();
        match self.route.local(wanted) {
            Some(other) if waits(&self.log, &self.lps[other], key) => {
                self.crossing.deferred.entry(other).or_default().push(envelope)
            }
            Some(other) => {
                self.roll_back(other, key, Some(envelope.lp()));
                self.crossing.retry = Some(envelope);
            }
            None => {
                // The call may have changed its copies, so the next gets those that came.
                let held: Vec<(LpId, M::State)> = match self.crossing.parcels.get(&envelope.label) {
                    Some(Parcel::Ack { held }) => held.clone(),
                    _ => Vec::new(),
                };
                self.crossing.send(&envelope, wanted, Parcel::Start { host: envelope.lp(), held });
                self.wait(slot, envelope);
            }
        }
    }

    fn wait(&mut self, slot: usize, envelope: Envelope<M::Event>) {
        let before: Before<Saved<M, P>> = self.save(slot);
        self.record(slot, envelope, before, Kind::Waiting, 0);
    }

    /// Undoes a change that was never logged.
    fn abandon(&mut self, slot: usize, before: Before<Saved<M, P>>) {
        let own: &mut Lp<M::State> = &mut self.lps[slot];
        own.ledger = before.ledger;
        self.checkpointer.undo(slot, &mut own.state, before.saved);
        self.restore(slot);
    }

    /// Sends the steps that the entry about to be logged has led to.
    #[inline]
    pub(super) fn dispatch_control(&mut self) {
        while let Some((mut envelope, parcel)) = self.crossing.outgoing.pop() {
            // Two copies of one event can both be alive, and their steps must not be confused.
            self.next_copy();
            envelope.label.copy = self.outbox.copy;
            self.log.push_receipt(envelope.label);
            self.send::<false>(envelope.label, |stamp: Stamp| {
                Message::Control(stamp, Box::new((envelope, parcel)))
            });
        }
    }

    /// Returns to the agenda whatever waited for the LP in `slot`, whose newest entry has changed.
    pub(super) fn release_deferred(&mut self, slot: usize) {
        for envelope in self.crossing.deferred.remove(&slot).into_iter().flatten() {
            self.agenda.push(self.route.slot(envelope.lp()), envelope);
        }
    }
}
