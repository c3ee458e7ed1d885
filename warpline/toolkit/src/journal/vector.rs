//! The journalled vector.

use std::mem::replace;
use std::ops::{
    Index, IndexMut, Range, RangeBounds, RangeFrom, RangeFull, RangeInclusive, RangeTo, RangeToInclusive,
};
use std::slice::SliceIndex;
use std::vec::Drain;

use super::macros::{container, sequence};
use super::tracked::{Marks, Tracked, Written, indices};

/// A [`Vec`] that notes where it is written. It has all the methods of one.
///
/// A checkpoint costs the elements that were assigned, borrowed mutably, added or removed.
/// A method that closes or opens a gap also costs those that it shifts. One that is not listed here, such as
/// `iter_mut` or `sort`, costs them all.
///
/// ```
/// let mut heights: warpline::journal::JournalVec<u8> = vec![0; 3].into();
/// heights[1] = 7;
/// heights.push(9);
/// assert_eq!(*heights, [0, 7, 0, 9]);
/// ```
pub struct JournalVec<T>(Tracked<Vec<T>, VecMarks>);

container!(JournalVec<T>, Vec<T>, VecMarks, T);
sequence!(JournalVec, Vec);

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

    /// Removes the last element if `condition`, which may change it, is true of it.
    pub fn pop_if(&mut self, condition: impl FnOnce(&mut T) -> bool) -> Option<T> {
        self.cut(self.len().saturating_sub(1)).pop_if(condition)
    }

    /// Appends clones of `elements`.
    pub fn extend_from_slice(&mut self, elements: &[T])
    where
        T: Clone,
    {
        self.0.data.extend_from_slice(elements);
    }

    /// Takes out the elements in `range`. It panics if that is out of bounds.
    pub fn drain(&mut self, range: impl RangeBounds<usize>) -> Drain<'_, T> {
        self.cut(indices(&range, self.len()).start).drain(range)
    }

    /// Takes out the elements from `index` on. It panics if that is past the end.
    #[must_use]
    pub fn split_off(&mut self, index: usize) -> Vec<T> {
        self.cut(index).split_off(index)
    }

    /// Drops the elements that `keeps` is false of.
    pub fn retain(&mut self, mut keeps: impl FnMut(&T) -> bool) {
        let ((data, mut marks), mut index) = (self.0.split(), 0);
        data.retain(|element: &T| {
            let stays: bool = keeps(element);
            if let Some(marks) = marks.take_if(|_| !stays) {
                marks.kept = marks.kept.min(index);
            }
            index += 1;
            stays
        });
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

macro_rules! index_by {
    ($($range:ty),+) => {$(
        impl<T> IndexMut<$range> for JournalVec<T> {
            #[track_caller]
            fn index_mut(&mut self, range: $range) -> &mut [T] {
                &mut self.write(indices(&range, self.len()))[range]
            }
        }
    )+};
}

index_by!(
    Range<usize>,
    RangeFrom<usize>,
    RangeFull,
    RangeInclusive<usize>,
    RangeTo<usize>,
    RangeToInclusive<usize>
);
