//! A cancelled event stays in the agenda, and is annihilated when its turn comes.
//!
//! An anti-message cancels an event for good. An event that its own LP has *retracted*, by `Context::cancel`,
//! comes back if that call is undone. So it is parked until the call commits. If the call was not logged, the
//! event is retracted *for good*, and is dropped as in the serial kernel.

use std::collections::VecDeque;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};
use warpline_core::internal::Label;
use warpline_core::{Envelope, Key, LpId, growth};

use crate::pending::Retracted;

pub(super) struct Cancelled<E> {
    pub marks: Marks,
    pub for_good: Retracted,
    /// The retracted events whose turn has come, each with the index of the entry that retracted it.
    parked: FxHashMap<Key, (u64, Envelope<E>)>,
}

/// Which events are cancelled. It holds no payload, and so is compiled once for all models.
pub(super) struct Marks {
    /// The events whose anti-messages have come. The event itself may still be on its way.
    labels: FxHashSet<Label>,
    /// The retracted events in the agenda, each with the index in the log of the event that retracted it,
    /// or 0 if that was not logged.
    retracted: FxHashMap<Key, u64>,
    /// For each slot, how many of `labels` and `retracted` belong to its LP.
    counts: Vec<u32>,
    /// What each entry of the log has retracted, in the order of indices.
    uncommitted: VecDeque<(u64, Key)>,
}

impl Marks {
    fn new(slots: usize) -> Marks {
        let (labels, retracted, uncommitted) = Default::default();
        Marks { labels, retracted, counts: vec![0; slots], uncommitted }
    }

    /// The number of anti-messages that wait for their events.
    pub fn len(&self) -> usize {
        self.labels.len()
    }

    /// An upper bound on the number of retracted events in the agenda.
    pub fn retracted(&self) -> usize {
        self.retracted.len()
    }

    /// The LPs that have a cancelled event, some more than once.
    pub fn lps(&self) -> Vec<LpId> {
        self.labels
            .iter()
            .map(|label| label.lp)
            .chain(self.retracted.keys().map(|key| key.sender()))
            .collect()
    }

    /// Whether this event is cancelled in either way.
    pub fn contains(&self, label: &Label) -> bool {
        (!self.labels.is_empty() && self.labels.contains(label))
            || (label.key.sender() == label.lp
                && !self.retracted.is_empty()
                && self.retracted.contains_key(&label.key))
    }

    #[inline]
    pub fn has_any(&self, slot: usize) -> bool {
        !(self.labels.is_empty() && self.retracted.is_empty()) && self.counts[slot] > 0
    }

    pub fn insert(&mut self, slot: usize, label: Label) {
        growth::ensure::<Label>(self.labels.len(), self.labels.try_reserve(1));
        assert!(self.labels.insert(label), "an event was cancelled twice: {label:?}");
        self.counts[slot] += 1;
    }

    fn retract(&mut self, slot: usize, key: Key, index: Option<u64>) {
        if !self.retracted.contains_key(&key) {
            growth::ensure::<(Key, u64)>(self.retracted.len(), self.retracted.try_reserve(1));
            self.retracted.insert(key, index.unwrap_or(0));
            self.uncommitted.extend(index.map(|index| (index, key)));
            self.counts[slot] += 1;
        }
    }

    /// Unmarks `event` if it is cancelled. Returns `None` if it is not. Otherwise it returns the index of the
    /// log entry that retracted it, or 0 if an anti-message or an unlogged event cancelled it.
    fn take(&mut self, slot: usize, event: &Label) -> Option<u64> {
        let index = if !self.labels.is_empty() && self.labels.remove(event) {
            0
        } else if event.key.sender() == event.lp {
            self.retracted.remove(&event.key)?
        } else {
            return None;
        };
        self.counts[slot] -= 1;
        Some(index)
    }

    /// Unmarks what the entry `index` of the LP in `slot` has retracted, and hands each key to `undone`.
    /// Returns whether there was any.
    fn undo(&mut self, slot: usize, index: u64, undone: &mut dyn FnMut(Key)) -> bool {
        let start = self.uncommitted.partition_point(|entry| entry.0 < index);
        let end = self.uncommitted.partition_point(|entry| entry.0 <= index);
        for (_, key) in self.uncommitted.range(start..end) {
            self.counts[slot] -= u32::from(self.retracted.remove(key).is_some());
            undone(*key);
        }
        start < end
    }

    /// Gives up the anti-messages that wait for the events of LPs that leave, and forgets what they
    /// retracted.
    pub fn extract(&mut self, slot_if_leaving: &dyn Fn(LpId) -> Option<usize>) -> Vec<Label> {
        let mut leaves = |lp: LpId| slot_if_leaving(lp).map(|slot| self.counts[slot] -= 1).is_some();
        self.retracted.retain(|key, _| !leaves(key.sender()));
        self.labels.extract_if(|label| leaves(label.lp)).collect()
    }

    /// Sets the number of slots. Those that go must have no cancelled event.
    pub fn resize(&mut self, slots: usize) {
        self.counts.resize(slots, 0);
    }
}

impl<E> Cancelled<E> {
    pub fn new(slots: usize) -> Self {
        Cancelled { marks: Marks::new(slots), for_good: Retracted::default(), parked: FxHashMap::default() }
    }

