//! Lazy annihilation: a cancelled event stays in the agenda and is dropped when its turn comes.

use std::collections::BTreeSet;

use crate::event::Label;

/// The events whose anti-messages have come. The event itself may still be on its way.
pub(super) struct Cancelled {
    labels: BTreeSet<Label>,
    /// The least time among them, so that most events need one comparison.
    earliest: f64,
}

impl Cancelled {
    pub fn new() -> Cancelled {
        Cancelled { labels: BTreeSet::new(), earliest: f64::INFINITY }
    }

    pub fn len(&self) -> usize {
        self.labels.len()
    }

    pub fn contains(&self, label: &Label) -> bool {
        self.labels.contains(label)
    }

    pub fn insert(&mut self, label: Label) {
        self.earliest = self.earliest.min(label.key.time());
        assert!(self.labels.insert(label), "an event was cancelled twice: {label:?}");
    }

    /// Whether this event was cancelled. It and its anti-message are then both gone.
    #[inline(always)]
    pub fn annihilates(&mut self, label: &Label) -> bool {
        label.key.time() >= self.earliest && self.remove(*label)
    }

    #[inline(never)]
    fn remove(&mut self, label: Label) -> bool {
        let found: bool = self.labels.remove(&label);
        self.earliest = self.labels.first().map_or(f64::INFINITY, |first: &Label| first.key.time());
        found
    }
}
