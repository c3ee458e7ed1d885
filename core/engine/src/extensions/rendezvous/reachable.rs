//! The states that one call of the handler can reach.

use warpline_core::internal::{Neighbours, Others};
use warpline_core::{Envelope, Key, LpId, Model};

use super::records::Records;

use crate::route::Route;
use crate::sort;
use crate::timewarp::{Need, Parcel, Parts, Slot};

/// A state from another worker.
pub(super) struct Held<'a, S> {
    pub lp: LpId,
    /// Whether its LP waits to get it back, and whether this call has used it.
    pub lent: bool,
    pub used: bool,
    /// The state as it came, which a retry starts from, and the copy that this call has changed.
    came: Option<&'a S>,
    pub written: Option<S>,
}

/// The states in the acks among `parcels`, in the order of ids.
pub(super) fn held<'a, S>(parcels: impl Iterator<Item = &'a Parcel<S>>) -> Vec<Held<'a, S>> {
    let mut held: Vec<Held<'a, S>> = Vec::new();
    for parcel in parcels {
        if let Parcel::Ack { states, .. } = parcel {
            for (lp, need, state) in states {
                held.push(Held {
                    lp: *lp,
                    lent: *need != Need::Copy,
                    used: false,
                    came: state.as_ref(),
                    written: None,
                });
            }
        }
    }
    sort::by_number(&mut held, |held| held.lp);
    held.dedup_by(|next, kept| {
        let same = next.lp == kept.lp;
        if same {
            (kept.lent, kept.came) = (kept.lent | next.lent, kept.came.or(next.came));
        }
        same
    });
    held
}

pub(super) struct Reachable<'a, 'b, M: Model> {
    /// The event that runs, and the index of its entry in the log.
    pub host: &'a Envelope<M::Event>,
    pub index: u64,
    pub route: &'a Route,
    pub parts: &'a mut (dyn Parts<M> + 'static),
    pub records: &'a Records<M::State>,

    pub others: Others<'a, Slot<M::State>>,
    pub held: &'a mut [Held<'b, M::State>],
    /// The states that the call has asked for and not got.
    pub missing: &'a mut Vec<(LpId, Need)>,
    /// The slots of the LPs of this worker that the call has asked for, whether it got them or not.
    pub near: &'a mut Vec<usize>,
}

/// Where a state is at hand.
enum Place {
    Slot(usize),
    Held(usize),
}

impl<M: Model> Reachable<'_, '_, M> {
    /// An LP of this worker is at hand unless it is ahead of the event, or an earlier rendezvous will use it.
    fn find(&mut self, lp: LpId, writes: bool) -> Option<Place> {
        let mut need = if writes { Need::Loan } else { Need::Copy };
        if let Some(slot) = self.route.local(lp) {
            let (other, key) = (self.others.get(slot), self.host.key());
            if other.newest > self.index {
                return Some(Place::Slot(slot));
            }
            self.near.push(slot);
            if !is_ahead(self.parts, other, key) && self.records.obstacle(other, slot, key).is_none() {
                return Some(Place::Slot(slot));
            }
        } else if let Ok(place) = self.held.binary_search_by_key(&lp, |held| held.lp)
            && self.held[place].came.is_some()
        {
            if self.held[place].lent || !writes {
                return Some(Place::Held(place));
            }
            need = Need::Upgrade;
        }
        self.missing.push((lp, need));
        None
    }

    /// Logs the first use of an LP of this worker.
    fn visit(&mut self, lp: LpId, slot: usize) -> &mut M::State {
        let other = self.others.get(slot);
        if other.newest < self.index {
            let visit = Envelope::new(self.host.key(), lp, self.host.event().clone());
            self.parts.log(slot, other, visit, None);
        }
        &mut other.lp.state
    }
}

/// Whether `lp` has run an event after `key`.
#[inline]
pub(super) fn is_ahead<M: Model>(parts: &(dyn Parts<M> + 'static), lp: &Slot<M::State>, key: Key) -> bool {
    lp.against_newest(key).is_le() && parts.newest_key(lp).is_some_and(|newest| newest > key)
}

impl<M: Model> Neighbours<M> for Reachable<'_, '_, M> {
    fn state(&mut self, lp: LpId, _: Key) -> Option<&mut M::State> {
        match self.find(lp, true)? {
            Place::Slot(slot) => Some(self.visit(lp, slot)),
            Place::Held(place) => {
                let held = &mut self.held[place];
                let came = held.came?;
                held.used = true;
                Some(held.written.get_or_insert_with(|| came.clone()))
            }
        }
    }

    fn view(&mut self, lp: LpId, _: Key) -> Option<&M::State> {
        match self.find(lp, false)? {
            Place::Slot(slot) => Some(self.visit(lp, slot)),
            Place::Held(place) => {
                let held = &mut self.held[place];
                held.used = true;
                held.written.as_ref().or(held.came)
            }
        }
    }

    fn has(&mut self, lp: LpId, writes: bool) -> bool {
        self.find(lp, writes).is_some()
    }
}
