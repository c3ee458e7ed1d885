//! Cross-state access: a handler uses the states of other LPs. Its event and LP are called the *host*.
//!
//! A state in the same worker is used in place, and logged as a visit. States in another worker are fetched
//! by a rendezvous of three ordinary events, whose keys lie between the event's own and the next: *start*
//! goes to each worker that holds some of the states (an *owner*), *ack* brings copies back, and *unblock*
//! returns those that were lent for writing. The last ack retries the handler, which may ask for more. These
//! events are the *steps* of the rendezvous. They are rolled back and cancelled like any other.
//!
//! Steps of a rendezvous that was undone can meet those of its next try. They need not be told apart, as the
//! anti-messages of the first try will undo all that was logged under their key.
//!
//! An event is deferred only to save work, and only behind a rendezvous with an earlier key. So the
//! earliest always goes on, and cycles cannot deadlock.

mod groups;
mod guests;
mod reachable;
mod records;
mod seams;
mod step;
mod tally;

use groups::Groups;

pub(super) use guests::slots_with_guests;
use reachable::{Reachable, is_ahead};
use records::{Record, Records, Role};
use rustc_hash::FxHashMap;
use step::send;
use tally::Accesses;
use warpline_core::internal::{Label, Others, Reach};
use warpline_core::{Cause, Envelope, Key, LpId, Model};

use crate::route::Routes;
use crate::shard::Assignment;
use crate::sort;
use crate::timewarp::{Intercepted, Need, Observers, Parcel, Rollback, Span, TimeWarp};

const WAITING: Role = Role::Waiting { open: true };

pub(super) struct Rendezvous<M: Model> {
    /// Whether a handler here has asked for a state, or a step or join has arrived. Until then, events take
    /// the fast path.
    in_use: bool,
    records: Records<M::State>,
    /// The parcels of the steps that have not run. They are kept beside the agenda, so that ordinary events
    /// do not grow.
    parcels: FxHashMap<Label, Parcel<M::State>>,
    /// Events that wait for an LP to finish its rendezvous.
    deferred: FxHashMap<LpId, Vec<Envelope<M::Event>>>,
    /// Scratch lists of one call, kept to reuse their memory. See [`Reachable`] for what they hold.
    missing: Vec<(LpId, Need)>,
    near: Vec<usize>,
    /// Count and last time of the committed accesses, by pair of LPs, if a policy reads them.
    accesses: Option<Accesses>,
    /// Present if LPs may join other workers between cuts.
    groups: Option<Groups<M>>,
}

impl<M: Model> Rendezvous<M> {
    pub fn new(assignment: &Assignment<M>) -> Self {
        let (parcels, deferred, missing, near) = Default::default();
        let accesses = assignment.settings.needs.accesses.then(Accesses::default);
        let groups = Groups::new(assignment);
        Rendezvous {
            in_use: false,
            records: Records::new(),
            parcels,
            deferred,
            missing,
            near,
            accesses,
            groups,
        }
    }

    /// Calls the handler with the states of this worker, and those that `ack` and the ones before it brought.
    fn attempt(
        &mut self,
        worker: &mut TimeWarp<M>,
        observers: &mut Observers<M>,
        envelope: Envelope<M::Event>,
        ack: Option<Parcel<M::State>>,
    ) -> Intercepted<M::Event> {
        let (label @ Label { key, lp: host, .. }, index) = (envelope.label, worker.parts.log_indices().end);
        let slot = worker.route.slot(host);
        let before = worker.lps[slot].newest;
        let mut held = ack.as_ref().map_or_else(Vec::new, |ack| {
            let earlier =
                self.records.steps(&worker.parts, before, key).filter_map(|step| step.parcel.as_ref());
            reachable::held(earlier.chain([ack]))
        });
        let TimeWarp { model, route, parts, lps, outbox, .. } = worker;
        let (own, others) = Others::split(lps, slot);
        parts.log(slot, own, envelope.clone(), Some(model));
        self.missing.clear();
        self.near.clear();
        let mut reachable = Reachable {
            host: &envelope,
            index,
            route,
            parts,
            records: &self.records,
            others,
            held: &mut held,
            missing: &mut self.missing,
            near: &mut self.near,
        };
        let (own, reach) = ((&mut own.lp.state, &mut own.lp.ledger), Reach::Through(&mut reachable));
        Span::Handler
            .around(observers, || warpline_core::internal::handle(&**model, own, &envelope, outbox, reach));

        if let Some(wanted) = worker.outbox.wanted {
            if can_wait_again(key.step()) {
                worker.outbox.discard();
                for _ in index..worker.parts.log_indices().end {
                    drop(worker.abandon());
                }
                worker.totals.suspended_calls += 1;
                worker.totals.rolled_back_events += 1;
                return self.fetch(worker, envelope, ack);
            }
            let reason = "one event can wait for other workers only 32,767 times; use `access_all`";
            worker.outbox.failure = Some(Cause::Access(wanted, reason));
        }
        let (mut fetched, mut returns) = (Vec::new(), Vec::new());
        for held in held {
            if held.used {
                fetched.push(held.lp);
            }
            // A lent state is not sent back if its LP has since moved to this worker, because an anti-message
            // is going to undo that loan.
            if held.lent && worker.route.local(held.lp).is_none() {
                returns.push((held.lp, held.written));
            }
        }
        let visits = index + 1..worker.parts.log_indices().end;
        let alone = visits.is_empty() && ack.is_none();
        if ack.is_some() {
            self.records.close(&worker.parts, before, key);
            self.release(worker, host);
        }
        if !alone {
            self.records
                .push(index, Record { label, role: Role::Host(fetched), follows: false, parcel: ack });
        }
        for visit in visits {
            let (&label, _) = worker.parts.logged(visit).expect("it was just logged");
            worker.parts.executed(worker.route.slot(label.lp), false);
            self.records.push(visit, Record { label, role: Role::Visit(host), follows: true, parcel: None });
        }
        worker.conclude(observers, &envelope, index, alone);
        for states in by_owner(&worker.route.all, returns) {
            send(worker, index, &envelope, states[0].0, Parcel::Unblock { states });
        }
        Intercepted::Yes
    }

