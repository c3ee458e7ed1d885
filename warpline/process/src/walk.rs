//! What a `for` loop that waits can go over.

use std::collections::VecDeque;
use std::ops::{Range, RangeFrom, RangeInclusive};

/// Takes the place of `IntoIterator`, because most iterators cannot be saved.
#[diagnostic::on_unimplemented(
    message = "a `for` loop that waits cannot go over a `{Self}`",
    note = "it can go over a range, an array, a `Vec` or a `VecDeque`; try `.clone()` or `.collect::<Vec<_>>()`"
)]
pub trait Walk {
    /// What the process keeps of the loop.
    type Cursor: Cursor;

    /// Begins the loop.
    fn start(self) -> Self::Cursor;
}

/// The rest of a loop.
pub trait Cursor {
    /// What the loop's pattern gets.
    type Item;

    /// The item of the next round.
    fn step(&mut self) -> Option<Self::Item>;
}

macro_rules! walk_as_it_is {
    ($($range:ident),*) => {$(
        impl<T> Walk for $range<T> where Self: Iterator<Item = T> {
            type Cursor = Self;

            fn start(self) -> Self {
                self
            }
        }

        impl<T> Cursor for $range<T> where Self: Iterator<Item = T> {
            type Item = T;

            fn step(&mut self) -> Option<T> {
                self.next()
            }
        }
    )*};
}

walk_as_it_is!(Range, RangeFrom);

/// Serde saves a finished `a..=b` as if one item were left, so the cursor becomes `None` instead.
impl<T: PartialOrd> Walk for RangeInclusive<T>
where
    Self: Iterator<Item = T>,
{
    type Cursor = Option<Self>;

    fn start(self) -> Option<Self> {
        Some(self).filter(|range| !range.is_empty())
    }
}

impl<T: PartialOrd> Cursor for Option<RangeInclusive<T>>
where
    RangeInclusive<T>: Iterator<Item = T>,
{
    type Item = T;

    fn step(&mut self) -> Option<T> {
        let item = self.as_mut()?.next();
        self.take_if(|range| range.is_empty());
        item
    }
}

macro_rules! walk_as_a_queue {
    ($([$($generics:tt)*] $list:ty),*) => {$(
        impl<$($generics)*> Walk for $list {
            type Cursor = VecDeque<T>;

            fn start(self) -> VecDeque<T> {
                self.into()
            }
        }
    )*};
}

walk_as_a_queue!([T] Vec<T>, [T] VecDeque<T>, [T, const N: usize] [T; N]);

impl<T> Cursor for VecDeque<T> {
    type Item = T;

    fn step(&mut self) -> Option<T> {
        self.pop_front()
    }
}
