//! A few numbered values that many threads read with no lock.
//!
//! A value that is replaced is freed by epoch-based reclamation (Fraser, *Practical lock-freedom*,
//! 2004), once no thread can still be reading it.
#![allow(unsafe_code)]

use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crossbeam_epoch::{self as epoch, Atomic, Guard, Owned, Shared};

/// Enough grids for workers that are some tens of steps apart.
const SLOTS: usize = 8;

#[derive(Debug)]
struct Entry<T> {
    key: u64,
    value: T,
}

/// Keeps the values with the keys nearest to the last one built. A thread that finds its value never
/// waits, and writes to nothing that is shared.
#[derive(Debug)]
pub(super) struct Cache<T, B> {
    slots: [Atomic<Entry<T>>; SLOTS],
    /// What values are built from. Only a thread whose value is missing takes the lock, so that many
    /// threads do not each fill memory with a copy of the same value.
    builder: Mutex<B>,
}

impl<T: Send + Sync + 'static, B> Cache<T, B> {
    pub fn new(builder: B) -> Self {
        Cache { slots: Default::default(), builder: Mutex::new(builder) }
    }

    /// Calls `read` on the value of `key`, which `build` makes if it is missing.
    #[inline]
    pub fn read<R>(&self, key: u64, build: impl FnOnce(&mut B) -> T, read: impl FnOnce(&T) -> R) -> R {
        let mut guard: Guard = epoch::pin();
        if let Some(value) = self.find(key, &guard) {
            return read(value);
        }
        // A thread that stayed pinned while it waited would keep old values from being freed.
        let mut builder: MutexGuard<'_, B> =
            guard.repin_after(|| self.builder.lock().unwrap_or_else(PoisonError::into_inner));
        if self.find(key, &guard).is_none() {
            self.insert(Entry { key, value: build(&mut builder) }, &guard);
        }
        let value: &T = self.find(key, &guard).expect("only the holder of the lock replaces a value");
        drop(builder);
        read(value)
    }

    #[inline]
    fn find<'a>(&'a self, key: u64, guard: &'a Guard) -> Option<&'a T> {
        let entry: &Entry<T> =
            probes(key).filter_map(|slot| self.entry(slot, guard)).find(|entry| entry.key == key)?;
        Some(&entry.value)
    }

    #[inline]
    fn entry<'a>(&'a self, slot: usize, guard: &'a Guard) -> Option<&'a Entry<T>> {
        // SAFETY: a slot is null or points to an entry that `insert` published; this Acquire pairs with
        // its Release. The entry is freed only after `guard` is unpinned, or with the cache itself, and
        // the reference outlives neither.
        unsafe { self.slots[slot].load(Acquire, guard).as_ref() }
    }

    /// Puts `entry` in an empty slot, or else in place of the one whose key is furthest from its own.
    #[cold]
    fn insert(&self, entry: Entry<T>, guard: &Guard) {
        let distance = |slot: &usize| -> u64 {
            self.entry(*slot, guard).map_or(u64::MAX, |other| other.key.abs_diff(entry.key))
        };
        let slot: usize = probes(entry.key).rev().max_by_key(distance).expect("there are slots");
        let old: Shared<'_, Entry<T>> = self.slots[slot].swap(Owned::new(entry), Release, guard);
        if !old.is_null() {
            // SAFETY: the swap took the entry out of its only slot, so no thread that pins from now on
            // can reach it, and no other can retire it. `T: Send + 'static` lets any thread drop it later.
            unsafe { guard.defer_destroy(old) };
            // Values are large, and would otherwise wait until this thread had retired dozens.
            guard.flush();
        }
    }
}

/// The slots in the order of a search. While keys count up, each is found at the first try.
#[inline]
fn probes(key: u64) -> impl DoubleEndedIterator<Item = usize> {
    (0..SLOTS).map(move |probe: usize| (key as usize).wrapping_add(probe) % SLOTS)
}

impl<T, B> Drop for Cache<T, B> {
    fn drop(&mut self) {
        for slot in &mut self.slots {
            // SAFETY: `&mut self` rules out readers, and an entry that is still in a slot was never retired.
            drop(unsafe { std::mem::take(slot).try_into_owned() });
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, Barrier};
    use std::thread;

    use super::*;

    #[test]
    fn a_value_is_read_while_another_is_being_built() {
        let (cache, building) = (Cache::new(()), Barrier::new(2));
        cache.read(0, |()| 10, |_| ());
        let slow = |(): &mut ()| {
            building.wait();
            building.wait();
            11
        };
        thread::scope(|scope| {
            let builder = scope.spawn(|| cache.read(1, slow, |value| *value));
            building.wait();
            let found = cache.read(0, |()| 0, |value| *value);
            building.wait();
            assert_eq!((found, builder.join().unwrap()), (10, 11));
        });
    }

    #[test]
    fn a_replaced_value_lives_while_it_is_read_and_is_then_freed() {
        let (cache, first) = (Cache::new(()), Arc::new(0));
        let outlast = |_: &Arc<u64>| {
            let replace = || (1..1000).for_each(|key| cache.read(key, |()| Arc::new(key), |_| ()));
            thread::scope(|scope| drop(scope.spawn(replace)));
            assert!(cache.find(0, &epoch::pin()).is_none());
            assert_eq!(Arc::strong_count(&first), 2);
        };
        cache.read(0, |()| Arc::clone(&first), outlast);
        // Other tests may keep a thread pinned for a moment.
        while Arc::strong_count(&first) > 1 {
            cache.read(999, |()| unreachable!(), |_| thread::yield_now());
        }
        let last = cache.read(999, |()| unreachable!(), Arc::clone);
        drop(cache);
        assert_eq!(Arc::strong_count(&last), 1);
    }

    #[test]
    fn threads_far_apart_each_keep_their_value() {
        let cache = Cache::new(0);
        for key in [0, SLOTS as u64, 800].repeat(5) {
            let build = |builds: &mut u32| {
                *builds += 1;
                key
            };
            assert_eq!(cache.read(key, build, |value| *value), key);
        }
        assert_eq!(*cache.builder.lock().unwrap(), 3);
    }
}
