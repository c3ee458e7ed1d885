//! A cancelled event stays in the agenda, and is annihilated when its turn comes.

use rustc_hash::FxHashSet;

use crate::Label;

/// The events whose anti-messages have come. The event itself may still be on its way.
pub(super) struct Cancelled {
    labels: FxHashSet<Label>,
    /// How many of them each slot has.
    counts: Vec<u32>,
}

impl Cancelled {
    pub fn new(slots: usize) -> Cancelled {
        Cancelled { labels: FxHashSet::default(), counts: vec![0; slots] }
    }

    pub fn len(&self) -> usize {
        self.labels.len()
    }

    pub fn contains(&self, label: &Label) -> bool {
        !self.labels.is_empty() && self.labels.contains(label)
    }

    #[inline]
    pub fn has_any(&self, slot: usize) -> bool {
        !self.labels.is_empty() && self.counts[slot] > 0
    }

    pub fn insert(&mut self, slot: usize, label: Label) {
        assert!(self.labels.insert(label), "an event was cancelled twice: {label:?}");
        self.counts[slot] += 1;
    }

    /// Whether this event was cancelled. It and its anti-message are then both gone.
    #[inline]
    pub fn annihilates(&mut self, slot: usize, label: &Label) -> bool {
        let found: bool = self.has_any(slot) && self.labels.remove(label);
        if found {
            self.counts[slot] -= 1;
        }
        found
    }
}
