//! A cancelled event stays in the agenda, and is annihilated when its turn comes.
//!
//! An anti-message cancels an event for good. An event that its own LP has *withdrawn*, by
//! `Context::cancel`, comes back if that call is undone. So it is parked until the call commits.

use std::collections::VecDeque;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};
use warpline_core::internal::Label;
use warpline_core::{Envelope, Key, LpId, growth};

pub(super) struct Cancelled<E> {
    /// The events whose anti-messages have come. The event itself may still be on its way.
    labels: FxHashSet<Label>,
    /// The withdrawn events in the agenda, each with the index in the log of the event that withdrew it,
    /// or 0 if that was not logged.
    withdrawn: FxHashMap<Key, u64>,
    /// How many of both kinds each slot has.
    counts: Vec<u32>,
    /// The withdrawn events whose turn has come, each with that index.
    parked: FxHashMap<Key, (u64, Envelope<E>)>,
    /// What each entry of the log has withdrawn, in the order of indices.
    uncommitted: VecDeque<(u64, Key)>,
}

impl<E> Cancelled<E> {
    pub fn new(slots: usize) -> Self {
        let (labels, withdrawn, parked, uncommitted) = Default::default();
        Cancelled { labels, withdrawn, counts: vec![0; slots], parked, uncommitted }
    }

    /// The number of anti-messages that wait for their events.
    pub fn len(&self) -> usize {
        self.labels.len()
    }

    /// About the number of withdrawn events in the agenda, and no fewer.
    pub fn withdrawn(&self) -> usize {
        self.withdrawn.len()
    }

    /// The LPs that have a cancelled event, some more than once.
    pub fn lps(&self) -> impl Iterator<Item = LpId> {
        self.labels
            .iter()
            .map(|label: &Label| label.lp)
            .chain(self.withdrawn.keys().map(|key: &Key| key.sender()))
    }

    /// Whether this event is cancelled in either way.
    pub fn contains(&self, label: &Label) -> bool {
        (!self.labels.is_empty() && self.labels.contains(label))
            || (!self.withdrawn.is_empty() && self.withdrawn.contains_key(&label.key))
    }

    #[inline]
    pub fn has_any(&self, slot: usize) -> bool {
        !(self.labels.is_empty() && self.withdrawn.is_empty()) && self.counts[slot] > 0
    }

    pub fn insert(&mut self, slot: usize, label: Label) {
        growth::ensure::<Label>(self.labels.len(), self.labels.try_reserve(1));
        assert!(self.labels.insert(label), "an event was cancelled twice: {label:?}");
        self.counts[slot] += 1;
    }

    /// Notes that the LP in `slot` has withdrawn its event `key`, in the entry `index` if that was logged.
    pub fn withdraw(&mut self, slot: usize, key: Key, index: Option<u64>) {
        if !(self.withdrawn.contains_key(&key) || self.parked.contains_key(&key)) {
            growth::ensure::<(Key, u64)>(self.withdrawn.len(), self.withdrawn.try_reserve(1));
            self.withdrawn.insert(key, index.unwrap_or(0));
            self.uncommitted.extend(index.map(|index: u64| (index, key)));
            self.counts[slot] += 1;
        }
    }

    /// Keeps a cancelled event, and gives back any other. `logged` are the indices of the log.
    #[inline]
    pub fn filter(&mut self, slot: usize, event: Envelope<E>, logged: Range<u64>) -> Option<Envelope<E>> {
        if !self.has_any(slot) {
            return Some(event);
        }
        if self.labels.is_empty() || !self.labels.remove(&event.label) {
            let own: bool = event.key().sender() == event.lp();
            let Some(index) = own.then(|| self.withdrawn.remove(&event.key())).flatten() else {
                return Some(event);
            };
            if logged.contains(&index) {
                self.parked.insert(event.key(), (index, event));
            }
        }
        self.counts[slot] -= 1;
        None
    }

    /// Gives up the anti-messages that wait for the events of LPs that leave, and forgets what they withdrew.
    pub fn extract(&mut self, slot_if_leaving: &dyn Fn(LpId) -> Option<usize>) -> Vec<Label> {
        let mut leaves =
            |lp: LpId| -> bool { slot_if_leaving(lp).map(|slot| self.counts[slot] -= 1).is_some() };
        self.withdrawn.retain(|key: &Key, _| !leaves(key.sender()));
        self.labels.extract_if(|label: &Label| leaves(label.lp)).collect()
    }

    /// Forgets all events. They must be out of the agenda, and nothing may be left to undo.
    pub fn clear(&mut self) {
        *self = Cancelled::new(self.counts.len());
    }

    /// Sets the number of slots. Those that go must have no cancelled event.
    pub fn resize(&mut self, slots: usize) {
        self.counts.resize(slots, 0);
    }

    /// Takes back what the entry `index` of the LP in `slot` has withdrawn, and hands the parked events
    /// to `restore`. Returns whether there was anything.
    #[inline]
    pub fn undo(&mut self, slot: usize, index: u64, mut restore: impl FnMut(Envelope<E>)) -> bool {
        let start: usize = self.uncommitted.partition_point(|entry| entry.0 < index);
        let end: usize = self.uncommitted.partition_point(|entry| entry.0 <= index);
        for (_, key) in self.uncommitted.range(start..end) {
            self.counts[slot] -= u32::from(self.withdrawn.remove(key).is_some());
            self.parked.remove(key).into_iter().for_each(|(_, event)| restore(event));
        }
        start < end
    }

    /// Drops the parked events of the entries before `first`.
    #[inline]
    pub fn commit(&mut self, first: u64) {
        while let Some((index, key)) = self.uncommitted.pop_front_if(|entry| entry.0 < first) {
            // The entry may be an undone one, and a later one may have withdrawn the event again.
            if self.parked.get(&key).is_some_and(|parked| parked.0 == index) {
                self.parked.remove(&key);
            }
        }
    }
}
