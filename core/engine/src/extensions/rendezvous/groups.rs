//! Groups that form and dissolve while all other LPs run on.
//!
//! A worker counts the rendezvous that it has served. When an LP has had enough of them with one other worker,
//! it moves there, with the LPs that were used beside it. Of the two sides, the one that has sent more events
//! moves, so that an agent goes to a place and not the reverse.
//!
//! The old worker *offers* the LP, and the new one makes a slot and *invites* it. When a round of GVT leaves the
//! LP with nothing that could be undone, the old one sends its state and its pending events. The new one
//! *announces* the arrival to all. Until then they send to the old one, which passes events and anti-messages on.
//!
//! A step of a rendezvous that does not find all its LPs is *astray*, and waits. If they have gone, the
//! announcement rolls back the event that sent it, whose anti-message then removes it. GVT cannot have passed that
//! event, as its step is pending. If they are still on their way here, the step runs once they have arrived.
//!
//! At a cut, all workers stop passing messages on, and one more round takes every LP home with its events. So
//! nothing outside this module sees an LP away from its place in the plan.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use warpline_core::internal::{Label, Lp};
use warpline_core::{Envelope, Key, LpId, Model};

use super::guests::{Guests, slots_with_guests};
use super::records::Records;
use super::step::post;
use crate::shard::Assignment;
use crate::timewarp::{Join, Luggage, Message, Note, Parcel, Phase, Rollback, Stamp, TimeWarp};

/// A departure searches the whole agenda. So the next must wait for as many events as the agenda holds, over this.
const PENDING_PER_EVENT: u64 = 16;

/// An invitation lapses after so many rounds of GVT. An LP that is never at rest waits for a review.
const PATIENCE: u32 = 6;

enum Stage {
    Running,
    /// A cut is near, and no message is passed on. These LPs have moved since the last cut, and are now here.
    Frozen(Vec<LpId>),
    SentHome,
}

pub(super) struct Groups<M: Model> {
    stage: Stage,
    guests: Guests,
    /// The states that were lent, by the LP that would move and the worker that it would go to.
    counts: FxHashMap<(LpId, usize), u64>,
    moves: FxHashMap<LpId, u32>,
    /// The workers that have invited LPs of this one, each with the rounds that are left.
    invited: FxHashMap<LpId, (usize, u32)>,
    /// The worker's count of events before which no LP departs.
    next_departure: u64,
    /// The LPs that uncommitted events have asked for, each with the index of the waiting entry, in that order.
    asked: VecDeque<(u64, LpId)>,
    astray: Vec<Envelope<M::Event>>,
}

impl<M: Model> Groups<M> {
    pub fn new(assignment: &Assignment<M>) -> Option<Self> {
        let (counts, moves, invited, asked, astray) = Default::default();
        let own: usize = assignment.route.all.slots(assignment.route.worker);
        Some(Groups {
            stage: Stage::Running,
            guests: Guests::new(own, slots_with_guests(assignment)?),
            counts,
            moves,
            invited,
            next_departure: 0,
            asked,
            astray,
        })
    }

    /// Notes that the waiting entry `index` has asked for `lp`.
    pub fn asked(&mut self, index: u64, lp: LpId) {
        self.asked.push_back((index, lp));
    }

    /// Counts a committed rendezvous, in which `lps` were lent to a `host` that had sent so many events.
    pub fn lent(
        &mut self,
        worker: &mut TimeWarp<M>,
        (host, sends): (LpId, u64),
        lps: impl ExactSizeIterator<Item = LpId>,
    ) {
        let (weight, other): (u64, usize) = (lps.len() as u64, worker.route.all.address(host).worker());
        let join_after: u64 = worker.settings.needs.join_after;
        let wanted: bool = worker.epoch.phase == Phase::Running && (1..u64::MAX).contains(&join_after);
        if !wanted || other == worker.route.worker || !self.guests.is_open() {
            return;
        }
        let is_busier = |&lp: &LpId| -> bool { worker.lps[worker.route.slot(lp)].lp.sends() > sends };
        let busier: Vec<LpId> = lps.filter(is_busier).collect();
        let (movers, to): (Vec<LpId>, usize) =
            if busier.is_empty() { (vec![host], worker.route.worker) } else { (busier, other) };
        let mut most: u64 = 0;
        for &lp in &movers {
            let count: &mut u64 = self.counts.entry((lp, to)).or_default();
            *count += weight;
            most = most.max(*count);
        }
        if most >= join_after {
            movers.iter().for_each(|&lp: &LpId| _ = self.counts.remove(&(lp, to)));
            match to == other {
                true => offer(worker, other, &movers),
                false => send(worker, other, Key::NEVER, Join::Ask(host)),
            }
        }
    }

