//! Journals for the standard library's types. `Box` and `Option` pass on to their contents, and
//! the others are cloned whole.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, VecDeque};

use super::Journal;

/// Implements [`Journal`] by cloning the whole value. Each type follows its generic parameters, which are in brackets.
#[macro_export]
macro_rules! cloned_whole {
    ($([$($parameter:tt)*] $whole:ty),+ $(,)?) => {$(
        impl<$($parameter)*> $crate::Journal for $whole
        where
            Self: Clone + Send + 'static,
        {
            type Undo = Self;

            #[inline]
            fn save(&mut self, _: &mut Self) -> Self {
                Clone::clone(self)
            }

            #[inline]
            fn undo(&mut self, _: &mut Self, undo: Self) {
                *self = undo;
            }

            #[inline]
            fn is_bulky(_: &Self) -> bool {
                std::mem::needs_drop::<Self>()
            }
        }
    )+};
}

cloned_whole!(
    [] (), [] bool, [] char, [] f32, [] f64, [] String, [] crate::Scheduled,
    [] u8, [] u16, [] u32, [] u64, [] u128, [] usize, [] i8, [] i16, [] i32, [] i64, [] i128, [] isize,
    [A, B] (A, B), [A, B, C] (A, B, C), [A, B, C, D] (A, B, C, D), [T, const N: usize] [T; N],
    [T] Vec<T>, [T] VecDeque<T>, [T] BinaryHeap<T>, [T] BTreeSet<T>, [K, V] BTreeMap<K, V>,
    [T, H] HashSet<T, H>, [K, V, H] HashMap<K, V, H>,
);

impl<T: Journal> Journal for Box<T> {
    type Undo = T::Undo;

    #[inline]
    fn save(&mut self, shadow: &mut Self) -> T::Undo {
        T::save(self, shadow)
    }

    #[inline]
    fn undo(&mut self, shadow: &mut Self, undo: T::Undo) {
        T::undo(self, shadow, undo);
    }

    #[inline]
    fn is_bulky(undo: &T::Undo) -> bool {
        T::is_bulky(undo)
    }
}

/// Reverses the save of an `Option`.
pub struct OptionUndo<T: Journal> {
    contents: Option<T::Undo>,
    /// The old shadow, if it was of the other variant.
    replaced: Option<Option<T>>,
}

impl<T: Journal> Journal for Option<T> {
    type Undo = OptionUndo<T>;

    #[inline]
    fn save(&mut self, shadow: &mut Self) -> OptionUndo<T> {
        let replaced = (self.is_some() != shadow.is_some()).then(|| std::mem::replace(shadow, self.clone()));
        let contents = self.as_mut().zip(shadow.as_mut()).map(|(own, shadow)| own.save(shadow));
        OptionUndo { contents, replaced }
    }

    fn undo(&mut self, shadow: &mut Self, undo: OptionUndo<T>) {
        match shadow.as_mut().zip(undo.contents) {
            Some((shadow, contents)) => self.get_or_insert_with(|| shadow.clone()).undo(shadow, contents),
            None => *self = None,
        }
        if let Some(replaced) = undo.replaced {
            *shadow = replaced;
        }
    }

    #[inline]
    fn is_bulky(undo: &OptionUndo<T>) -> bool {
        (undo.replaced.is_some() && std::mem::needs_drop::<T>())
            || undo.contents.as_ref().is_some_and(T::is_bulky)
    }
}
