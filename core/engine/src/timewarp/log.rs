//! A worker's uncommitted events, in the order in which they ran.

use std::collections::VecDeque;
use std::ops::Range;

use warpline_core::internal::Label;
use warpline_core::strategy::Executed;
use warpline_core::{Envelope, Key, growth};

use super::Slot;

use super::counters::Saves;

/// The ring is never shorter than this.
const SHORTEST: usize = 16;
/// The ring is halved once `SLACK_COMMITS` commits in a row have found it a quarter full at most. A ring that
/// is longer than it needs to be pushes the LPs out of the cache.
const SLACK_COMMITS: u32 = 32;
/// Fossils are dropped in groups of this number. Allocators keep a few freed blocks at hand, and are several times as
/// slow if more frees than that come in a row.
const DROPPED_AT_ONCE: u64 = 4;

/// An event, and its LP as it was before.
pub struct Entry<E, S> {
    pub executed: Executed<E>,
    pub saved: S,
    /// The index of the same LP's entry before this one.
    pub previous: u64,
    /// The *receipt* for the first event that it sent: the label from which a rollback makes the
    /// anti-message. Most events send one, so further receipts are kept apart.
    pub sent: Option<Label>,
}

/// A ring of entries, with a chain of back-links for each LP. A rollback follows one chain and
/// leaves holes; fossil collection drops a prefix. Indices count from 1.
pub struct Log<E, S> {
    /// Its length is a power of two, and no place outside `undropped..end` holds anything to drop.
    ring: Box<[Option<Entry<E, S>>]>,
    /// The fossils from this index up to `first` are yet to be dropped. They go at the rate at which entries come, so
    /// a new clone usually gets memory that was just freed.
    undropped: u64,
    /// The index of the entry before which the next group of them is dropped.
    next_drop: u64,
    first: u64,
    end: u64,
    slack_commits: u32,
    rare: RareFields,
    pub(super) saves: Saves,
}

/// The data that only a few entries have. It is kept beside the ring, so that the entries stay small.
#[derive(Default)]
struct RareFields {
    /// The receipts for all sends after an event's first, each with the index of its entry, in that order.
    receipts: VecDeque<(u64, Label)>,
    /// The indices of the entries whose events were stale, in order.
    stale: VecDeque<u64>,
}

impl RareFields {
    fn mark_stale(&mut self, index: u64) {
        self.stale.insert(self.stale.partition_point(|&known| known < index), index);
    }

    fn copy_receipts(&self, index: u64, labels: &mut Vec<Label>) {
        let start = self.receipts.partition_point(|receipt| receipt.0 < index);
        for &(_, label) in self.receipts.range(start..).take_while(|receipt| receipt.0 == index) {
            growth::push(labels, label);
        }
    }

    fn drop_receipts_before(&mut self, index: u64) {
        self.receipts.drain(..self.receipts.partition_point(|receipt| receipt.0 < index));
    }
}

impl<E, S> Log<E, S> {
    const NEEDS_DROP: bool = std::mem::needs_drop::<Entry<E, S>>();

    pub(super) fn new() -> Self {
        Log {
            ring: Box::new([]),
            undropped: 1,
            next_drop: u64::MAX,
            first: 1,
            end: 1,
            slack_commits: 0,
            rare: RareFields::default(),
            saves: Saves::default(),
        }
    }

    /// The indices of the entries and holes.
    #[inline]
    pub(super) fn indices(&self) -> Range<u64> {
        self.first..self.end
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        (self.end - self.first) as usize
    }

    #[inline(always)]
    fn place(&self, index: u64) -> usize {
        index as usize & self.ring.len().wrapping_sub(1)
    }

    /// Makes room for this number of further `entries`.
    #[inline]
    pub(super) fn reserve(&mut self, entries: usize) {
        if self.len() + entries > self.ring.len() {
            self.resize((self.len() + entries).next_power_of_two().max(SHORTEST));
        }
    }

    /// Logs the event that `own` is about to run.
    pub(super) fn push<T>(
        &mut self,
        own: &mut Slot<T>,
        envelope: Envelope<E>,
        save: impl FnOnce(&mut T, &E) -> S,
    ) -> &mut Entry<E, S> {
        self.reserve(1);
        self.push_reserved(own, envelope, save)
    }

