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
    /// The index of its first receipt, modulo 2^32, and how many it has.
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
    entries: VecDeque<Option<Entry<E, S>>>,
    first: u64,
    /// What each entry sent, to be cancelled if it is undone.
    receipts: VecDeque<Label>,
    first_receipt: u32,
}

impl<E, S> Log<E, S> {
    pub fn new() -> Self {
        Log { entries: VecDeque::new(), first: 1, receipts: VecDeque::new(), first_receipt: 0 }
    }

    /// The number of entries and holes.
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// The indices in use.
    #[inline]
    pub fn indices(&self) -> std::ops::Range<u64> {
        self.first..self.first + self.entries.len() as u64
    }

    #[inline]
    pub fn next_receipt(&self) -> u32 {
        self.first_receipt.wrapping_add(self.receipts.len() as u32)
    }

    #[inline(always)]
    pub fn push(&mut self, entry: Entry<E, S>) {
        self.entries.push_back(Some(entry));
    }

    #[inline(always)]
    pub fn push_receipt(&mut self, label: Label) {
        self.receipts.push_back(label);
    }

    /// The entry at `index`, unless it is committed or undone.
    #[inline]
    pub fn get(&self, index: u64) -> Option<&Entry<E, S>> {
        self.entries.get(usize::try_from(index.checked_sub(self.first)?).ok()?)?.as_ref()
    }

    /// Removes the entry at `index` if its key is `from` or later.
    pub fn take_from(&mut self, index: u64, from: Key) -> Option<Entry<E, S>> {
        let place: &mut Option<Entry<E, S>> =
            self.entries.get_mut(usize::try_from(index.checked_sub(self.first)?).ok()?)?;
        place.take_if(|entry: &mut Entry<E, S>| entry.executed.key() >= from)
    }

    /// What `entry` sent.
    pub fn receipts(&self, entry: &Entry<E, S>) -> impl Iterator<Item = Label> {
        let start: usize = entry.first_receipt.wrapping_sub(self.first_receipt) as usize;
        self.receipts.range(start..start + entry.receipts as usize).copied()
    }

    /// Removes the oldest entry if it is before `gvt`. Its receipts stay until `drop_receipts`.
    #[inline(always)]
    pub fn pop_before(&mut self, gvt: &Key) -> Option<Entry<E, S>> {
        loop {
            if self.entries.front()?.as_ref().is_some_and(|entry: &Entry<E, S>| entry.executed.key() >= *gvt)
            {
                return None;
            }
            self.first += 1;
            if let Some(entry) = self.entries.pop_front()? {
                return Some(entry);
            }
        }
    }

    /// Drops the receipts of all entries that were popped, once `pop_before` has returned `None`.
    pub fn drop_receipts(&mut self) {
        let oldest: Option<&Entry<E, S>> = self.entries.front().and_then(Option::as_ref);
        let keep_from: u32 = oldest.map_or(self.next_receipt(), |entry: &Entry<E, S>| entry.first_receipt);
        self.receipts.drain(..keep_from.wrapping_sub(self.first_receipt) as usize);
        self.first_receipt = keep_from;
    }
}
