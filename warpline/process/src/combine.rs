//! Waiting for the first or for all of several things.

use std::task::Poll;

use serde::{Deserialize, Serialize};

use crate::cx::Cx;
use crate::host::Host;
use crate::ids::Scope;
use crate::wait::Wait;

/// Awaits two things at once, until one of them is over. The other is then abandoned.
pub fn first<A, B>(left: A, right: B) -> First<A, B> {
    First(left, right)
}

/// Like [`first`], for any number of waits of one type. It gives the index of the first to end, and its result.
///
/// # Panics
///
/// If there is no wait. In a process, that fails the event.
#[track_caller]
pub fn first_of<W>(waits: impl IntoIterator<Item = W>) -> FirstOf<W> {
    let waits = Vec::from_iter(waits);
    assert!(!waits.is_empty(), "`first_of` has nothing to wait for, and would never end; give it a wait");
    FirstOf(waits)
}

/// Awaits two things at once until both are over, and gives both results.
///
/// If it is abandoned halfway, a unit that it has got is released, and an item or an amount that it has taken is
/// added to its store or container again.
pub fn both<A, B, X, Y>(left: A, right: B) -> Both<A, B, X, Y> {
    Both { left: Part::new(left), right: Part::new(right), scope: Scope::default() }
}

/// Like [`both`], for any number of waits of one type. It gives their results in the order of `waits`.
pub fn all_of<W, X>(waits: impl IntoIterator<Item = W>) -> AllOf<W, X> {
    AllOf { parts: waits.into_iter().map(Part::new).collect(), scope: Scope::default() }
}

/// The result of [`first`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Either<X, Y> {
    /// The first argument has ended first, with this result.
    Left(X),
    /// The second has.
    Right(Y),
}

/// The wait of [`first`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "write `.await` after it"]
pub struct First<A, B>(A, B);

impl<M: Host, A: Wait<M>, B: Wait<M>> Wait<M> for First<A, B> {
    type Output = Either<A::Output, B::Output>;

    fn poll(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) -> Poll<Self::Output> {
        if let Poll::Ready(output) = self.0.poll(shared, cx) {
            self.1.abandon(shared, cx);
            return Poll::Ready(Either::Left(output));
        }
        let output = std::task::ready!(self.1.poll(shared, cx));
        self.0.abandon(shared, cx);
        Poll::Ready(Either::Right(output))
    }

    fn abandon(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) {
        self.0.abandon(shared, cx);
        self.1.abandon(shared, cx);
    }

    fn give_back(&mut self, output: Self::Output, cx: &mut Cx<M>) {
        match output {
            Either::Left(output) => self.0.give_back(output, cx),
            Either::Right(output) => self.1.give_back(output, cx),
        }
    }
}

/// The wait of [`first_of`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "write `.await` after it"]
pub struct FirstOf<W>(Vec<W>);

impl<M: Host, W: Wait<M>> Wait<M> for FirstOf<W> {
    type Output = (usize, W::Output);

    fn poll(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) -> Poll<Self::Output> {
        for winner in 0..self.0.len() {
            if let Poll::Ready(output) = self.0[winner].poll(shared, cx) {
                let losers = self.0.iter_mut().enumerate().filter(|(index, _)| *index != winner);
                losers.for_each(|(_, loser)| loser.abandon(shared, cx));
                return Poll::Ready((winner, output));
            }
        }
        Poll::Pending
    }

    fn abandon(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) {
        self.0.iter_mut().for_each(|wait| wait.abandon(shared, cx));
    }

    fn give_back(&mut self, (winner, output): Self::Output, cx: &mut Cx<M>) {
        self.0[winner].give_back(output, cx);
    }
}

/// One of several waits, with its result once it is over.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Part<W, X> {
    wait: W,
    output: Option<X>,
}

impl<W, X> Part<W, X> {
    fn new(wait: W) -> Self {
        Part { wait, output: None }
    }

    /// Polls it unless it is over, and returns whether it is over now.
    fn advance<M: Host>(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) -> bool
    where
        W: Wait<M, Output = X>,
    {
        if self.output.is_none()
            && let Poll::Ready(output) = self.wait.poll(shared, cx)
        {
            self.output = Some(output);
        }
        self.output.is_some()
    }

    fn abandon<M: Host>(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>)
    where
        W: Wait<M, Output = X>,
    {
        match self.output.take() {
            Some(output) => self.wait.give_back(output, cx),
            None => self.wait.abandon(shared, cx),
        }
    }

    fn finish(&mut self) -> X {
        self.output.take().expect("all parts are over")
    }
}

/// The wait of [`both`], whose parts give an `X` and a `Y`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "write `.await` after it"]
pub struct Both<A, B, X, Y> {
    left: Part<A, X>,
    right: Part<B, Y>,
    scope: Scope,
}

impl<M: Host, A: Wait<M, Output = X>, B: Wait<M, Output = Y>, X, Y> Wait<M> for Both<A, B, X, Y> {
    type Output = (X, Y);

    fn poll(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) -> Poll<(X, Y)> {
        let Both { left, right, scope } = self;
        if !cx.in_scope(scope, |cx| left.advance(shared, cx) & right.advance(shared, cx)) {
            return Poll::Pending;
        }
        cx.merge(*scope);
        Poll::Ready((left.finish(), right.finish()))
    }

    fn abandon(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) {
        if self.scope != Scope::default() {
            self.left.abandon(shared, cx);
            self.right.abandon(shared, cx);
            cx.close(self.scope);
        }
    }

    fn give_back(&mut self, (left, right): (X, Y), cx: &mut Cx<M>) {
        self.left.wait.give_back(left, cx);
        self.right.wait.give_back(right, cx);
    }
}

/// The wait of [`all_of`], whose parts each give an `X`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "write `.await` after it"]
pub struct AllOf<W, X> {
    parts: Vec<Part<W, X>>,
    scope: Scope,
}

impl<M: Host, W: Wait<M, Output = X>, X> Wait<M> for AllOf<W, X> {
    type Output = Vec<X>;

    fn poll(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) -> Poll<Vec<X>> {
        let AllOf { parts, scope } = self;
        let advance =
            |cx: &mut Cx<M>| parts.iter_mut().fold(true, |over, part| part.advance(shared, cx) & over);
        if !cx.in_scope(scope, advance) {
            return Poll::Pending;
        }
        cx.merge(*scope);
        Poll::Ready(parts.iter_mut().map(Part::finish).collect())
    }

    fn abandon(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) {
        if self.scope != Scope::default() {
            self.parts.iter_mut().for_each(|part| part.abandon(shared, cx));
            cx.close(self.scope);
        }
    }

    fn give_back(&mut self, outputs: Vec<X>, cx: &mut Cx<M>) {
        self.parts.iter_mut().zip(outputs).for_each(|(part, output)| part.wait.give_back(output, cx));
    }
}
