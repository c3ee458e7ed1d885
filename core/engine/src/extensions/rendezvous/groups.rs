//! Moves LPs that often use each other's states to one worker, between cuts, while all other LPs run on. An
//! LP that is away from the worker that the plan gives it, its *home*, is a *guest*.
//!
//! A worker counts the rendezvous that it has served. When an LP has had enough of them with one other
//! worker, it moves there, with the LPs that were used beside it. Of the two sides, the one that has sent
//! more events moves, so that in a model of agents and places the agent moves, and not the place that it
//! visits.
//!
//! The old worker *offers* the LP, and the new one makes a slot and *invites* it. When a round of GVT leaves
//! the LP with nothing that could be undone, the old one sends its state and its pending events. The new one
//! *announces* the arrival to all. Until they hear of it, the other workers send to the old one, which passes
//! events and anti-messages on.
//!
//! A step of a rendezvous that does not find all its LPs is *misrouted*, and waits. If they have gone, the
//! announcement rolls back the event that sent it, whose anti-message then removes it. GVT cannot have passed
//! that event, as its step is pending. If they are still on their way here, the step runs once they have
//! arrived.
//!
//! At a cut, all workers stop passing messages on, and one more round takes every LP home with its events. So
//! nothing outside this module sees an LP away from its place in the plan.

use rustc_hash::FxHashMap;
use warpline_core::internal::{Label, Lp};
use warpline_core::{Envelope, Key, LpId, Model};

use super::guests::{Guests, slots_with_guests};
use super::records::Records;
use super::step::send_to_owner;
use super::tally::{Departures, Tally};
use crate::shard::Assignment;
use crate::timewarp::{Join, Message, Need, Note, Parcel, Phase, Rollback, TimeWarp, Transfer};

/// Moving an LP scans the agenda, so a worker runs `agenda.len() / PENDING_PER_EVENT` events between moves.
const PENDING_PER_EVENT: u64 = 16;

enum Stage {
    Running,
    /// A cut is near, and no message is passed on. These LPs have moved since the last cut, and are now here.
    Frozen(Vec<LpId>),
    /// It has sent its guests home, and waits one round for its own LPs.
    SentHome,
}

pub(super) struct Groups<M: Model> {
    stage: Stage,
    guests: Guests,
    pub tally: Tally,
    /// The worker's count of events before which no LP departs.
    next_departure: u64,
    misrouted: Vec<Envelope<M::Event>>,
}

impl<M: Model> Groups<M> {
    pub fn new(assignment: &Assignment<M>) -> Option<Self> {
        let own = assignment.route.all.slots(assignment.route.worker);
        Some(Groups {
            stage: Stage::Running,
            guests: Guests::new(own, slots_with_guests(assignment)?),
            tally: Tally::default(),
            next_departure: 0,
            misrouted: Vec::new(),
        })
    }

    /// Counts a committed rendezvous, in which `lps` were lent to `host`, which had sent `sends` events by
    /// then.
    pub fn lent(&mut self, worker: &mut TimeWarp<M>, (host, sends): (LpId, u64), lps: &[(LpId, Need)]) {
        let (weight, other) = (lps.len() as u64, worker.route.all.address(host).worker());
        let join_after = worker.settings.needs.join_after;
        let wanted = worker.epoch.phase == Phase::Running && (1..u64::MAX).contains(&join_after);
        if !wanted || other == worker.route.worker {
            return;
        }
        let mut movers = Vec::new();
        for &(lp, _) in lps {
            if worker.lps[worker.route.slot(lp)].lp.sends() > sends {
                movers.push(lp);
            }
        }
        let to = if movers.is_empty() { worker.route.worker } else { other };
        if movers.is_empty() {
            movers.push(host);
        }
        if self.tally.count_loans(&movers, to, weight, join_after) {
            match to == other {
                true => offer(worker, other, &movers),
                false => send(worker, other, Key::NEVER, Join::Ask(host)),
            }
        }
    }

