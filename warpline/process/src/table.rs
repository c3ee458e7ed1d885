//! The record of one LP's processes: which there are, what they hold, and which can go on.

use std::collections::{BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};
use warpline_core::LpId;

use crate::facility::Facility;
use crate::ids::{FacilityId, Interrupt, ProcessId, Scope, Slot, Unit, check_owner};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Table<P> {
    pub lp: LpId,
    pub entries: Vec<Entry<P>>,
    free: Vec<Slot>,
    pub facilities: Vec<Facility>,
    /// The processes that wait for a condition or for the end of a process, each after the number of that topic and its
    /// number as a listener.
    listeners: BTreeSet<(u64, u64, Slot)>,
    /// The last number that was given out.
    numbers: u64,
    /// The processes to start or to interrupt. Like the next two queues, it is empty after each event.
    pub urgent: VecDeque<(ProcessId, Option<Interrupt>)>,
    /// The listeners to resume, each with its number.
    pub notified: VecDeque<(ProcessId, u64)>,
    /// The indices of the facilities to poll.
    pub unpolled: VecDeque<u32>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Entry<P> {
    /// The number of the process, or 0 if the slot is free.
    pub number: u64,
    /// It is taken out while it runs.
    pub process: Option<P>,
    pub claims: Vec<Claim>,
}

/// A request of a process to a resource, from the time at which it is made until its job leaves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Claim {
    pub unit: Unit,
    pub scope: Scope,
}

impl<P> Table<P> {
    pub fn new(lp: LpId) -> Self {
        Table {
            lp,
            entries: Vec::new(),
            free: Vec::new(),
            facilities: Vec::new(),
            listeners: BTreeSet::new(),
            numbers: 0,
            urgent: VecDeque::new(),
            notified: VecDeque::new(),
            unpolled: VecDeque::new(),
        }
    }

    #[inline]
    pub fn next_number(&mut self) -> u64 {
        self.numbers += 1;
        self.numbers
    }

    #[inline]
    pub fn entry(&mut self, slot: Slot) -> &mut Entry<P> {
        &mut self.entries[slot as usize]
    }

    #[inline]
    pub fn id(&self, slot: Slot) -> ProcessId {
        ProcessId { lp: self.lp, number: self.entries[slot as usize].number, slot }
    }

    #[inline]
    #[track_caller]
    pub fn is_alive(&self, id: ProcessId) -> bool {
        check_owner("process", id.lp, self.lp);
        self.entries.get(id.slot as usize).is_some_and(|entry| entry.number == id.number)
    }

    pub fn alive(&self) -> usize {
        self.entries.len() - self.free.len()
    }

    #[inline]
    pub fn spawn(&mut self, process: P) -> ProcessId {
        let slot = self.free.pop().unwrap_or_else(|| {
            self.entries.push(Entry { number: 0, process: None, claims: Vec::new() });
            Slot::try_from(self.entries.len() - 1).expect("an LP has fewer than 2^32 processes")
        });
        let number = self.next_number();
        let entry = self.entry(slot);
        (entry.number, entry.process) = (number, Some(process));
        let id = self.id(slot);
        self.urgent.push_back((id, None));
        id
    }

    /// Frees the slot of a process that has ended, and tells those that wait for its end.
    #[inline]
    pub fn end(&mut self, slot: Slot) {
        let number = std::mem::take(&mut self.entry(slot).number);
        self.free.push(slot);
        if !self.listeners.is_empty() {
            self.notify(number);
        }
    }

    /// Makes a process wait for the condition or the process with the number `topic`. Returns the listener's number.
    pub fn listen(&mut self, topic: u64, slot: Slot) -> u64 {
        let listener = self.next_number();
        self.listeners.insert((topic, listener, slot));
        listener
    }

    pub fn stop_listening(&mut self, topic: u64, listener: u64, slot: Slot) {
        self.listeners.remove(&(topic, listener, slot));
    }

    pub fn notify(&mut self, topic: u64) {
        for (_, listener, slot) in self.listeners.extract_if((topic, 0, 0)..(topic + 1, 0, 0), |_| true) {
            let process = ProcessId { lp: self.lp, number: self.entries[slot as usize].number, slot };
            self.notified.push_back((process, listener));
        }
    }

    /// Adds a facility, whose statistics begin `now`.
    pub fn add(&mut self, mut facility: Facility, now: f64) -> FacilityId {
        facility.reset_statistics(now);
        let index = u32::try_from(self.facilities.len()).expect("an LP has fewer than 2^32 facilities");
        self.facilities.push(facility);
        FacilityId { lp: self.lp, index }
    }

    #[inline]
    #[track_caller]
    pub fn view(&self, id: FacilityId) -> &Facility {
        check_owner("resource, store or container", id.lp, self.lp);
        &self.facilities[id.index as usize]
    }

    /// A facility that is about to change, and is therefore polled before the event ends.
    #[inline]
    #[track_caller]
    pub fn change(&mut self, id: FacilityId) -> &mut Facility {
        check_owner("resource, store or container", id.lp, self.lp);
        if self.unpolled.back() != Some(&id.index) {
            self.unpolled.push_back(id.index);
        }
        &mut self.facilities[id.index as usize]
    }

    #[inline]
    pub fn drop_claim(&mut self, slot: Slot, unit: Unit) {
        let claims = &mut self.entry(slot).claims;
        if claims.last().is_some_and(|claim| claim.unit == unit) {
            claims.pop();
        } else {
            claims.retain(|claim| claim.unit != unit);
        }
    }
}
