//! What cross-state access does at each seam of the worker.

use warpline_core::internal::Label;
use warpline_core::{Envelope, Key, Model};

use super::Rendezvous;
use super::groups::Groups;
use super::records::{Record, Role};
use super::tally::Accesses;
use crate::gvt::Report;
use crate::status::{Measurements, Status};
use crate::timewarp::{
    Batch, Intercepted, Note, Observers, Parcel, Rollback, Step, Synchroniser, TimeWarp, Undone,
};

impl<M: Model> Synchroniser<M> for Rendezvous<M> {
    fn is_awake(&self) -> bool {
        self.in_use || self.groups.is_some()
    }

    /// Undoes the first handler call that asks for a state, and returns its event to the agenda. From then on
    /// batches are watched, so the event next runs in `attempt`, where other states can be reached.
    fn suspended(&mut self, worker: &mut TimeWarp<M>) -> bool {
        if self.in_use && worker.outbox.failure.is_some() {
            return false;
        }
        self.in_use = true;
        worker.outbox.discard();
        let envelope = worker.abandon();
        worker.parts.push(envelope);
        true
    }

    fn receive(&mut self, worker: &mut TimeWarp<M>, from: usize, note: Note<M>) {
        let step = match (note, &mut self.groups) {
            (Note::Rendezvous(step), _) => step,
            (Note::Join(colour, join), Some(groups)) => {
                self.in_use = true;
                worker.gvt.received(colour);
                return groups.receive(worker, &self.records, from, *join);
            }
            _ => return,
        };
        let Step { stamp, envelope, parcel } = *step;
        assert!(envelope.key() >= worker.epoch.committed, "{:?} arrived behind GVT", envelope.key());
        self.in_use = true;
        worker.gvt.received(stamp.colour);
        self.parcels.insert(envelope.label, parcel);
        worker.parts.push(envelope);
    }

    fn plan_batch(&mut self, _: &mut TimeWarp<M>, batch: &mut Batch) {
        batch.watched |= self.in_use;
    }

    fn settled(&mut self, worker: &mut TimeWarp<M>) -> bool {
        self.groups.as_mut().is_some_and(|groups| groups.dissolve(worker))
    }

    fn intercept(
        &mut self,
        worker: &mut TimeWarp<M>,
        observers: &mut Observers<M>,
        envelope: Envelope<M::Event>,
    ) -> Intercepted<M::Event> {
        if !self.in_use {
            return Intercepted::No(envelope);
        }
        let envelope = match &mut self.groups {
            Some(groups) => match groups.keep_if_misrouted(worker, &mut self.parcels, envelope) {
                Some(envelope) => envelope,
                None => return Intercepted::Yes,
            },
            None => envelope,
        };
        let (slot, key) = (worker.route.slot(envelope.lp()), envelope.key());
        if let Some(index) = self.records.obstacle(&worker.lps[slot], slot, key) {
            return self.defer(index, envelope);
        }
        if key.step() == 0 {
            return self.attempt(worker, observers, envelope, None);
        }
        let parcel = self.parcels.remove(&envelope.label).expect("a step has a parcel");
        self.step(worker, observers, envelope, parcel)
    }

    fn earliest(&self) -> Key {
        let least =
            |events: &[Envelope<M::Event>]| events.iter().map(Envelope::key).fold(Key::NEVER, Key::min);
        let mut earliest = least(self.groups.as_ref().map_or(&[], Groups::misrouted));
        for deferred in self.deferred.values() {
            earliest = earliest.min(least(deferred));
        }
        earliest
    }

    /// The entries of one event or step are neighbours in the log. Each that is undone takes the next one
    /// on either side with it, and so all of them go.
    fn undone(&mut self, worker: &mut TimeWarp<M>, undone: &mut Undone<M::Event>) {
        let Some(Record { label, role, follows, parcel }) = self.records.take(undone.index) else { return };
        (undone.alone, undone.counts) = (false, matches!(role, Role::Host(_)));
        undone.event.take_if(|_| follows);
        if let Some(parcel) = parcel {
            self.parcels.insert(label, parcel);
        }
        if matches!(role, Role::Waiting { .. }) {
            self.release(worker, label.lp);
        }
        let earlier = self.records.get(undone.index - 1).filter(|_| follows);
        let later = self.records.get(undone.index + 1).filter(|later| later.follows);
        for &Record { label: Label { key, lp, .. }, .. } in earlier.into_iter().chain(later) {
            worker.rollbacks.push(Rollback { slot: worker.route.slot(lp), from: key, culprit: None });
        }
    }

    fn committed(&mut self, worker: &mut TimeWarp<M>, _: &Report) {
        let first = worker.parts.log_indices().start;
        while let Some(Record { label, role, parcel, .. }) = self.records.pop_before(first) {
            if let (Some(groups), Some(Parcel::Start { host, sends, needs, .. })) = (&mut self.groups, parcel)
            {
                groups.lent(worker, (host, sends), &needs);
            }
            let (count, host, used) = match &role {
                Role::Visit(host) => (&mut worker.totals.direct_accesses, *host, &[label.lp][..]),
                Role::Host(fetched) => (&mut worker.totals.rendezvous, label.lp, &fetched[..]),
                Role::Waiting { .. } | Role::Passed => continue,
            };
            *count += used.len() as u64;
            if let Some(accesses) = &mut self.accesses {
                accesses.add(host, used, label.key.time());
            }
        }
        if let Some(groups) = &mut self.groups
            && let departing = groups.committed(worker)
            && !departing.is_empty()
        {
            for deferred in self.deferred.values_mut() {
                for envelope in std::mem::take(deferred) {
                    worker.parts.push(envelope);
                }
            }
            self.deferred.clear();
            groups.depart(worker, &departing);
        }
        // A cancelled step never runs, so its parcel is dropped here, once GVT has passed it.
        self.parcels.retain(|label, _| label.key >= worker.epoch.committed);
    }

    fn fill_status(&mut self, status: &mut Status) {
        status.accessed = self.in_use;
    }

    fn take_measurements(&mut self, measurements: &mut Measurements) {
        measurements.accesses = self.accesses.as_mut().map(Accesses::take).unwrap_or_default();
    }
}
