//! A sorted map that costs what a `VecDeque` does while its keys come and go in order.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::{self, Debug};

use arrayvec::ArrayVec;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The most entries that one call shifts in the deque. Beyond that, a tree is cheaper.
const MOST_SHIFTED: usize = 32;

/// Every call takes logarithmic time at most, on average. Which of its parts holds an entry shows in no
/// comparison and in no saved form.
#[derive(Clone)]
pub(super) struct Sorted<K, V> {
    len: usize,
    /// The least entry. Every poll looks at it, and a resource of one unit needs no more. Taking it out of an
    /// `Option` would write the whole place anew.
    first: ArrayVec<(K, V), 1>,
    /// Later entries, in the order of keys.
    deque: VecDeque<(K, V)>,
    /// The later entries that did not fit near an end of the deque.
    tree: BTreeMap<K, V>,
}

impl<K: Copy + Ord, V> Sorted<K, V> {
    pub fn new() -> Self {
        Sorted { len: 0, first: ArrayVec::new(), deque: VecDeque::new(), tree: BTreeMap::new() }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn first(&self) -> Option<(&K, &V)> {
        self.first.is_full().then(|| by_reference(&self.first[0]))
    }

    /// The last entry, if the keys have come in order. Otherwise it is some other one.
    #[inline(always)]
    pub fn likely_last(&self) -> Option<(&K, &V)> {
        self.deque.back().or(self.first.first()).map(by_reference)
    }

    #[inline(always)]
    pub fn pop_first(&mut self) -> Option<(K, V)> {
        let first = self.first.pop()?;
        self.len -= 1;
        if self.len > self.deque.len() {
            self.refill_from_both();
        } else if let Some(next) = self.deque.pop_front() {
            self.first.push(next);
        }
        Some(first)
    }

    #[cold]
    fn refill_from_both(&mut self) {
        let next = match (self.deque.front(), self.tree.first_entry()) {
            (front, Some(least)) if front.is_none_or(|front| *least.key() < front.0) => {
                Some(least.remove_entry())
            }
            _ => self.deque.pop_front(),
        };
        self.first.extend(next);
    }

    /// Adds an entry, whose key must be new.
    #[inline(always)]
    pub fn insert(&mut self, key: K, value: V) {
        self.len += 1;
        match self.first.first() {
            None => self.first.push((key, value)),
            Some(first) if self.deque.back().unwrap_or(first).0 < key => self.deque.push_back((key, value)),
            Some(_) => self.insert_within((key, value)),
        }
    }

    #[cold]
    fn insert_within(&mut self, mut entry: (K, V)) {
        if let Some(first) = self.first.first_mut().filter(|first| entry.0 < first.0) {
            std::mem::swap(first, &mut entry);
        }
        let place = self.deque.partition_point(|other| other.0 < entry.0);
        if self.is_near_an_end(place) {
            count_steps(self.shifted(place));
            self.deque.insert(place, entry);
        } else {
            self.tree.insert(entry.0, entry.1);
        }
    }

    pub fn get(&self, key: K) -> Option<&V> {
        match self.first.first() {
            Some(first) if first.0 == key => Some(&first.1),
            _ => self.place(key).map(|place| &self.deque[place].1).or_else(|| self.tree.get(&key)),
        }
    }

    pub fn get_mut(&mut self, key: K) -> Option<&mut V> {
        if self.first.first()?.0 == key {
            return self.first.first_mut().map(|first| &mut first.1);
        }
        self.place(key).map(|place| &mut self.deque[place].1).or_else(|| self.tree.get_mut(&key))
    }

    pub fn remove(&mut self, key: K) -> Option<V> {
        if self.first.first()?.0 == key {
            return self.pop_first().map(|first| first.1);
        }
        let removed = match self.place(key) {
            Some(place) if self.is_near_an_end(place) => {
                count_steps(self.shifted(place));
                self.deque.remove(place).map(|entry| entry.1)
            }
            Some(_) => {
                // An entry moves to the tree only once, so the calls that added these have paid for this.
                count_steps(self.deque.len());
                self.tree.extend(self.deque.drain(..));
                self.tree.remove(&key)
            }
            None => self.tree.remove(&key),
        };
        removed.inspect(|_| self.len -= 1)
    }

    /// The entries in the order of their keys.
    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        let (mut deque, mut tree) =
            (self.deque.iter().map(by_reference).peekable(), self.tree.iter().peekable());
        let later = std::iter::from_fn(move || match (deque.peek(), tree.peek()) {
            (Some(one), Some(other)) if other.0 < one.0 => tree.next(),
            _ => deque.next().or_else(|| tree.next()),
        });
        self.first().into_iter().chain(later).inspect(|_| count_steps(1))
    }