    /// Brings the missing states to the event in `envelope`, whose call was just undone.
    fn fetch(
        &mut self,
        worker: &mut TimeWarp<M>,
        envelope: Envelope<M::Event>,
        ack: Option<Parcel<M::State>>,
    ) -> Intercepted<M::Event> {
        let (key, host) = (envelope.key(), envelope.lp());
        self.missing.retain(|&(lp, _)| worker.route.local(lp).is_none());
        if self.missing.is_empty() {
            return self.put_off(worker, envelope, ack);
        }

        let index = worker.parts.log_indices().end;
        let starts = needs_by_owner(&worker.route.all, &mut self.missing);
        let owners = starts.len() as u16;
        let sends = worker.lps[worker.route.slot(host)].lp.sends();
        for needs in starts {
            send(worker, index, &envelope, needs[0].0, Parcel::Start { host, sends, owners, needs });
        }
        if let Some(groups) = &mut self.groups {
            for &(lp, _) in &self.missing {
                groups.tally.asked(index, lp);
            }
        }
        self.roll_back_near(worker, key, host);
        for &slot in &self.near {
            if self.records.obstacle(&worker.lps[slot], slot, key).is_none() {
                self.records.reserve(slot, index, key.time());
            }
        }
        self.log_step(worker, envelope, WAITING, false, None);
        if let Some(ack) = ack {
            self.records.keep(index, ack);
        }
        Intercepted::Yes
    }

    /// Handles an event or step that cannot yet use the LPs of this worker that it needs, whose slots are in
    /// `near`. Those that have run past it are rolled back. It is deferred if an earlier rendezvous will use
    /// one of them, and otherwise retried at once.
    fn put_off(
        &mut self,
        worker: &mut TimeWarp<M>,
        envelope: Envelope<M::Event>,
        parcel: Option<Parcel<M::State>>,
    ) -> Intercepted<M::Event> {
        let (key, lp) = (envelope.key(), envelope.lp());
        if let Some(parcel) = parcel {
            self.parcels.insert(envelope.label, parcel);
        }
        self.roll_back_near(worker, key, lp);
        let obstacle =
            |records: &Records<M::State>, slot: usize| records.obstacle(&worker.lps[slot], slot, key);
        let Some(index) = self.near.iter().find_map(|&slot| obstacle(&self.records, slot)) else {
            // The step is retried at once. If it went through the agenda, a scheduler could first run those
            // LPs ahead again, and repeat that for ever.
            return Intercepted::Again(envelope);
        };
        for slot in self.near.iter().copied().chain([worker.route.slot(lp)]) {
            if obstacle(&self.records, slot).is_none() {
                self.records.reserve(slot, index, key.time());
            }
        }
        self.defer(index, envelope)
    }

    fn roll_back_near(&self, worker: &mut TimeWarp<M>, from: Key, culprit: LpId) {
        for &slot in &self.near {
            if is_ahead(&worker.parts, &worker.lps[slot], from) {
                worker.rollbacks.push(Rollback { slot, from, culprit: Some(culprit) });
            }
        }
    }

    /// Keeps an event until the LP with the waiting entry `index` has moved on.
    fn defer(&mut self, index: u64, envelope: Envelope<M::Event>) -> Intercepted<M::Event> {
        let waiting = self.records.get(index).expect("an obstacle has a record").label.lp;
        self.deferred.entry(waiting).or_default().push(envelope);
        Intercepted::Yes
    }

    /// Returns to the agenda whatever waited for `lp`.
    fn release(&mut self, worker: &mut TimeWarp<M>, lp: LpId) {
        if !self.deferred.is_empty() {
            for envelope in self.deferred.remove(&lp).unwrap_or_default() {
                worker.parts.push(envelope);
            }
        }
    }