    fn invite(&mut self, worker: &mut TimeWarp<M>, owner: usize, copies: Vec<(LpId, Lp<M::State>)>) {
        let mut lps = Vec::new();
        for &(lp, _) in &copies {
            if worker.route.local(lp).is_none() {
                lps.push(lp);
            }
        }
        if !lps.is_empty()
            && self.guests.has_room_for(lps.len())
            && copies
                .into_iter()
                .all(|(lp, copy)| worker.route.local(lp).is_some() || self.guests.reserve(worker, lp, copy))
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
        let running = worker.epoch.phase == Phase::Running;
        match join {
            Join::Move(transfer) => self.arrive(worker, records, sender, transfer),
            _ if !running => {}
            Join::Ask(lp) => offer(worker, sender, &[lp]),
            Join::Offer(lps) => self.invite(worker, sender, lps),
            Join::Invite(lps) => self.tally.invited(&lps, sender),
            Join::Announce(from, mut lps) => {
                self.tally.drop_known_moves(&mut lps);
                for &(lp, _) in lps.iter() {
                    self.guests.redirect(&mut worker.route, lp, sender);
                }
                self.note_moves(worker, records, from, &lps);
            }
        }
    }

    fn arrive(
        &mut self,
        worker: &mut TimeWarp<M>,
        records: &Records<M::State>,
        sender: usize,
        Transfer { from, lps, events, mut antis }: Transfer<M>,
    ) {
        let mut arrived = Vec::new();
        for (id, moves, lp) in lps {
            arrived.push((id, moves));
            self.guests.admit(worker, id, lp);
        }
        for event in events {
            worker.parts.push(event);
        }
        worker.antis.append(&mut antis);
        match &mut self.stage {
            Stage::Running => {
                self.note_moves(worker, records, from, &arrived);
                let own = worker.route.worker;
                // The news can roll a worker back to `from`, so it holds GVT there. A misrouted step does not suffice for
                // that, because the rollback's anti-message may remove it after the worker has reported.
                for other in (0..worker.shared.workers()).filter(|&other| other != own && other != sender) {
                    send(worker, other, from, Join::Announce(from, arrived.clone()));
                }
            }
            Stage::Frozen(present) => {
                for (lp, _) in arrived {
                    present.push(lp);
                }
            }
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
        for index in self.tally.note_moves(lps) {
            if let Some(Label { key, lp, .. }) = records.get(index).map(|record| record.label)
                && key >= from
            {
                worker.rollbacks.push(Rollback {
                    slot: worker.route.slot(lp),
                    from: key.whole(),
                    culprit: None,
                });
            }
        }
    }

    /// Returns `envelope` if it can run here. Otherwise it forwards an event whose LP is elsewhere, and keeps
    /// a misrouted step until the next round of GVT.
    pub fn keep_if_misrouted(
        &mut self,
        worker: &mut TimeWarp<M>,
        parcels: &mut FxHashMap<Label, Parcel<M::State>>,
        envelope: Envelope<M::Event>,
    ) -> Option<Envelope<M::Event>> {
        let is_here = |lp: LpId| worker.route.local(lp).is_some();
        if !is_here(envelope.lp()) {
            // An ack is valid wherever its host is, and its sender may not have heard of the move. Any other
            // step is forwarded without its parcel. If it has only arrived ahead of its LP, it is forwarded
            // back here later, and needs the parcel then.
            if let Some(Parcel::Ack { .. }) = parcels.get(&envelope.label)
                && let Some(ack) = parcels.remove(&envelope.label)
            {
                send_to_owner(worker, envelope, ack);
            } else {
                worker.send(envelope.label, |stamp| Message::Event(stamp, envelope));
            }
            return None;
        }
        let can_run = envelope.key().step() == 0
            || match parcels.get(&envelope.label) {
                Some(Parcel::Start { host, needs, .. }) => {
                    !is_here(*host) && needs.iter().all(|it| is_here(it.0))
                }
                Some(Parcel::Unblock { states }) => states.iter().all(|state| is_here(state.0)),
                Some(Parcel::Ack { .. }) => true,
                None => false,
            };
        if !can_run {
            self.misrouted.push(envelope);
            return None;
        }
        Some(envelope)
    }

    pub fn misrouted(&self) -> &[Envelope<M::Event>] {
        &self.misrouted
    }

    /// Ends a round of GVT, and returns the LPs that can now [`depart`](Self::depart), with their new
    /// workers.
    pub fn committed(&mut self, worker: &mut TimeWarp<M>) -> Departures {
        for step in std::mem::take(&mut self.misrouted) {
            worker.parts.push(step);
        }
        self.tally.commit(worker.parts.log_indices().start);
        if worker.epoch.phase == Phase::Settling {
            self.stage = Stage::Frozen(self.guests.freeze(&mut worker.route));
        } else if worker.totals.calls() >= self.next_departure {
            return self.tally.departures(&|lp| {
                let newest = worker.parts.newest_key(&worker.lps[worker.route.local(lp)?]);
                Some(newest.is_none_or(|newest| newest < worker.epoch.committed))
            });
        }
        Departures::default()
    }

    /// Sends LPs to their new workers. All their pending events must be in the agenda.
    pub fn depart(&mut self, worker: &mut TimeWarp<M>, departures: &Departures) {
        let lps = departures.lps();
        worker.totals.joins += lps.len() as u64;
        self.next_departure = worker.totals.calls() + worker.parts.pending() as u64 / PENDING_PER_EVENT;
        self.send_off(worker, lps, &|lp| departures.destination(lp));
    }

    /// Takes the LPs home, in the two last rounds of an epoch. Returns true in the first.
    pub fn dissolve(&mut self, worker: &mut TimeWarp<M>) -> bool {
        let Stage::Frozen(present) = std::mem::replace(&mut self.stage, Stage::SentHome) else {
            self.guests.close(worker);
            self.stage = Stage::Running;
            self.tally.clear();
            return false;
        };
        if let Some(planned) = self.guests.planned_if_any(worker.lps.len()) {
            let own = worker.route.worker;
            let home = |lp: LpId| Some(planned.address(lp).worker()).filter(|&it| it != own);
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
        let from = worker.epoch.committed;
        let mut transfers = Vec::new();
        for _ in 0..worker.shared.workers() {
            transfers.push((
                Key::NEVER,
                Transfer { from, lps: Vec::new(), events: Vec::new(), antis: Vec::new() },
            ));
        }
        let (events, antis) = worker.take_pending_of(&|lp| destination(lp).is_some());
        let place = |lp| destination(lp).expect("it was taken because it leaves");
        for event in events {
            let (earliest, transfer) = &mut transfers[place(event.lp())];
            *earliest = event.key().min(*earliest);
            transfer.events.push(event);
        }
        for anti in antis {
            let (earliest, transfer) = &mut transfers[place(anti.lp)];
            *earliest = anti.key.min(*earliest);
            transfer.antis.push(anti);
        }
        for lp in lps {
            if let Some(to) = destination(lp) {
                transfers[to].1.lps.push((
                    lp,
                    self.tally.count_move(lp),
                    self.guests.release(worker, lp, to),
                ));
            }
        }
        for (to, (earliest, transfer)) in transfers.into_iter().enumerate() {
            if !(transfer.lps.is_empty() && transfer.events.is_empty() && transfer.antis.is_empty()) {
                send(worker, to, earliest, Join::Move(transfer));
            }
        }
    }
}

/// Offers those of `lps` that are here to the worker `to`.
fn offer<M: Model>(worker: &mut TimeWarp<M>, to: usize, lps: &[LpId]) {
    let mut copies = Vec::new();
    for &lp in lps {
        if let Some(slot) = worker.route.local(lp) {
            copies.push((lp, worker.lps[slot].lp.clone()));
        }
    }
    send(worker, to, Key::NEVER, Join::Offer(copies));
}

/// Sends a note that GVT waits for, and that keeps it from passing `key`.
fn send<M: Model>(worker: &mut TimeWarp<M>, to: usize, key: Key, join: Join<M>) {
    let colour = worker.gvt.sent(key);
    worker.send_note(to, Note::Join(colour, Box::new(join)));
}
