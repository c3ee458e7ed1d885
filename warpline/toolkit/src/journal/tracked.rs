//! What the containers share: how one is paired with its shadow, saved and restored.

use std::mem::replace;
use std::ops::{Bound, Range, RangeBounds};
use std::sync::Arc;

/// A patch of more than one in so many elements counts as a copy of the whole.
const BULKY: usize = 64;
/// So many places may be noted beyond the number of elements.
const SLACK: usize = 16;

/// Where two collections of type `S` may differ: a container and its shadow.
pub trait Marks<S> {
    /// The elements that [`carry`](Self::carry) displaced.
    type Patch;

    /// The marks between `data` and an equal collection.
    fn clean(data: &S) -> Self;

    /// Makes `to` equal to `from` and these marks clean.
    fn carry(&mut self, from: &S, to: &mut S) -> Self::Patch;

    /// Reverses the `carry` that returned `patch`, in `to` and in these marks.
    fn take_back(&mut self, to: &mut S, patch: Self::Patch);

    /// Exchanges the roles of the two collections.
    fn turn_round(&mut self) {}

    /// The number of elements in `patch`, and in `data`.
    fn sizes(patch: &Self::Patch, data: &S) -> (usize, usize);
}

/// A collection of type `S`, with marks of type `M` while it has a shadow.
pub struct Tracked<S, M> {
    pub data: S,
    link: Option<Box<Link<M>>>,
}

/// Invariant: two collections that hold the same token differ only where the marks say. A clone
/// holds none, so a container that was replaced or moved does not match the shadow that it meets.
struct Link<M> {
    token: Arc<()>,
    marks: M,
}

/// Reverses one save of a container.
pub enum Undo<S, P> {
    Whole(S),
    Part { patch: P, bulky: bool },
}

impl<S, M> Tracked<S, M> {
    pub const fn new(data: S) -> Self {
        Tracked { data, link: None }
    }

    /// Lets `note` mark a write that is about to happen. If it returns false, the next save
    /// copies everything.
    #[inline]
    pub fn mark(&mut self, note: impl FnOnce(&mut M, &S) -> bool) -> &mut S {
        if let Some(link) = &mut self.link
            && !note(&mut link.marks, &self.data)
        {
            self.link = None;
        }
        &mut self.data
    }

    /// The collection and its marks, for a change that learns only on its way what it writes.
    pub fn split(&mut self) -> (&mut S, Option<&mut M>) {
        (&mut self.data, self.link.as_mut().map(|link| &mut link.marks))
    }

    /// The collection, to change in any way.
    pub fn rewrite(&mut self) -> &mut S {
        self.link = None;
        &mut self.data
    }
}

impl<S: Clone, M: Marks<S>> Tracked<S, M> {
    /// The marks, if they describe the difference from `shadow`.
    fn marks<'a>(link: &'a mut Option<Box<Link<M>>>, shadow: &Self) -> Option<&'a mut M> {
        let (own, other): (&mut Link<M>, &Link<M>) = (link.as_deref_mut()?, shadow.link.as_deref()?);
        Arc::ptr_eq(&own.token, &other.token).then_some(&mut own.marks)
    }

    /// Links two equal collections.
    fn pair(&mut self, shadow: &mut Self) {
        let token: Arc<()> = Arc::new(());
        shadow.link = Some(Box::new(Link { token: Arc::clone(&token), marks: M::clean(&shadow.data) }));
        self.link = Some(Box::new(Link { token, marks: M::clean(&self.data) }));
    }

    #[inline]
    pub fn save(&mut self, shadow: &mut Self) -> Undo<S, M::Patch> {
        let Some(marks) = Self::marks(&mut self.link, shadow) else {
            let old: S = replace(&mut shadow.data, self.data.clone());
            self.pair(shadow);
            return Undo::Whole(old);
        };
        let patch: M::Patch = marks.carry(&self.data, &mut shadow.data);
        let (part, whole): (usize, usize) = M::sizes(&patch, &self.data);
        Undo::Part { patch, bulky: part * BULKY > whole }
    }

    pub fn undo(&mut self, shadow: &mut Self, undo: Undo<S, M::Patch>) {
        if let Some(marks) = Self::marks(&mut self.link, shadow) {
            marks.turn_round();
            marks.carry(&shadow.data, &mut self.data);
        } else {
            self.data = shadow.data.clone();
            self.pair(shadow);
        }
        match undo {
            Undo::Whole(old) => (*shadow, self.link) = (Tracked::new(old), None),
            Undo::Part { patch, .. } => {
                let marks: &mut M = Self::marks(&mut self.link, shadow).expect("they were just paired");
                marks.take_back(&mut shadow.data, patch);
            }
        }
    }
}

/// The places of a collection that were written.
pub struct Written<P>(Vec<P>);

impl<P: Ord> Written<P> {
    pub fn new() -> Self {
        Written(Vec::new())
    }

    /// Returns false once there are more notes than a collection of `len` elements is worth. That
    /// also bounds them in a container that has left its shadow for good.
    #[inline]
    pub fn note(&mut self, place: P, len: usize) -> bool {
        if self.0.last() != Some(&place) {
            self.0.push(place);
        }
        self.0.len() <= len + SLACK
    }

    /// Takes out each place once.
    #[inline]
    pub fn drain(&mut self) -> impl Iterator<Item = P> {
        self.0.sort_unstable();
        self.0.dedup();
        self.0.drain(..)
    }

    pub fn push(&mut self, place: P) {
        self.0.push(place);
    }
}

/// The indices that `range` names among `len` elements. One that is out of bounds is cut back, and is left for the
/// standard collection to refuse.
pub fn indices(range: &impl RangeBounds<usize>, len: usize) -> Range<usize> {
    let end: usize = match range.end_bound() {
        Bound::Included(last) => last.saturating_add(1).min(len),
        Bound::Excluded(&end) => end.min(len),
        Bound::Unbounded => len,
    };
    match range.start_bound() {
        Bound::Included(&first) => first.min(end)..end,
        Bound::Excluded(before) => before.saturating_add(1).min(end)..end,
        Bound::Unbounded => 0..end,
    }
}