    /// Like [`push`](Self::push), where there is room. The entry is built in its place, with no
    /// copy on the stack, which would stall the processor on its own stores.
    #[inline(always)]
    pub(super) fn push_reserved<T>(
        &mut self,
        own: &mut Slot<T>,
        envelope: Envelope<E>,
        save: impl FnOnce(&mut T, &E) -> S,
    ) -> &mut Entry<E, S> {
        if Self::NEEDS_DROP && self.end >= self.next_drop {
            self.drop_next_group();
        }
        let (index, at) = (self.end, self.place(self.end));
        self.end += 1;
        own.runs_logged(envelope.key());
        let place = &mut self.ring[at];
        let entry = Entry {
            saved: save(&mut own.lp.state, &envelope.event),
            executed: Executed { envelope, ledger: own.lp.ledger.clone() },
            previous: std::mem::replace(&mut own.newest, index),
            sent: None,
        };
        // The old value has nothing to drop. Forgetting it spares the check.
        std::mem::forget(place.replace(entry));
        place.as_mut().expect("it was just filled")
    }

    /// Frees the places of the next entries, even if fossils fill the ring.
    #[cold]
    #[inline(never)]
    fn drop_next_group(&mut self) {
        self.drop_fossils_before(self.undropped + DROPPED_AT_ONCE);
        self.next_drop = if self.undropped < self.first { self.end + DROPPED_AT_ONCE } else { u64::MAX };
    }

    #[inline(always)]
    fn drop_fossils_before(&mut self, index: u64) {
        let end = index.clamp(self.undropped, self.first);
        for index in std::mem::replace(&mut self.undropped, end)..end {
            // Assigning `None` would build a whole entry on the stack, in case the drop panics.
            drop(self.ring[self.place(index)].take());
        }
    }

    /// Drops fossils until none is left, or until they and the entries are at most this `number`.
    pub(super) fn drop_fossils_beyond(&mut self, number: usize) {
        if Self::NEEDS_DROP {
            self.drop_fossils_before(self.end.saturating_sub(number as u64));
        }
    }

    /// Takes back the entry that was pushed last. It must have no receipt.
    pub(super) fn pop(&mut self) -> Entry<E, S> {
        self.end -= 1;
        self.ring[self.place(self.end)].take().expect("it was just pushed")
    }

    #[cold]
    fn resize(&mut self, length: usize) {
        let mut ring = growth::with_capacity(length);
        ring.resize_with(length, || None);
        for index in self.indices() {
            ring[index as usize & (length - 1)] = self.ring[self.place(index)].take();
        }
        (self.ring, self.undropped, self.slack_commits) = (ring.into_boxed_slice(), self.first, 0);
    }

    /// Notes that the entry at `index` has sent `label`. No later entry may have a receipt yet, so that the
    /// receipts stay in order.
    #[inline]
    pub(super) fn push_receipt(&mut self, index: u64, label: Label) {
        if self.rare.receipts.len() == self.rare.receipts.capacity() {
            growth::ensure::<(u64, Label)>(self.rare.receipts.len(), self.rare.receipts.try_reserve(1));
        }
        self.rare.receipts.push_back((index, label));
    }

    /// Notes that the event of the entry at `index` was stale.
    pub(super) fn mark_stale(&mut self, index: u64) {
        self.rare.mark_stale(index);
    }

    /// Adds to `labels` what the entry at `index` sent, apart from [`Entry::sent`].
    #[inline]
    pub(super) fn copy_receipts(&self, index: u64, labels: &mut Vec<Label>) {
        if !self.rare.receipts.is_empty() {
            self.rare.copy_receipts(index, labels);
        }
    }

    /// The entry at `index`, unless it is committed or undone.
    #[inline]
    pub(super) fn get(&self, index: u64) -> Option<&Entry<E, S>> {
        if self.indices().contains(&index) { self.ring[self.place(index)].as_ref() } else { None }
    }

    /// The entries of one LP, from its `newest` back.
    pub(super) fn chain(&self, newest: u64) -> impl Iterator<Item = &Entry<E, S>> {
        std::iter::successors(self.get(newest), |entry| self.get(entry.previous))
    }

    /// Removes the entry at `index` if its key is `from` or later.
    pub(super) fn take_from(&mut self, index: u64, from: Key) -> Option<Entry<E, S>> {
        self.get(index).filter(|entry| entry.executed.key() >= from)?;
        self.ring[self.place(index)].take()
    }