    fn invite(&mut self, worker: &mut TimeWarp<M>, owner: usize, mut copies: Vec<(LpId, Lp<M::State>)>) {
        copies.retain(|&(lp, _)| worker.route.local(lp).is_none());
        let lps: Vec<LpId> = copies.iter().map(|&(lp, _)| lp).collect();
        if !lps.is_empty()
            && self.guests.is_open()
            && self.guests.has_room_for(lps.len())
            && copies.into_iter().all(|(lp, copy)| self.guests.reserve(worker, lp, copy))
        {
            send(worker, owner, Key::NEVER, Join::Invite(lps));
        }
    }

    pub fn receive(
        &mut self,
        worker: &mut TimeWarp<M>,
        records: &Records<M::State>,
        sender: usize,
        join: Join<M>,
    ) {
        let running: bool = worker.epoch.phase == Phase::Running;
        match join {
            Join::Move(luggage) => self.arrive(worker, records, luggage),
            _ if !running => {}
            Join::Ask(lp) => offer(worker, sender, &[lp]),
            Join::Offer(lps) => self.invite(worker, sender, lps),
            Join::Invite(lps) => {
                self.invited.extend(lps.into_iter().map(|lp: LpId| (lp, (sender, PATIENCE))))
            }
            Join::Announce(from, mut lps) => {
                lps.retain(|(lp, moves): &(LpId, u32)| self.moves.get(lp).is_none_or(|known| known < moves));
                lps.iter()
                    .for_each(|&(lp, _): &(LpId, u32)| self.guests.redirect(&mut worker.route, lp, sender));
                self.note_moves(worker, records, from, &lps);
            }
        }
    }

    fn arrive(
        &mut self,
        worker: &mut TimeWarp<M>,
        records: &Records<M::State>,
        Luggage { from, lps, events, mut antis }: Luggage<M>,
    ) {
        let arrived: Vec<(LpId, u32)> = lps.iter().map(|&(id, moves, _)| (id, moves)).collect();
        lps.into_iter().for_each(|(id, _, lp)| self.guests.welcome(worker, id, lp));
        events.into_iter().for_each(|event| worker.parts.push(event));
        worker.antis.append(&mut antis);
        match &mut self.stage {
            Stage::Running => {
                self.note_moves(worker, records, from, &arrived);
                let own: usize = worker.route.worker;
                for other in (0..worker.shared.workers()).filter(|&other: &usize| other != own) {
                    send(worker, other, Key::NEVER, Join::Announce(from, arrived.clone()));
                }
            }
            Stage::Frozen(present) => present.extend(arrived.iter().map(|&(lp, _): &(LpId, u32)| lp)),
            Stage::SentHome => {}
        }
    }

    /// Rolls back the events from key `from` on that have asked for `lps` where they were before.
    fn note_moves(
        &mut self,
        worker: &mut TimeWarp<M>,
        records: &Records<M::State>,
        from: Key,
        lps: &[(LpId, u32)],
    ) {
        self.moves.extend(lps.iter().copied());
        let asked = self.asked.iter().filter(|asked: &&(u64, LpId)| lps.iter().any(|lp| lp.0 == asked.1));
        for Label { key, lp, .. } in asked.filter_map(|asked| records.get(asked.0)).map(|record| record.label)
        {
            if key >= from {
                worker.rollbacks.push(Rollback {
                    slot: worker.route.slot(lp),
                    from: key.whole(),
                    culprit: None,
                });
            }
        }
    }

    /// Gives back an event that can run here. It passes on one whose LP is elsewhere, and keeps a step that is
    /// astray until the next round of GVT.
    pub fn keep_if_astray(
        &mut self,
        worker: &mut TimeWarp<M>,
        parcels: &mut FxHashMap<Label, Parcel<M::State>>,
        envelope: Envelope<M::Event>,
    ) -> Option<Envelope<M::Event>> {
        let is_here = |lp: LpId| -> bool { worker.route.local(lp).is_some() };
        if !is_here(envelope.lp()) {
            // An answer holds wherever its host is, and its sender may not have heard of the move. Any other
            // parcel must stay: a step that has overtaken its LP comes back for it.
            match parcels.entry(envelope.label) {
                Entry::Occupied(ack) if matches!(ack.get(), Parcel::Ack { .. }) => {
                    post(worker, envelope, ack.remove());
                }
                _ => _ = worker.send(envelope.label, |stamp: Stamp| Message::Event(stamp, envelope)),
            }
            return None;
        }
        let can_run: bool = envelope.key().step() == 0
            || match parcels.get(&envelope.label) {
                Some(Parcel::Start { host, needs, .. }) => {
                    !is_here(*host) && needs.iter().all(|it| is_here(it.0))
                }
                Some(Parcel::Unblock { states }) => states.iter().all(|state| is_here(state.0)),
                Some(Parcel::Ack { .. }) => true,
                None => false,
            };
        if !can_run {
            self.astray.push(envelope);
            return None;
        }
        Some(envelope)
    }

    pub fn astray(&self) -> &[Envelope<M::Event>] {
        &self.astray
    }

