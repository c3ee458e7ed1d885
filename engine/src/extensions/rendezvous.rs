//! Cross-state access.
//!
//! A state in the same worker is used in place, and logged as a visit. A state in another worker
//! is fetched by a rendezvous of three ordinary events, whose keys lie between the event's own
//! and the next: *start* goes to the owner, *ack* brings a copy back and retries the handler, and
//! *unblock* returns the changed copy. Rollback and anti-messages keep these right, as they do
//! any events. An LP in a rendezvous defers its later events only to save work, and only behind
//! an earlier key, so the earliest rendezvous always goes on and cycles cannot deadlock.

mod vicinity;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use vicinity::Vicinity;
use warpline_core::gvt::Report;
use warpline_core::shard::{Measurements, Status};
use warpline_core::strategy::{Agenda, Checkpointer};
use warpline_core::timewarp::{
    Batch, Extension, Extensions, Intercepted, Log, Message, Parts, Rollback, Slot, Span, Stamp, TimeWarp,
    Undone,
};
use warpline_core::{Cause, Envelope, Key, Label, LpId, Model, Others, Reach};

use super::Note;

/// The states that travel with a step of a rendezvous. `held` are those fetched so far.
#[derive(Clone, Serialize, Deserialize)]
enum Parcel<S> {
    Start { host: LpId, held: Vec<(LpId, S)> },
    Ack { held: Vec<(LpId, S)> },
    Unblock { host: LpId, state: S },
}

/// A step of a rendezvous on its way.
#[derive(Serialize, Deserialize)]
#[serde(bound = "M: warpline_core::distributed::Portable")]
pub(crate) struct Step<M: Model> {
    pub stamp: Stamp,
    pub envelope: Envelope<M::Event>,
    parcel: Parcel<M::State>,
}

/// What an entry of the log stands for, if it is no plain event.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// A model's event that used other LPs' states. Its visits are the entries just after it.
    Host,
    /// The LP's state was used in place by an event of this LP.
    Visit(LpId),
    /// A step after which the LP waits for the next.
    Waiting,
    /// The last step: the LP got its state back from an event of this LP.
    Unblocked(LpId),
}

/// The entries that are no plain events, by their index in the log.
type Kinds = BTreeMap<u64, (Kind, Label)>;

pub(super) struct Rendezvous<M: Model> {
    /// Until a handler asks for a state, events take a path that knows nothing of this.
    in_use: bool,
    kinds: Kinds,
    /// Kept beside the agenda, so that ordinary events do not grow, until their steps commit.
    parcels: FxHashMap<Label, Parcel<M::State>>,
    /// Events that wait for the LP in a slot to finish its rendezvous.
    deferred: FxHashMap<usize, Vec<Envelope<M::Event>>>,
    /// Count and last time of the committed accesses, by pair of LPs, if a policy reads them.
    accesses: Option<FxHashMap<(LpId, LpId), (u64, f64)>>,
}

/// Whether `lp` is in a rendezvous for an event before `key`.
fn waits<E, S, T>(kinds: &Kinds, log: &Log<E, S>, lp: &Slot<T>, key: Key) -> bool {
    log.indices().contains(&lp.newest)
        && kinds.get(&lp.newest).is_some_and(|&(kind, step)| kind == Kind::Waiting && step.key < key.whole())
}

impl<M: Model> Rendezvous<M> {
    pub fn new(counts_accesses: bool) -> Self {
        let (kinds, parcels, deferred) = Default::default();
        Rendezvous {
            in_use: false,
            kinds,
            parcels,
            deferred,
            accesses: counts_accesses.then(FxHashMap::default),
        }
    }

    /// Calls the handler with the states of this worker and those `held` from others.
    fn attempt<P: Parts<M, Note = Note<M>>>(
        &mut self,
        worker: &mut TimeWarp<M, P>,
        rest: &mut Extensions<M, P>,
        envelope: Envelope<M::Event>,
        mut held: Vec<(LpId, M::State)>,
    ) -> Intercepted<M::Event> {
        let (label @ Label { key, lp: host, .. }, index) = (envelope.label, worker.log.indices().end);
        let slot: usize = worker.route.slot(host);
        let TimeWarp { model, route, log, checkpointer, lps, outbox, .. } = worker;
        let (own, others) = Others::split(lps, slot);
        log.push(own, envelope.clone(), |state, event| checkpointer.save_for(slot, state, model, event));
        let mut vicinity: Vicinity<'_, M, P> = Vicinity {
            host: &envelope,
            index,
            route,
            log,
            kinds: &self.kinds,
            checkpointer,
            others,
            held: &mut held,
        };
        let (own, reach) = ((&mut own.lp.state, &mut own.lp.ledger), Reach::Through(&mut vicinity));
        Span::Handler.around(rest, || warpline_core::handle(&**model, own, &envelope, outbox, reach));

