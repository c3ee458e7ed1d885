//! The journalled double-ended queue.

use std::collections::VecDeque;
use std::collections::vec_deque::{Drain, IterMut};
use std::mem::replace;
use std::ops::{Index, IndexMut, RangeBounds};

use super::macros::{container, sequence};
use super::tracked::{Marks, Tracked, Written, indices};

/// A [`VecDeque`] that notes where it is written. It has all the methods of one.
///
/// A checkpoint costs the elements that were assigned, borrowed mutably, added or removed.
/// [`insert`](Self::insert), [`remove`](Self::remove) and [`drain`](Self::drain) also cost those up to the nearer
/// end. A method that is not listed here, such as `iter_mut`, costs them all.
///
/// ```
/// let mut waiting = warpline::journal::JournalQueue::new();
/// waiting.extend(["a", "b"]);
/// assert_eq!(waiting.pop_front(), Some("a"));
/// assert_eq!(*waiting, ["b"]);
/// ```
pub struct JournalQueue<T>(Tracked<VecDeque<T>, QueueMarks>);

container!(JournalQueue<T>, VecDeque<T>, QueueMarks, T);
sequence!(JournalQueue, VecDeque);

/// A run of elements that two queues have in common, and where it starts in each.
#[derive(Clone, Copy)]
struct Run {
    from: usize,
    to: usize,
    len: usize,
}

/// The queues agree in the run, but for the elements `written`.
pub struct QueueMarks {
    run: Run,
    /// Indices in the queue `to`, which do not move as the other grows and shrinks.
    written: Written<usize>,
}

pub struct QueuePatch<T> {
    run: Run,
    overwritten: Vec<(usize, T)>,
    /// The elements before the run, then those after it.
    ends: Vec<T>,
}

impl<T: Clone> Marks<VecDeque<T>> for QueueMarks {
    type Patch = QueuePatch<T>;

    fn clean(data: &VecDeque<T>) -> QueueMarks {
        QueueMarks { run: Run { from: 0, to: 0, len: data.len() }, written: Written::new() }
    }

    fn carry(&mut self, from: &VecDeque<T>, to: &mut VecDeque<T>) -> QueuePatch<T> {
        let run: Run = replace(&mut self.run, Run { from: 0, to: 0, len: from.len() });
        let written = self.written.drain().filter(|index: &usize| (run.to..run.to + run.len).contains(index));
        let overwrite = |index: usize| -> (usize, T) {
            (index, replace(&mut to[index], from[index - run.to + run.from].clone()))
        };
        let overwritten: Vec<(usize, T)> = written.map(overwrite).collect();
        let mut ends: Vec<T> = to.drain(..run.to).collect();
        ends.extend(to.drain(run.len..));
        from.range(..run.from).rev().for_each(|element: &T| to.push_front(element.clone()));
        to.extend(from.range(run.from + run.len..).cloned());
        QueuePatch { run, overwritten, ends }
    }

    fn take_back(&mut self, to: &mut VecDeque<T>, patch: QueuePatch<T>) {
        let QueuePatch { run, overwritten, mut ends } = patch;
        self.run = run;
        to.drain(..run.from);
        to.truncate(run.len);
        to.extend(ends.drain(run.to..));
        ends.into_iter().rev().for_each(|element: T| to.push_front(element));
        for (index, old) in overwritten {
            to[index] = old;
            self.written.push(index);
        }
    }

    fn turn_round(&mut self) {
        let Run { from, to, len } = self.run;
        self.run = Run { from: to, to: from, len };
        for index in replace(&mut self.written, Written::new()).drain().filter(|&index: &usize| index >= to) {
            self.written.push(index - to + from);
        }
    }

    fn sizes(patch: &QueuePatch<T>, data: &VecDeque<T>) -> (usize, usize) {
        (patch.overwritten.len() + patch.ends.len(), data.len())
    }
}

impl<T> JournalQueue<T> {
    /// The queue, for a write to `index`.
    #[inline]
    fn write(&mut self, index: usize) -> &mut VecDeque<T> {
        self.0.mark(|QueueMarks { run, written }: &mut QueueMarks, data: &VecDeque<T>| {
            !(run.from..run.from + run.len).contains(&index)
                || written.note(index - run.from + run.to, data.len())
        })
    }

    /// The queue, for a change that turns its first `old` elements into `new` others.
    #[inline]
    fn change_front(&mut self, old: usize, new: usize) -> &mut VecDeque<T> {
        self.0.mark(|QueueMarks { run, .. }: &mut QueueMarks, _: &VecDeque<T>| {
            let lost: usize = old.saturating_sub(run.from).min(run.len);
            *run = Run { from: run.from.saturating_sub(old) + new, to: run.to + lost, len: run.len - lost };
            true
        })
    }

    /// The queue, for any change from `index` on.
    #[inline]
    fn change_back(&mut self, index: usize) -> &mut VecDeque<T> {
        self.0.mark(|QueueMarks { run, .. }: &mut QueueMarks, _: &VecDeque<T>| {
            run.from = run.from.min(index);
            run.len = run.len.min(index - run.from);
            true
        })
    }