    /// Ends a round of GVT, and returns the LPs that can now [`depart`](Self::depart), with their new workers.
    pub fn committed(&mut self, worker: &mut TimeWarp<M>) -> FxHashMap<LpId, usize> {
        self.astray.drain(..).for_each(|step| worker.parts.push(step));
        self.asked.drain(..self.asked.partition_point(|asked| asked.0 < worker.parts.log_indices().start));
        let mut departing: FxHashMap<LpId, usize> = FxHashMap::default();
        if worker.epoch.phase == Phase::Settling {
            self.stage = Stage::Frozen(self.guests.freeze(&mut worker.route));
        } else if !self.invited.is_empty()
            && worker.totals.calls() >= self.next_departure
            && self.guests.is_open()
        {
            self.invited.retain(|&lp: &LpId, (to, rounds): &mut (usize, u32)| {
                let Some(slot) = worker.route.local(lp) else { return false };
                let newest = worker.parts.newest_key(&worker.lps[slot]);
                let rests: bool = newest.is_none_or(|newest| newest < worker.epoch.committed);
                departing.extend(rests.then_some((lp, *to)));
                *rounds -= 1;
                !rests && *rounds > 0
            });
        }
        departing
    }

    /// Sends LPs to their new workers. All their pending events must be in the agenda.
    pub fn depart(&mut self, worker: &mut TimeWarp<M>, lps: &FxHashMap<LpId, usize>) {
        worker.totals.joins += lps.len() as u64;
        self.next_departure = worker.totals.calls() + worker.parts.pending() as u64 / PENDING_PER_EVENT;
        self.send_off(worker, lps.keys().copied().collect(), &|lp: LpId| lps.get(&lp).copied());
    }

    /// Takes the LPs home, in the two last rounds of an epoch. Returns true in the first.
    pub fn dissolve(&mut self, worker: &mut TimeWarp<M>) -> bool {
        let Stage::Frozen(present) = std::mem::replace(&mut self.stage, Stage::SentHome) else {
            self.guests.close(worker);
            self.stage = Stage::Running;
            self.moves.clear();
            self.invited.clear();
            self.counts.clear();
            return false;
        };
        if let Some(planned) = self.guests.planned_if_any(worker.lps.len()) {
            let own: usize = worker.route.worker;
            let home =
                |lp: LpId| -> Option<usize> { Some(planned.address(lp).worker()).filter(|&it| it != own) };
            self.send_off(worker, present, &home);
        }
        true
    }

    /// Sends all events to the `destination` of their LP, if it has one, and likewise the states of `lps`.
    fn send_off(
        &mut self,
        worker: &mut TimeWarp<M>,
        lps: Vec<LpId>,
        destination: &dyn Fn(LpId) -> Option<usize>,
    ) {
        let from: Key = worker.epoch.committed;
        let empty =
            |_| -> Luggage<M> { Luggage { from, lps: Vec::new(), events: Vec::new(), antis: Vec::new() } };
        let mut luggage: Vec<Luggage<M>> = (0..worker.shared.workers()).map(empty).collect();
        let (events, antis) = worker.take_mail(&|lp: LpId| destination(lp).is_some());
        let place = |lp: LpId| -> usize { destination(lp).expect("it was taken because it leaves") };
        events
            .into_iter()
            .for_each(|event: Envelope<M::Event>| luggage[place(event.lp())].events.push(event));
        antis.into_iter().for_each(|anti: Label| luggage[place(anti.lp)].antis.push(anti));
        for (lp, to) in lps.into_iter().filter_map(|lp: LpId| Some((lp, destination(lp)?))) {
            let moves: &mut u32 = self.moves.entry(lp).or_default();
            *moves += 1;
            luggage[to].lps.push((lp, *moves, self.guests.see_off(worker, lp, to)));
        }
        for (to, luggage) in luggage.into_iter().enumerate() {
            if !(luggage.lps.is_empty() && luggage.events.is_empty() && luggage.antis.is_empty()) {
                let labels = luggage.events.iter().map(|event| &event.label).chain(&luggage.antis);
                let earliest: Key = labels.map(|label: &Label| label.key).min().unwrap_or(Key::NEVER);
                send(worker, to, earliest, Join::Move(luggage));
            }
        }
    }
}

/// Offers those of `lps` that are here to the worker `to`.
fn offer<M: Model>(worker: &mut TimeWarp<M>, to: usize, lps: &[LpId]) {
    let copy = |&lp: &LpId| Some((lp, worker.lps[worker.route.local(lp)?].lp.clone()));
    let copies: Vec<(LpId, Lp<M::State>)> = lps.iter().filter_map(copy).collect();
    send(worker, to, Key::NEVER, Join::Offer(copies));
}

/// Sends a note that GVT waits for, and that keeps it from passing `key`.
fn send<M: Model>(worker: &mut TimeWarp<M>, to: usize, key: Key, join: Join<M>) {
    let colour: bool = worker.gvt.sent(key);
    worker.send_note(to, Note::Join(colour, Box::new(join)));
}