        if let Some(wanted) = worker.outbox.wanted {
            if key.step() + 3 <= Key::LAST_STEP {
                worker.outbox.discard();
                (index..worker.log.indices().end).for_each(|_| drop(worker.abandon()));
                return self.fetch(worker, envelope, wanted);
            }
            worker.outbox.failure =
                Some(Cause::Access(wanted, "one event can fetch only 32,767 states from other workers"));
        }
        let visits = index + 1..worker.log.indices().end;
        let alone: bool = visits.is_empty() && held.is_empty();
        if !alone {
            self.kinds.insert(index, (Kind::Host, label));
        }
        for visit in visits {
            let visited: Label = worker.log.get(visit).expect("it was just logged").executed.envelope.label;
            worker.checkpointer.executed(worker.route.slot(visited.lp), false);
            self.kinds.insert(visit, (Kind::Visit(host), visited));
        }
        worker.conclude(rest, label, Some(envelope.event()), Some(index), alone);
        for (lp, state) in held {
            send(worker, index, &envelope, lp, Parcel::Unblock { host, state });
        }
        Intercepted::Yes
    }

    /// Brings the state of `wanted` to the event in `envelope`, whose call was just undone.
    fn fetch<P: Parts<M, Note = Note<M>>>(
        &mut self,
        worker: &mut TimeWarp<M, P>,
        envelope: Envelope<M::Event>,
        wanted: LpId,
    ) -> Intercepted<M::Event> {
        let (key, host): (Key, LpId) = (envelope.key(), envelope.lp());
        match worker.route.local(wanted) {
            Some(slot) if waits(&self.kinds, &worker.log, &worker.lps[slot], key) => {
                self.deferred.entry(slot).or_default().push(envelope)
            }
            Some(slot) => {
                worker.rollbacks.push(Rollback { slot, from: key, culprit: Some(host) });
                // It skips the agenda, as a scheduler might run that LP ahead again first, and so for ever.
                return Intercepted::Again(envelope);
            }
            None => {
                // The call may have changed its copies, so the next gets those that came.
                let held: Vec<(LpId, M::State)> = match self.parcels.get(&envelope.label) {
                    Some(Parcel::Ack { held }) => held.clone(),
                    _ => Vec::new(),
                };
                send(worker, worker.log.indices().end, &envelope, wanted, Parcel::Start { host, held });
                self.log_step(worker, envelope, Kind::Waiting);
            }
        }
        Intercepted::Yes
    }

    /// Logs a step that calls no handler.
    fn log_step<P: Parts<M>>(
        &mut self,
        worker: &mut TimeWarp<M, P>,
        envelope: Envelope<M::Event>,
        kind: Kind,
    ) {
        let slot: usize = worker.route.slot(envelope.lp());
        self.kinds.insert(worker.log.indices().end, (kind, envelope.label));
        worker.log.push(&mut worker.lps[slot], envelope, |state: &mut M::State, _| match kind {
            Kind::Waiting => worker.checkpointer.save(slot, state),
            _ => worker.checkpointer.save_whole(slot, state),
        });
        worker.checkpointer.executed(slot, false);
    }

    /// Returns to the agenda whatever waited for the LP in `slot`, whose newest entry has changed.
    fn release<P: Parts<M>>(&mut self, worker: &mut TimeWarp<M, P>, slot: usize) {
        for envelope in self.deferred.remove(&slot).into_iter().flatten() {
            worker.agenda.push(worker.route.slot(envelope.lp()), envelope);
        }
    }
}

/// Sends the step that follows `after`, with a receipt for the entry at `index`.
fn send<M: Model, P: Parts<M, Note = Note<M>>>(
    worker: &mut TimeWarp<M, P>,
    index: u64,
    after: &Envelope<M::Event>,
    to: LpId,
    parcel: Parcel<M::State>,
) {
    let mut envelope: Envelope<M::Event> = Envelope::new(after.key().next_step(), to, after.event().clone());
    // Two copies of one event can both be alive, and their steps must not be confused.
    worker.next_copy();
    envelope.label.copy = worker.outbox.copy;
    worker.log.push_receipt(index, envelope.label);
    worker.send(envelope.label, |stamp: Stamp| {
        Message::Note(stamp.from, Note::Rendezvous(Box::new(Step { stamp, envelope, parcel })))
    });
}

impl<M: Model, P: Parts<M, Note = Note<M>>> Extension<M, P> for Rendezvous<M> {
    fn is_awake(&self) -> bool {
        self.in_use
    }

    /// Takes back the first call that asked for a state, to run it again on the path that can.
    fn suspended(&mut self, worker: &mut TimeWarp<M, P>, event: Label) -> bool {
        if self.in_use && worker.outbox.failure.is_some() {
            return false;
        }
        self.in_use = true;
        worker.outbox.discard();
        let envelope: Envelope<M::Event> = worker.abandon();
        worker.agenda.push(worker.route.slot(event.lp), envelope);
        true
    }