    /// The element at `index` from the front, to change.
    #[inline]
    pub fn get_mut(&mut self, index: usize) -> Option<&mut T> {
        self.write(index).get_mut(index)
    }

    /// The first element, to change.
    pub fn front_mut(&mut self) -> Option<&mut T> {
        self.get_mut(0)
    }

    /// The last element, to change.
    pub fn back_mut(&mut self) -> Option<&mut T> {
        self.get_mut(self.len().checked_sub(1)?)
    }

    /// Adds an element at the back.
    #[inline]
    pub fn push_back(&mut self, element: T) {
        self.0.data.push_back(element);
    }

    /// Adds an element at the front.
    #[inline]
    pub fn push_front(&mut self, element: T) {
        self.change_front(0, 1).push_front(element);
    }

    /// Removes the first element.
    #[inline]
    pub fn pop_front(&mut self) -> Option<T> {
        self.change_front(1, 0).pop_front()
    }

    /// Removes the last element.
    #[inline]
    pub fn pop_back(&mut self) -> Option<T> {
        self.change_back(self.len().saturating_sub(1)).pop_back()
    }

    /// Inserts an element before `index`. It panics if that is past the end.
    pub fn insert(&mut self, index: usize, element: T) {
        if index < self.len() / 2 { self.change_front(index, index + 1) } else { self.change_back(index) }
            .insert(index, element);
    }

    /// Removes the element at `index` and closes the gap.
    pub fn remove(&mut self, index: usize) -> Option<T> {
        if index < self.len() / 2 { self.change_front(index + 1, index) } else { self.change_back(index) }
            .remove(index)
    }

    /// Removes the first element if `condition`, which may change it, is true of it.
    pub fn pop_front_if(&mut self, condition: impl FnOnce(&mut T) -> bool) -> Option<T> {
        if condition(self.front_mut()?) { self.pop_front() } else { None }
    }

    /// Removes the last element if `condition`, which may change it, is true of it.
    pub fn pop_back_if(&mut self, condition: impl FnOnce(&mut T) -> bool) -> Option<T> {
        if condition(self.back_mut()?) { self.pop_back() } else { None }
    }

    /// Exchanges two elements. It panics if either is missing.
    pub fn swap(&mut self, one: usize, other: usize) {
        self.write(one);
        self.write(other).swap(one, other);
    }

    /// The elements in `range`, to change. It panics if that is out of bounds.
    pub fn range_mut(&mut self, range: impl RangeBounds<usize>) -> IterMut<'_, T> {
        indices(&range, self.len()).for_each(|index: usize| _ = self.write(index));
        self.0.data.range_mut(range)
    }

    /// Takes out the elements in `range`. It panics if that is out of bounds.
    pub fn drain(&mut self, range: impl RangeBounds<usize>) -> Drain<'_, T> {
        // The range is checked before it is marked, so that a panic leaves the marks true.
        let _ = self.0.data.range((range.start_bound().cloned(), range.end_bound().cloned()));
        let gap = indices(&range, self.len());
        if gap.end >= self.len() - gap.start {
            return self.change_back(gap.start).drain(gap);
        }
        // The standard iterator would drop the elements behind the gap too if it were leaked, so it gets a gap
        // with none behind it.
        let taken: Vec<T> = self.change_front(gap.end, gap.start).drain(gap).collect();
        let len: usize = self.len();
        self.0.data.extend(taken);
        self.0.data.drain(len..)
    }

    /// Takes out the elements from `index` on. It panics if that is past the end.
    #[must_use]
    pub fn split_off(&mut self, index: usize) -> VecDeque<T> {
        self.change_back(index).split_off(index)
    }

    /// Drops the elements that `keeps` is false of. It costs those from the first that is dropped to the back, or
    /// those from the front to the last that is dropped, whichever are fewer.
    pub fn retain(&mut self, keeps: impl FnMut(&T) -> bool) {
        let stays: Vec<bool> = self.iter().map(keeps).collect();
        let Some((first, last)) =
            stays.iter().position(|stays| !stays).zip(stays.iter().rposition(|stays| !stays))
        else {
            return;
        };
        let data = match last < stays.len() - first {
            true => self.change_front(last + 1, stays[..last].iter().filter(|&&stays| stays).count()),
            false => self.change_back(first),
        };
        let mut stays = stays.into_iter();
        data.retain(|_| stays.next() == Some(true));
    }

    /// Drops the elements from `len` on.
    pub fn truncate(&mut self, len: usize) {
        self.change_back(len).truncate(len);
    }

    /// Drops all elements.
    pub fn clear(&mut self) {
        self.truncate(0);
    }
}

impl<T> Index<usize> for JournalQueue<T> {
    type Output = T;

    #[inline]
    #[track_caller]
    fn index(&self, index: usize) -> &T {
        &self.0.data[index]
    }
}

impl<T> IndexMut<usize> for JournalQueue<T> {
    #[inline]
    #[track_caller]
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut self.write(index)[index]
    }
}