    /// Collects fossils: calls `commit` on each of the oldest entries, up to the first that is not before
    /// `gvt`. What `commit` leaves of an entry is dropped, at once unless it `defers` that. Returns the latest time
    /// among those that were not stale, and among those that were, or 0.
    #[inline(never)]
    pub(super) fn commit_before(
        &mut self,
        gvt: Key,
        defers: bool,
        mut commit: impl FnMut(&mut Option<Entry<E, S>>),
    ) -> (f64, f64) {
        let mut latest: [u64; 2] = [0; 2];
        if !defers {
            self.drop_fossils_beyond(0);
        }
        self.slack_commits = if self.len() <= self.ring.len() / 4 { self.slack_commits + 1 } else { 0 };
        while self.first < self.end {
            // Each turn takes a run of adjacent places that is either one stale entry or holds none, so that
            // the inner loop need not test for them.
            let is_stale = self.rare.stale.front() == Some(&self.first);
            let end = self.rare.stale.front().map_or(self.end, |&stale| stale + u64::from(is_stale));
            let start = self.place(self.first);
            let stop = (start + (end - self.first) as usize).min(self.ring.len());
            let (mut last, mut committed) = (0, stop - start);
            for (taken, place) in self.ring[start..stop].iter_mut().enumerate() {
                match place {
                    Some(entry) if entry.executed.key() < gvt => {
                        last = last.max(entry.executed.key().to_words()[0]);
                        commit(place);
                        if Self::NEEDS_DROP && !defers {
                            *place = None;
                        }
                    }
                    Some(_) => {
                        committed = taken;
                        break;
                    }
                    None => {}
                }
            }
            latest[usize::from(is_stale)] = latest[usize::from(is_stale)].max(last);
            self.first += committed as u64;
            if committed < stop - start {
                break;
            }
            self.rare.stale.pop_front_if(|_| is_stale);
        }
        (self.undropped, self.next_drop) =
            if defers { (self.undropped, self.end) } else { (self.first, u64::MAX) };
        self.rare.drop_receipts_before(self.first);
        if self.slack_commits > SLACK_COMMITS {
            self.slack_commits = 0;
            if self.ring.len() > SHORTEST {
                self.resize(self.ring.len() / 2);
            }
        }
        (f64::from_bits(latest[0]), f64::from_bits(latest[1]))
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::rc::Rc;

    use warpline_core::Stream;
    use warpline_core::internal::Lp;

    use super::*;

    #[test]
    fn each_fossil_is_dropped_once_and_no_later_than_its_place_is_needed() {
        for (committed, spared) in (0..=16).flat_map(|committed| [0, 9, 99].map(|most| (committed, most))) {
            let (mut log, mut own, saved) =
                (Log::new(), Slot::new(Lp::new((), Stream::new(0, 0), 0)), Rc::new(()));
            let mut push = |log: &mut Log<(), Rc<()>>| {
                log.push(&mut own, Envelope::new(Key::at(log.end as f64), 0, ()), |_, _| Rc::clone(&saved));
            };
            (0..16).for_each(|_| push(&mut log));
            log.commit_before(Key::at(f64::from(committed + 1)), true, |_| {});
            log.drop_fossils_beyond(spared);
            assert_eq!(Rc::strong_count(&saved) - 1, spared.clamp(log.len(), 16));
            for _ in 0..20 {
                push(&mut log);
                assert!(log.indices().all(|index| log.get(index).is_some()));
                assert!(Rc::strong_count(&saved) - 1 <= log.len().max(16));
            }
            drop(log);
            assert_eq!(Rc::strong_count(&saved), 1);
        }
    }

    #[test]
    fn a_log_that_has_committed_a_burst_gives_its_memory_back() {
        let mut log = Log::<(), ()>::new();
        log.reserve(1000);
        for index in 1..=1000 {
            log.end += 1;
            log.push_receipt(index, Envelope::new(Key::at(1.0), 0, ()).label);
        }
        let lengths = [1, 2 * SLACK_COMMITS + 2, 10 * SLACK_COMMITS].map(|commits| {
            (0..commits).for_each(|_| _ = log.commit_before(Key::NEVER, false, |_| {}));
            log.ring.len()
        });
        assert_eq!((lengths, log.rare.receipts.len()), ([1024, 256, SHORTEST], 0));
    }
}