    /// The entries in no particular order, which is quicker.
    pub fn unordered(&self) -> impl Iterator<Item = (&K, &V)> {
        self.first.iter().chain(&self.deque).map(by_reference).chain(&self.tree).inspect(|_| count_steps(1))
    }

    /// The values in no particular order.
    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut V> {
        self.first.iter_mut().chain(&mut self.deque).map(|entry| &mut entry.1).chain(self.tree.values_mut())
    }

    fn place(&self, key: K) -> Option<usize> {
        self.deque.binary_search_by_key(&key, |entry| entry.0).ok()
    }

    fn is_near_an_end(&self, place: usize) -> bool {
        self.shifted(place) <= MOST_SHIFTED
    }

    /// The entries that move if one is added or removed at `place`.
    fn shifted(&self, place: usize) -> usize {
        place.min(self.deque.len() - place)
    }
}

#[cfg(test)]
thread_local! {
    /// The entries that this thread has shifted or walked over.
    pub(super) static STEPS: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
}

#[inline(always)]
fn count_steps(_entries: usize) {
    #[cfg(test)]
    STEPS.set(STEPS.get() + _entries);
}

#[inline(always)]
fn by_reference<K, V>((key, value): &(K, V)) -> (&K, &V) {
    (key, value)
}

impl<K: Copy + Ord + Debug, V: Debug> Debug for Sorted<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

impl<K: Copy + Ord, V: PartialEq> PartialEq for Sorted<K, V> {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

/// A list of pairs, because a key of JSON must be text.
impl<K: Copy + Ord + Serialize, V: Serialize> Serialize for Sorted<K, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.iter().collect::<Vec<_>>().serialize(serializer)
    }
}

impl<'de, K: Copy + Ord + Deserialize<'de>, V: Deserialize<'de>> Deserialize<'de> for Sorted<K, V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut sorted = Sorted::new();
        Vec::deserialize(deserializer)?.into_iter().for_each(|(key, value)| sorted.insert(key, value));
        Ok(sorted)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use warpline_core::Stream;

    use super::*;

    #[test]
    fn it_holds_what_a_tree_does() {
        let mut rng = Stream::new(1, 0);
        let (mut sorted, mut tree, mut with_both_parts) = (Sorted::new(), BTreeMap::new(), 0);
        for step in 0..20_000_u32 {
            let key = step - rng.random_range(0..=step.min(500));
            match rng.random_range(0..20) {
                0..6 => assert_eq!(sorted.pop_first(), tree.pop_first()),
                6 => assert_eq!(sorted.remove(key), tree.remove(&key)),
                choice => {
                    let key = if choice < 10 { key } else { step };
                    tree.entry(key).or_insert_with(|| (sorted.insert(key, step), step).1);
                }
            }
            assert_eq!(sorted.get_mut(key), tree.get_mut(&key));
            assert_eq!((sorted.first(), sorted.get(key)), (tree.first_key_value(), tree.get(&key)));
            assert!(step % 500 > 0 || sorted.len() == tree.len() && sorted.iter().eq(&tree));
            with_both_parts += u32::from(!sorted.deque.is_empty() && !sorted.tree.is_empty());
        }
        assert!(with_both_parts > 1000);
    }
}
