//! The journalled vector.

use std::mem::replace;
use std::ops::{Index, IndexMut, Range};
use std::slice::SliceIndex;

use super::tracked::{Marks, Tracked, Written, container};

/// A [`Vec`] that notes where it is written. It dereferences to one for reading.
///
/// A checkpoint costs the elements that were assigned, borrowed mutably, added or removed.
/// [`insert`](Self::insert) and [`remove`](Self::remove) also cost those that they shift.
///
/// ```
/// let mut heights: warpline::journal::JournalVec<u8> = vec![0; 3].into();
/// heights[1] = 7;
/// heights.push(9);
/// assert_eq!(*heights, [0, 7, 0, 9]);
/// ```
pub struct JournalVec<T>(Tracked<Vec<T>, VecMarks>);

container!(JournalVec<T>, Vec<T>, VecMarks, T);

/// The vectors agree in their first `kept` elements, but for those `written`.
pub struct VecMarks {
    kept: usize,
    written: Written<usize>,
}

pub struct VecPatch<T> {
    kept: usize,
    overwritten: Vec<(usize, T)>,
    tail: Vec<T>,
}

impl<T: Clone> Marks<Vec<T>> for VecMarks {
    type Patch = VecPatch<T>;

    fn clean(data: &Vec<T>) -> VecMarks {
        VecMarks { kept: data.len(), written: Written::new() }
    }

    #[inline]
    fn carry(&mut self, from: &Vec<T>, to: &mut Vec<T>) -> VecPatch<T> {
        let kept: usize = replace(&mut self.kept, from.len());
        let tail: Vec<T> = to.split_off(kept);
        to.extend_from_slice(&from[kept..]);
        let written = self.written.drain().filter(|&index: &usize| index < kept);
        let overwrite =
            |index: usize| -> (usize, T) { (index, replace(&mut to[index], from[index].clone())) };
        VecPatch { kept, overwritten: written.map(overwrite).collect(), tail }
    }

    fn take_back(&mut self, to: &mut Vec<T>, patch: VecPatch<T>) {
        self.kept = patch.kept;
        to.truncate(patch.kept);
        to.extend(patch.tail);
        for (index, old) in patch.overwritten {
            to[index] = old;
            self.written.push(index);
        }
    }

    fn sizes(patch: &VecPatch<T>, data: &Vec<T>) -> (usize, usize) {
        (patch.overwritten.len() + patch.tail.len(), data.len())
    }
}

impl<T> JournalVec<T> {
    /// The vector, for a write to these `indices`.
    #[inline]
    fn write(&mut self, indices: impl IntoIterator<Item = usize>) -> &mut Vec<T> {
        self.0.mark(|marks: &mut VecMarks, data: &Vec<T>| {
            indices.into_iter().all(|index: usize| marks.written.note(index, data.len()))
        })
    }

    /// The vector, for any change from `index` on.
    #[inline]
    fn cut(&mut self, index: usize) -> &mut Vec<T> {
        self.0.mark(|marks: &mut VecMarks, _: &Vec<T>| {
            marks.kept = marks.kept.min(index);
            true
        })
    }

    /// The element at `index`, to change.
    #[inline]
    pub fn get_mut(&mut self, index: usize) -> Option<&mut T> {
        self.write([index]).get_mut(index)
    }

    /// The first element, to change.
    pub fn first_mut(&mut self) -> Option<&mut T> {
        self.get_mut(0)
    }

    /// The last element, to change.
    pub fn last_mut(&mut self) -> Option<&mut T> {
        self.get_mut(self.len().checked_sub(1)?)
    }

    /// Appends an element.
    #[inline]
    pub fn push(&mut self, element: T) {
        self.0.data.push(element);
    }

    /// Removes the last element.
    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        self.cut(self.len().saturating_sub(1)).pop()
    }

    /// Inserts an element before `index`. It panics if that is past the end.
    pub fn insert(&mut self, index: usize, element: T) {
        self.cut(index).insert(index, element);
    }

    /// Removes the element at `index` and closes the gap. It panics if there is none.
    pub fn remove(&mut self, index: usize) -> T {
        self.cut(index).remove(index)
    }

    /// Removes the element at `index` and puts the last in its place. It panics if there is none.
    pub fn swap_remove(&mut self, index: usize) -> T {
        self.write([index]);
        self.cut(self.len().saturating_sub(1)).swap_remove(index)
    }

    /// Exchanges two elements. It panics if either is missing.
    pub fn swap(&mut self, one: usize, other: usize) {
        self.write([one, other]).swap(one, other);
    }

    /// Drops the elements from `len` on.
    pub fn truncate(&mut self, len: usize) {
        self.cut(len).truncate(len);
    }

    /// Drops all elements.
    pub fn clear(&mut self) {
        self.truncate(0);
    }

    /// Truncates to `len` elements, or fills up to that with clones of `filler`.
    pub fn resize(&mut self, len: usize, filler: T)
    where
        T: Clone,
    {
        self.cut(len).resize(len, filler);
    }
}

impl<T, I: SliceIndex<[T]>> Index<I> for JournalVec<T> {
    type Output = I::Output;

    #[inline]
    #[track_caller]
    fn index(&self, index: I) -> &I::Output {
        &self.0.data[index]
    }
}

impl<T> IndexMut<usize> for JournalVec<T> {
    #[inline]
    #[track_caller]
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut self.write([index])[index]
    }
}

impl<T> IndexMut<Range<usize>> for JournalVec<T> {
    #[track_caller]
    fn index_mut(&mut self, range: Range<usize>) -> &mut [T] {
        &mut self.write(range.clone())[range]
    }
}

impl<T> Extend<T> for JournalVec<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, elements: I) {
        self.0.data.extend(elements);
    }
}
