//! The journalled map.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::collections::btree_map::{Entry, IterMut, OccupiedEntry, RangeMut, ValuesMut};
use std::ops::{Bound, RangeBounds};

use super::macros::container;
use super::tracked::{Marks, Tracked, Written};

/// A [`BTreeMap`] that notes where it is written. It has all the methods of one.
///
/// A checkpoint costs the entries that were inserted, borrowed mutably or removed. A method that is not listed
/// here costs them all. The map is ordered, so iterating over it gives the same result in every run.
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

    /// The map, for a write to the entries within `bounds`.
    fn write_range<Q: Ord + ?Sized>(&mut self, bounds: (Bound<&Q>, Bound<&Q>)) -> &mut BTreeMap<K, V>
    where
        K: Borrow<Q>,
    {
        self.0.mark(|written: &mut Written<K>, data: &BTreeMap<K, V>| {
            data.range::<Q, _>(bounds).all(|(key, _): (&K, &V)| written.note(key.clone(), data.len()))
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

    /// Removes `key`, and returns its entry.
    pub fn remove_entry<Q: Ord + ?Sized>(&mut self, key: &Q) -> Option<(K, V)>
    where
        K: Borrow<Q>,
    {
        self.write_found(|data: &BTreeMap<K, V>| data.get_key_value(key)).remove_entry(key)
    }

    /// The entry with the least key, to change or remove.
    pub fn first_entry(&mut self) -> Option<OccupiedEntry<'_, K, V>> {
        self.write_found(BTreeMap::first_key_value).first_entry()
    }

    /// The entry with the greatest key, to change or remove.
    pub fn last_entry(&mut self) -> Option<OccupiedEntry<'_, K, V>> {
        self.write_found(BTreeMap::last_key_value).last_entry()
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
        self.write_range((range.start_bound(), range.end_bound())).range_mut(range)
    }

    /// All entries, to change their values.
    pub fn iter_mut(&mut self) -> IterMut<'_, K, V> {
        self.rewrite().iter_mut()
    }

    /// All values, to change.
    pub fn values_mut(&mut self) -> ValuesMut<'_, K, V> {
        self.rewrite().values_mut()
    }

    /// Drops the entries that `keeps` is false of. Since that may change any value, it costs them all, unlike
    /// [`remove_if`](Self::remove_if).
    pub fn retain(&mut self, keeps: impl FnMut(&K, &mut V) -> bool) {
        self.rewrite().retain(keeps);
    }

    /// Drops the entries that `goes` is true of, at the cost of those alone.
    pub fn remove_if(&mut self, mut goes: impl FnMut(&K, &V) -> bool) {
        let keys: Vec<K> =
            self.iter().filter(|(key, value)| goes(key, value)).map(|(key, _)| key.clone()).collect();
        keys.iter().for_each(|key: &K| drop(self.remove(key)));
    }

    /// Moves all entries of `other` into this map.
    pub fn append(&mut self, other: &mut BTreeMap<K, V>) {
        self.extend(std::mem::take(other));
    }

    /// Takes out the entries from `key` on.
    #[must_use]
    pub fn split_off<Q: Ord + ?Sized>(&mut self, key: &Q) -> BTreeMap<K, V>
    where
        K: Borrow<Q>,
    {
        self.write_range((Bound::Included(key), Bound::Unbounded)).split_off(key)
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
