//! The journalled map.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::collections::btree_map::{Entry, RangeMut};
use std::ops::RangeBounds;

use super::tracked::{Marks, Tracked, Written, container};

/// A [`BTreeMap`] that notes where it is written. It dereferences to one for reading.
///
/// A checkpoint costs the entries that were inserted, borrowed mutably or removed. It is ordered,
/// so iterating over it gives the same result in every run.
///
/// ```
/// let mut seen = warpline::journal::JournalMap::new();
/// *seen.entry("ping").or_insert(0) += 1;
/// assert_eq!(seen["ping"], 1);
/// ```
pub struct JournalMap<K, V>(Tracked<BTreeMap<K, V>, Written<K>>);

container!(JournalMap<K: Ord, V>, BTreeMap<K, V>, Written<K>, (K, V));

// Entries are removed and inserted, not assigned, because equal keys need not be identical.
impl<K: Ord + Clone, V: Clone> Marks<BTreeMap<K, V>> for Written<K> {
    type Patch = Vec<(K, Option<V>)>;

    fn clean(_: &BTreeMap<K, V>) -> Self {
        Written::new()
    }

    fn carry(&mut self, from: &BTreeMap<K, V>, to: &mut BTreeMap<K, V>) -> Self::Patch {
        let overwrite = |key: K| -> (K, Option<V>) {
            let old: Option<(K, V)> = to.remove_entry(&key);
            if let Some((key, value)) = from.get_key_value(&key) {
                to.insert(key.clone(), value.clone());
            }
            old.map_or((key, None), |(key, value): (K, V)| (key, Some(value)))
        };
        self.drain().map(overwrite).collect()
    }

    fn take_back(&mut self, to: &mut BTreeMap<K, V>, patch: Self::Patch) {
        for (key, old) in patch {
            to.remove(&key);
            to.extend(old.map(|value: V| (key.clone(), value)));
            self.push(key);
        }
    }

    fn sizes(patch: &Self::Patch, data: &BTreeMap<K, V>) -> (usize, usize) {
        (patch.len(), data.len())
    }
}

impl<K: Ord + Clone, V> JournalMap<K, V> {
    /// The map, for a write to the entry of `key`, which may be new.
    fn write(&mut self, key: &K) -> &mut BTreeMap<K, V> {
        self.0.mark(|written: &mut Written<K>, data: &BTreeMap<K, V>| written.note(key.clone(), data.len()))
    }

    /// The map, for a write to the entry that `find` returns. It is called only under a journal.
    fn write_found(&mut self, find: impl FnOnce(&BTreeMap<K, V>) -> Option<(&K, &V)>) -> &mut BTreeMap<K, V> {
        self.0.mark(|written: &mut Written<K>, data: &BTreeMap<K, V>| {
            find(data).is_none_or(|(key, _): (&K, &V)| written.note(key.clone(), data.len()))
        })
    }

    /// Sets the value of `key`, and returns the one that it had.
    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        self.write(&key).insert(key, value)
    }

    /// The entry of `key`, to fill, change or remove.
    pub fn entry(&mut self, key: K) -> Entry<'_, K, V> {
        self.write(&key).entry(key)
    }

    /// The value of `key`, to change.
    pub fn get_mut<Q: Ord + ?Sized>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
    {
        self.write_found(|data: &BTreeMap<K, V>| data.get_key_value(key)).get_mut(key)
    }

    /// Removes `key`, and returns its value.
    pub fn remove<Q: Ord + ?Sized>(&mut self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        self.write_found(|data: &BTreeMap<K, V>| data.get_key_value(key)).remove(key)
    }

    /// Removes the entry with the least key.
    pub fn pop_first(&mut self) -> Option<(K, V)> {
        self.write_found(BTreeMap::first_key_value).pop_first()
    }

    /// Removes the entry with the greatest key.
    pub fn pop_last(&mut self) -> Option<(K, V)> {
        self.write_found(BTreeMap::last_key_value).pop_last()
    }

    /// The entries whose keys are in `range`, to change their values. It panics where
    /// [`BTreeMap::range_mut`] does.
    pub fn range_mut(&mut self, range: impl RangeBounds<K>) -> RangeMut<'_, K, V> {
        let note = |written: &mut Written<K>, data: &BTreeMap<K, V>| -> bool {
            data.range((range.start_bound(), range.end_bound()))
                .all(|(key, _): (&K, &V)| written.note(key.clone(), data.len()))
        };
        self.0.mark(note).range_mut(range)
    }

    /// Drops all entries.
    pub fn clear(&mut self) {
        self.rewrite().clear();
    }
}

impl<K: Ord + Clone, V> Extend<(K, V)> for JournalMap<K, V> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        for (key, value) in entries {
            self.insert(key, value);
        }
    }
}