    fn receive(&mut self, worker: &mut TimeWarp<M, P>, _: usize, note: Note<M>) -> Option<Note<M>> {
        let Note::Rendezvous(step) = note else { return Some(note) };
        let Step { stamp, envelope, parcel } = *step;
        assert!(envelope.key() >= worker.epoch.committed, "{:?} arrived behind GVT", envelope.key());
        self.in_use = true;
        worker.gvt.received(stamp.colour);
        self.parcels.insert(envelope.label, parcel);
        worker.agenda.push(worker.route.slot(envelope.lp()), envelope);
        None
    }

    fn plan_batch(&mut self, _: &mut TimeWarp<M, P>, batch: &mut Batch) {
        batch.watched |= self.in_use;
    }

    fn intercept(
        &mut self,
        worker: &mut TimeWarp<M, P>,
        rest: &mut Extensions<M, P>,
        envelope: Envelope<M::Event>,
    ) -> Intercepted<M::Event> {
        if !self.in_use {
            return Intercepted::No(envelope);
        }
        let (slot, key): (usize, Key) = (worker.route.slot(envelope.lp()), envelope.key());
        if waits(&self.kinds, &worker.log, &worker.lps[slot], key) {
            self.deferred.entry(slot).or_default().push(envelope);
            return Intercepted::Yes;
        }
        let outcome: Intercepted<M::Event> =
            match (key.step() > 0).then(|| self.parcels[&envelope.label].clone()) {
                None => self.attempt(worker, rest, envelope, Vec::new()),
                Some(Parcel::Ack { held }) => self.attempt(worker, rest, envelope, held),
                Some(Parcel::Start { host, mut held }) => {
                    held.push((envelope.lp(), worker.lps[slot].lp.state.clone()));
                    send(worker, worker.log.indices().end, &envelope, host, Parcel::Ack { held });
                    self.log_step(worker, envelope, Kind::Waiting);
                    Intercepted::Yes
                }
                Some(Parcel::Unblock { host, state }) => {
                    self.log_step(worker, envelope, Kind::Unblocked(host));
                    worker.lps[slot].lp.state = state;
                    Intercepted::Yes
                }
            };
        self.release(worker, slot);
        outcome
    }

    fn earliest(&self) -> Key {
        self.deferred.values().flatten().map(Envelope::key).min().unwrap_or(Key::NEVER)
    }

    fn rolled_back(&mut self, worker: &mut TimeWarp<M, P>, rollback: &Rollback, _: u64) {
        self.release(worker, rollback.slot);
    }

    /// A host and its visits are neighbours in the log. Each that is undone takes the next one on
    /// either side with it, and so all of them go.
    fn undone(&mut self, worker: &mut TimeWarp<M, P>, undone: &mut Undone<M::Event>) {
        let Some((kind, _)) = self.kinds.remove(&undone.index) else { return };
        let is_visit: bool = matches!(kind, Kind::Visit(_));
        (undone.alone, undone.counts) = (false, kind == Kind::Host);
        undone.event.take_if(|_| is_visit);
        let earlier = self.kinds.get(&(undone.index - 1)).filter(|_| is_visit);
        let later = self.kinds.get(&(undone.index + 1)).filter(|later| matches!(later.0, Kind::Visit(_)));
        for &(_, Label { key, lp, .. }) in earlier.into_iter().chain(later) {
            worker.rollbacks.push(Rollback { slot: worker.route.slot(lp), from: key, culprit: None });
        }
    }

    fn committed(&mut self, worker: &mut TimeWarp<M, P>, _: &Report) {
        while let Some(oldest) =
            self.kinds.first_entry().filter(|entry| *entry.key() < worker.log.indices().start)
        {
            let (kind, Label { key, lp, .. }) = oldest.remove();
            let (count, host): (&mut u64, LpId) = match kind {
                Kind::Visit(host) => (&mut worker.totals.direct_accesses, host),
                Kind::Unblocked(host) => (&mut worker.totals.rendezvous, host),
                Kind::Host | Kind::Waiting => continue,
            };
            *count += 1;
            if let Some(accesses) = &mut self.accesses {
                let (count, last): &mut (u64, f64) = accesses.entry((host, lp)).or_default();
                (*count, *last) = (*count + 1, last.max(key.time()));
            }
        }
        self.parcels.retain(|label: &Label, _| label.key >= worker.epoch.committed);
    }

    fn fill_status(&mut self, status: &mut Status) {
        status.accessed = self.in_use;
    }

    fn take_measurements(&mut self, measurements: &mut Measurements) {
        measurements.accesses = self.accesses.as_mut().map(std::mem::take).unwrap_or_default();
    }
}