    /// Whether all `lps` of this worker can take part in the step with this key. Their slots are left in
    /// `near`.
    fn are_ready(&mut self, worker: &TimeWarp<M>, key: Key, lps: &mut dyn Iterator<Item = LpId>) -> bool {
        self.near.clear();
        for lp in lps {
            self.near.push(worker.route.slot(lp));
        }
        self.near.iter().all(|&slot| {
            let lp = &worker.lps[slot];
            !is_ahead(&worker.parts, lp, key) && self.records.obstacle(lp, slot, key).is_none()
        })
    }

    /// Runs a step. One that concerns several LPs is addressed to the first, and has an entry for each.
    fn step(
        &mut self,
        worker: &mut TimeWarp<M>,
        observers: &mut Observers<M>,
        envelope: Envelope<M::Event>,
        parcel: Parcel<M::State>,
    ) -> Intercepted<M::Event> {
        let (key, index) = (envelope.key(), worker.parts.log_indices().end);
        let part = |place: usize, lp: LpId| {
            if place == 0 { envelope.clone() } else { Envelope::new(key, lp, envelope.event().clone()) }
        };
        match &parcel {
            &Parcel::Ack { owners, .. } => {
                let newest = worker.lps[worker.route.slot(envelope.lp())].newest;
                let steps =
                    || self.records.steps(&worker.parts, newest, key).map(|step| step.label.key.step());
                let answered = steps().take_while(|&step| step == key.step()).count();
                if answered + 1 == usize::from(owners) && steps().nth(answered) == key.step().checked_sub(2) {
                    return self.attempt(worker, observers, envelope, Some(parcel));
                }
                self.log_step(worker, envelope, WAITING, false, None);
            }
            Parcel::Start { host, owners, needs, .. } => {
                if !self.are_ready(worker, key, &mut needs.iter().map(|need| need.0)) {
                    return self.put_off(worker, envelope, Some(parcel));
                }
                let copy = |&(lp, need): &(LpId, Need)| {
                    let state = &worker.lps[worker.route.slot(lp)].lp.state;
                    (lp, need, (need != Need::Upgrade).then(|| state.clone()))
                };
                let ack: Parcel<M::State> =
                    Parcel::Ack { owners: *owners, states: needs.iter().map(copy).collect() };
                send(worker, index, &envelope, *host, ack);
                for (place, &(lp, need)) in needs.iter().enumerate() {
                    let role = if need == Need::Copy { Role::Passed } else { WAITING };
                    self.log_step(worker, part(place, lp), role, place > 0, None);
                }
            }
            Parcel::Unblock { states } => {
                if !self.are_ready(worker, key, &mut states.iter().map(|state| state.0)) {
                    return self.put_off(worker, envelope, Some(parcel));
                }
                for (place, (lp, state)) in states.iter().enumerate() {
                    let slot = worker.route.slot(*lp);
                    self.records.close(&worker.parts, worker.lps[slot].newest, key);
                    self.release(worker, *lp);
                    let entry = part(place, *lp);
                    self.log_step(worker, entry, Role::Passed, place > 0, state.as_ref());
                }
            }
        }
        self.records.keep(index, parcel);
        Intercepted::Yes
    }

    /// Logs a step that calls no handler, and gives its LP the state that has `returned`, if one has.
    fn log_step(
        &mut self,
        worker: &mut TimeWarp<M>,
        envelope: Envelope<M::Event>,
        role: Role,
        follows: bool,
        returned: Option<&M::State>,
    ) {
        let slot = worker.route.slot(envelope.lp());
        self.records.push(
            worker.parts.log_indices().end,
            Record { label: envelope.label, role, follows, parcel: None },
        );
        worker.parts.log(slot, &mut worker.lps[slot], envelope, None);
        if let Some(state) = returned {
            worker.lps[slot].lp.state = state.clone();
        }
        worker.parts.executed(slot, false);
    }
}

/// Keeps one need for each LP in `missing`, the strongest, and returns them in one list for each worker.
fn needs_by_owner(routes: &Routes, missing: &mut Vec<(LpId, Need)>) -> Vec<Vec<(LpId, Need)>> {
    missing.sort_unstable();
    missing.dedup_by_key(|missing| missing.0);
    by_owner(routes, missing.clone())
}

/// Splits `items` into one list for each worker that runs some of their LPs.
fn by_owner<T>(routes: &Routes, mut items: Vec<(LpId, T)>) -> Vec<Vec<(LpId, T)>> {
    let owner = |item: &(LpId, T)| routes.address(item.0).worker();
    let mut groups = Vec::new();
    sort::by_number(&mut items, |item| owner(item) as u32);
    while let Some(last) = items.last().map(owner) {
        groups.push(match items.partition_point(|item| owner(item) < last) {
            0 => std::mem::take(&mut items),
            first => items.split_off(first),
        });
    }
    groups
}

/// Whether the keys after this `step` of an event have room for a start, its ack and the unblock at the end.
fn can_wait_again(step: u32) -> bool {
    step + 3 <= Key::LAST_STEP
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn an_event_can_wait_as_often_as_its_error_says() {
        assert_eq!((0..1 << 17).step_by(2).filter(|&step| can_wait_again(step)).count(), 32_767);
    }
}
