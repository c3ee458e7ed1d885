//! A worker's uncommitted events, in the order in which they ran.

use std::collections::VecDeque;

use crate::Key;
use crate::event::Label;
use crate::strategy::Executed;

/// What an entry stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A model's event.
    Event,
    /// A model's event that used other LPs' states. Its visits are the entries just before it.
    Host,
    /// An LP's state was used by the next `Host` in the log.
    Visit,
    /// A step of a rendezvous, after which the LP waits for the next.
    Waiting,
    /// The last step of a rendezvous: the LP got its state back.
    Unblocked,
}

pub(super) struct Entry<E, S> {
    pub executed: Executed<E>,
    pub saved: S,
    /// The index of the same LP's entry before this one.
    pub previous: u64,
    /// The first event that it sent. Most send one, and need no receipt.
    pub sent: Option<Label>,
    /// For any others, the index of its first receipt, modulo 2^32, and how many it has.
    pub first_receipt: u32,
    pub receipts: u32,
    /// Nanoseconds in the handler if it was timed, else 0.
    pub cost: u32,
    pub kind: Kind,
    /// Whether it left something in the worker's effects.
    pub has_effects: bool,
}

/// An append-only log with a chain of back-links for each LP. A rollback follows one chain and
/// leaves holes; fossil collection drops a prefix. Indices count from 1 and are never reused.
pub(super) struct Log<E, S> {
    /// Not a ring: moving the live entries to the front keeps them in the cache.
    entries: Vec<Option<Entry<E, S>>>,
    /// The index of `entries[0]`, and how many entries at the front have been popped.
    base: u64,
    popped: usize,
    /// What each entry sent, to be cancelled if it is undone.
    receipts: VecDeque<Label>,
    first_receipt: u32,
}

impl<E, S> Log<E, S> {
    pub fn new() -> Self {
        Log { entries: Vec::new(), base: 1, popped: 0, receipts: VecDeque::new(), first_receipt: 0 }
    }

    /// The number of entries and holes.
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len() - self.popped
    }

    /// The indices in use.
    #[inline]
    pub fn indices(&self) -> std::ops::Range<u64> {
        self.base + self.popped as u64..self.base + self.entries.len() as u64
    }

    #[inline]
    pub fn next_receipt(&self) -> u32 {
        self.first_receipt.wrapping_add(self.receipts.len() as u32)
    }

    /// Builds an entry in its place, with no copy on the stack.
    #[inline(always)]
    pub fn push(&mut self, entry: impl FnOnce() -> Entry<E, S>) -> &mut Entry<E, S> {
        self.entries.extend(std::iter::once_with(|| Some(entry())));
        self.entries.last_mut().and_then(Option::as_mut).expect("it was just pushed")
    }

    /// Takes back the entry that was just pushed.
    pub fn unpush(&mut self) -> Entry<E, S> {
        self.entries.pop().flatten().expect("it was just pushed")
    }

    #[inline(always)]
    pub fn push_receipt(&mut self, label: Label) {
        self.receipts.push_back(label);
    }

    /// The entry at `index`, unless it is committed or undone.
    #[inline]
    pub fn get(&self, index: u64) -> Option<&Entry<E, S>> {
        self.entries.get(usize::try_from(index.checked_sub(self.base)?).ok()?)?.as_ref()
    }

    /// Removes the entry at `index` if its key is `from` or later.
    pub fn take_from(&mut self, index: u64, from: Key) -> Option<Entry<E, S>> {
        let place: &mut Option<Entry<E, S>> =
            self.entries.get_mut(usize::try_from(index.checked_sub(self.base)?).ok()?)?;
        place.take_if(|entry: &mut Entry<E, S>| entry.executed.key() >= from)
    }

    /// What `entry` sent.
    pub fn receipts(&self, entry: &Entry<E, S>) -> impl Iterator<Item = Label> {
        let start: usize = entry.first_receipt.wrapping_sub(self.first_receipt) as usize;
        self.receipts.range(start..start + entry.receipts as usize).copied().chain(entry.sent)
    }

    /// Removes the oldest entry if it is before `gvt`. Its receipts stay until `compact`.
    #[inline(always)]
    pub fn pop_before(&mut self, gvt: &Key) -> Option<Entry<E, S>> {
        loop {
            let place: &mut Option<Entry<E, S>> = self.entries.get_mut(self.popped)?;
            if place.as_ref().is_none_or(|entry: &Entry<E, S>| entry.executed.key() < *gvt) {
                self.popped += 1;
            } else {
                return None;
            }
            if let Some(entry) = place.take() {
                return Some(entry);
            }
        }
    }

    /// Frees the room of all entries that were popped, once `pop_before` has returned `None`.
    pub fn compact(&mut self) {
        if self.popped >= self.len() {
            self.base += self.popped as u64;
            // They are all empty, and this way no loop looks.
            self.entries.drain(..std::mem::take(&mut self.popped)).for_each(std::mem::forget);
        }
        let oldest: Option<&Entry<E, S>> = self.entries.get(self.popped).and_then(Option::as_ref);
        let keep_from: u32 = oldest.map_or(self.next_receipt(), |entry: &Entry<E, S>| entry.first_receipt);
        self.receipts.drain(..keep_from.wrapping_sub(self.first_receipt) as usize);
        self.first_receipt = keep_from;
    }
}
