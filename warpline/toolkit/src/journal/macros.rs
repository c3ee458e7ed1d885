//! The methods and traits with which a container passes for its standard counterpart.

/// Makes `$name`, which wraps a `Tracked<$plain, $marks>`, a journal that passes for a `$plain`
/// of `$item`s. The bounds are those that `$plain` needs to be built and `$marks` to work.
macro_rules! container {
    ($name:ident<$($parameter:ident $(: $bound:path)?),+>, $plain:ty, $marks:ty, $item:ty) => {
        impl<$($parameter),+> $name<$($parameter),+> {
            /// An empty one, which allocates nothing.
            pub const fn new() -> Self {
                $name(Tracked::new(<$plain>::new()))
            }

            /// The standard collection, to change in any way. It makes the event cost a copy of all
            /// elements. The container dereferences to this for the methods that it does not have itself.
            pub fn rewrite(&mut self) -> &mut $plain {
                self.0.rewrite()
            }
        }

        impl<$($parameter: Clone + Send + Sync + 'static $(+ $bound)?),+> warpline_core::Journal for $name<$($parameter),+> {
            type Undo = super::tracked::Undo<$plain, <$marks as Marks<$plain>>::Patch>;

            #[inline]
            fn save(&mut self, shadow: &mut Self) -> Self::Undo {
                self.0.save(&mut shadow.0)
            }

            fn undo(&mut self, shadow: &mut Self, undo: Self::Undo) {
                self.0.undo(&mut shadow.0, undo);
            }

            #[inline]
            fn is_bulky(undo: &Self::Undo) -> bool {
                !matches!(undo, super::tracked::Undo::Part { bulky: false, .. })
            }
        }

        impl<$($parameter),+> std::ops::Deref for $name<$($parameter),+> {
            type Target = $plain;

            #[inline]
            fn deref(&self) -> &$plain {
                &self.0.data
            }
        }

        impl<$($parameter),+> std::ops::DerefMut for $name<$($parameter),+> {
            fn deref_mut(&mut self) -> &mut $plain {
                self.rewrite()
            }
        }

        impl<$($parameter),+> Default for $name<$($parameter),+> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<$($parameter: Clone),+> Clone for $name<$($parameter),+> {
            fn clone(&self) -> Self {
                self.0.data.clone().into()
            }

            fn clone_from(&mut self, source: &Self) {
                self.rewrite().clone_from(source);
            }
        }

        impl<$($parameter: PartialEq),+> PartialEq for $name<$($parameter),+> {
            fn eq(&self, other: &Self) -> bool {
                self.0.data == other.0.data
            }
        }

        impl<$($parameter: Eq),+> Eq for $name<$($parameter),+> {}

        impl<$($parameter: PartialOrd),+> PartialOrd for $name<$($parameter),+> {
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                self.0.data.partial_cmp(&other.0.data)
            }
        }

        impl<$($parameter: Ord),+> Ord for $name<$($parameter),+> {
            fn cmp(&self, other: &Self) -> std::cmp::Ordering {
                self.0.data.cmp(&other.0.data)
            }
        }

        impl<$($parameter: std::hash::Hash),+> std::hash::Hash for $name<$($parameter),+> {
            fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
                self.0.data.hash(hasher);
            }
        }

        impl<$($parameter: std::fmt::Debug),+> std::fmt::Debug for $name<$($parameter),+> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.data.fmt(f)
            }
        }

        impl<$($parameter),+> From<$plain> for $name<$($parameter),+> {
            fn from(plain: $plain) -> Self {
                $name(Tracked::new(plain))
            }
        }

        impl<$($parameter $(: $bound)?),+, const N: usize> From<[$item; N]> for $name<$($parameter),+> {
            fn from(items: [$item; N]) -> Self {
                <$plain>::from(items).into()
            }
        }

        impl<$($parameter),+> From<$name<$($parameter),+>> for $plain {
            fn from(container: $name<$($parameter),+>) -> Self {
                container.0.data
            }
        }

        impl<$($parameter $(: $bound)?),+> FromIterator<$item> for $name<$($parameter),+> {
            fn from_iter<I: IntoIterator<Item = $item>>(items: I) -> Self {
                <$plain>::from_iter(items).into()
            }
        }

        impl<$($parameter),+> IntoIterator for $name<$($parameter),+> {
            type Item = $item;
            type IntoIter = <$plain as IntoIterator>::IntoIter;

            fn into_iter(self) -> Self::IntoIter {
                self.0.data.into_iter()
            }
        }

        impl<'a, $($parameter),+> IntoIterator for &'a $name<$($parameter),+> {
            type Item = <&'a $plain as IntoIterator>::Item;
            type IntoIter = <&'a $plain as IntoIterator>::IntoIter;

            fn into_iter(self) -> Self::IntoIter {
                self.0.data.iter()
            }
        }

        impl<'a, $($parameter),+> IntoIterator for &'a mut $name<$($parameter),+> {
            type Item = <&'a mut $plain as IntoIterator>::Item;
            type IntoIter = <&'a mut $plain as IntoIterator>::IntoIter;

            fn into_iter(self) -> Self::IntoIter {
                self.rewrite().iter_mut()
            }
        }

        impl<$($parameter: serde::Serialize),+> serde::Serialize for $name<$($parameter),+> {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.0.data.serialize(serializer)
            }
        }

        impl<'de, $($parameter: serde::Deserialize<'de> $(+ $bound)?),+> serde::Deserialize<'de> for $name<$($parameter),+> {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <$plain>::deserialize(deserializer).map(Self::from)
            }
        }
    };
}

/// Gives `$name`, which wraps a sequence `$plain`, the methods that write no element that it has.
macro_rules! sequence {
    ($name:ident, $plain:ident) => {
        impl<T> $name<T> {
            /// An empty one, with room for this number of `elements`.
            pub fn with_capacity(elements: usize) -> Self {
                $plain::with_capacity(elements).into()
            }

            /// Makes room for so many `more` elements.
            pub fn reserve(&mut self, more: usize) {
                self.0.data.reserve(more);
            }

            /// Frees the room that no element takes.
            pub fn shrink_to_fit(&mut self) {
                self.0.data.shrink_to_fit();
            }

            /// Moves all elements of `other` to the end.
            pub fn append(&mut self, other: &mut $plain<T>) {
                self.0.data.append(other);
            }

            /// Truncates to `len` elements, or fills up to that with what `filler` returns.
            pub fn resize_with(&mut self, len: usize, filler: impl FnMut() -> T) {
                self.truncate(len);
                self.0.data.resize_with(len, filler);
            }

            /// Truncates to `len` elements, or fills up to that with clones of `filler`.
            pub fn resize(&mut self, len: usize, filler: T)
            where
                T: Clone,
            {
                self.truncate(len);
                self.0.data.resize(len, filler);
            }
        }

        impl<T> Extend<T> for $name<T> {
            fn extend<I: IntoIterator<Item = T>>(&mut self, elements: I) {
                self.0.data.extend(elements);
            }
        }

        impl<'a, T: Copy> Extend<&'a T> for $name<T> {
            fn extend<I: IntoIterator<Item = &'a T>>(&mut self, elements: I) {
                self.0.data.extend(elements);
            }
        }
    };
}

pub(super) use {container, sequence};