    /// An upper bound on the number of retracted events in the agenda.
    pub fn retracted(&self) -> usize {
        self.marks.retracted() + self.for_good.len()
    }

    /// Tells whether an event is cancelled in any way.
    pub fn test(&self) -> impl Fn(&Envelope<E>) -> bool {
        let keys = self.for_good.to_set();
        move |event| self.marks.contains(&event.label) || keys.contains(&event.key())
    }

    /// Turns what is retracted for good into marks. `slot` tells that of an LP.
    pub fn mark_all(&mut self, slot: &dyn Fn(LpId) -> usize) {
        while let Some(key) = self.for_good.pop() {
            self.marks.retract(slot(key.sender()), key, None);
        }
    }

    /// Notes that the LP in `slot` has retracted its event `key`, in the entry `index` if that was logged.
    pub fn retract(&mut self, slot: usize, key: Key, index: Option<u64>) {
        if !self.parked.contains_key(&key) {
            self.marks.retract(slot, key, index);
        }
    }

    /// Returns `event` unless it is cancelled. A cancelled event is dropped, or parked if the entry that
    /// retracted it can still be undone. `logged` is the range of indices in the log.
    #[inline]
    pub fn filter(&mut self, slot: usize, event: Envelope<E>, logged: Range<u64>) -> Option<Envelope<E>> {
        let taken = if self.marks.has_any(slot) { self.marks.take(slot, &event.label) } else { None };
        let Some(index) = taken else { return Some(event) };
        if logged.contains(&index) {
            self.parked.insert(event.key(), (index, event));
        }
        None
    }

    /// Forgets all events. They must be out of the agenda, and nothing may be left to undo.
    pub fn clear(&mut self) {
        *self = Cancelled::new(self.marks.counts.len());
    }

    /// Takes back what the entry `index` of the LP in `slot` has retracted, and hands the parked events
    /// to `restore`. Returns whether there was anything.
    #[inline]
    pub fn undo(&mut self, slot: usize, index: u64, mut restore: impl FnMut(Envelope<E>)) -> bool {
        !self.marks.uncommitted.is_empty()
            && self.marks.undo(slot, index, &mut |key| {
                if let Some((_, event)) = self.parked.remove(&key) {
                    restore(event);
                }
            })
    }

    /// Drops the parked events of the entries before `first`.
    #[inline]
    pub fn commit(&mut self, first: u64) {
        while let Some((index, key)) = self.marks.uncommitted.pop_front_if(|entry| entry.0 < first) {
            // The entry may be an undone one, and a later one may have retracted the event again.
            if self.parked.get(&key).is_some_and(|parked| parked.0 == index) {
                self.parked.remove(&key);
            }
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    /// An event that `lp`, whose slot is its id, has sent to itself.
    fn timer(lp: LpId, time: f64) -> Envelope<()> {
        Envelope::new(Key::new(time, 1, 0, lp, 0), lp, ())
    }

    #[test]
    fn an_lp_that_leaves_takes_its_anti_messages_along_and_leaves_no_mark() {
        let mut cancelled = Cancelled::new(2);
        for lp in 0..2 {
            cancelled.marks.insert(lp as usize, timer(lp, 1.0).label);
            cancelled.retract(lp as usize, timer(lp, 2.0).key(), None);
            cancelled.for_good.append(&mut vec![timer(lp, 3.0).key()]);
        }
        assert_eq!((cancelled.marks.len(), cancelled.marks.retracted(), cancelled.retracted()), (2, 2, 4));
        cancelled.mark_all(&|lp| lp as usize);
        assert_eq!(cancelled.marks.extract(&|lp| (lp == 1).then_some(1)), [timer(1, 1.0).label]);
        assert_eq!(cancelled.marks.lps(), [0; 3]);
        for time in [1.0, 2.0, 3.0] {
            assert!(cancelled.marks.has_any(0) && !cancelled.marks.has_any(1));
            assert!(cancelled.marks.contains(&timer(0, time).label) && !cancelled.test()(&timer(1, time)));
            assert!(cancelled.filter(0, timer(0, time), 0..0).is_none());
        }
        assert_eq!(cancelled.marks.counts, [0, 0]);
    }

    #[test]
    fn a_retracted_event_is_parked_until_the_entry_that_retracted_it_is_undone_or_commits() {
        let mut cancelled = Cancelled::new(1);
        let park = |cancelled: &mut Cancelled<()>, index| {
            cancelled.retract(0, timer(0, 9.0).key(), Some(index));
            assert!(cancelled.filter(0, timer(0, 9.0), 1..9).is_none());
        };
        park(&mut cancelled, 2);
        let mut restored = Vec::new();
        let undone = [1, 3, 2].map(|index| cancelled.undo(0, index, |event| restored.push(event.time())));
        assert_eq!((undone, restored), ([false, false, true], vec![9.0]));

        cancelled.retract(0, timer(0, 8.0).key(), Some(4));
        assert!(cancelled.undo(0, 4, |_| unreachable!()) && cancelled.marks.counts == [0]);
        park(&mut cancelled, 5);
        let parked = [5, 6].map(|first| {
            cancelled.commit(first);
            cancelled.parked.len()
        });
        assert_eq!(parked, [1, 0]);
    }
}
