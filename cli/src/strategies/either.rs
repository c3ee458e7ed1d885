//! A strategy that is one of two, chosen at run time.

use std::any::Any;

use warpline::strategy::{
    Address, Checkpointer, Checkpointing, Costs, Delivery, Executed, History, InputQueue, Order, Port, Queue,
    Scheduler,
};
use warpline::{Envelope, Key, LpId, Model};

use super::choice::{Choice, Part};

/// One of a program's own strategies, or one of all that it had before. It is a part of the type of a
/// [`Program`](crate::Program), and there is no need to name it.
#[derive(Clone)]
pub enum Either<A, B> {
    /// The strategy that was registered last.
    Own(A),
    /// An earlier one, or a shipped one.
    Other(B),
}

/// A type that holds any shipped strategy of part `P`, and any that the program has registered for it.
pub(crate) trait Extends<P> {
    fn chosen(choice: &Choice<P>) -> Self;
}

impl<P: Part> Extends<P> for P {
    fn chosen(choice: &Choice<P>) -> P {
        choice.shipped().expect("the program's type names each strategy that it has registered")
    }
}

impl<P: Part, A: Any + Clone, B: Extends<P>> Extends<P> for Either<A, B> {
    fn chosen(choice: &Choice<P>) -> Self {
        choice.own().cloned().map_or_else(|| Either::Other(B::chosen(choice)), Either::Own)
    }
}

/// Evaluates `$call` with `$part` bound to the contents of `$either`.
macro_rules! each {
    ($either:expr, $part:ident => $call:expr) => {
        match $either {
            Either::Own($part) => $call,
            Either::Other($part) => $call,
        }
    };
}

/// Like [`each`], and keeps the result on the same side.
macro_rules! map {
    ($either:expr, $part:ident => $call:expr) => {
        match $either {
            Either::Own($part) => Either::Own($call),
            Either::Other($part) => Either::Other($call),
        }
    };
}

/// Methods that only pass their arguments on.
macro_rules! forward {
    ($(fn $method:ident($this:ident: $receiver:ty $(, $name:ident: $type:ty)*) $(-> $result:ty)?;)*) => {$(
        #[inline(always)]
        fn $method($this: $receiver $(, $name: $type)*) $(-> $result)? {
            each!($this, part => part.$method($($name),*))
        }
    )*};
}

impl<A: InputQueue, B: InputQueue> InputQueue for Either<A, B> {
    type Queue<E: Send + 'static> = Either<A::Queue<E>, B::Queue<E>>;

    fn create<E: Send + 'static>(&self) -> Self::Queue<E> {
        map!(self, queue => queue.create())
    }
}

impl<E, A: Queue<E>, B: Queue<E>> Queue<E> for Either<A, B> {
    forward! {
        fn push(self: &mut Self, event: Envelope<E>);
        fn earliest(self: &mut Self) -> Option<Key>;
        fn pop(self: &mut Self) -> Option<Envelope<E>>;
        fn len(self: &Self) -> usize;
        fn for_each(self: &Self, visit: &mut dyn FnMut(&Envelope<E>));
        fn is_empty(self: &Self) -> bool;
        fn pop_before(self: &mut Self, limit: &Key) -> Option<Envelope<E>>;
        fn upcoming(self: &Self) -> Option<LpId>;
        fn extract(self: &mut Self, leaves: &dyn Fn(&Envelope<E>) -> bool) -> Option<Vec<Envelope<E>>>;
        fn relax(self: &mut Self);
        fn floor(self: &mut Self) -> f64;
    }
}

impl<A: Scheduler, B: Scheduler> Scheduler for Either<A, B> {
    type Agenda<Q: InputQueue, E: Send + 'static> = Either<A::Agenda<Q, E>, B::Agenda<Q, E>>;

    fn create<Q: InputQueue, E: Send + 'static>(&self, queue: &Q, lps: usize) -> Self::Agenda<Q, E> {
        map!(self, scheduler => scheduler.create(queue, lps))
    }

    forward! { fn order(self: &Self) -> Order; }
}

impl<A: Delivery, B: Delivery> Delivery for Either<A, B> {
    type Port<T: Send + 'static> = Either<A::Port<T>, B::Port<T>>;

    fn connect<T: Send + 'static>(&self, slots: &[usize]) -> Vec<Self::Port<T>> {
        match self {
            Either::Own(delivery) => delivery.connect(slots).into_iter().map(Either::Own).collect(),
            Either::Other(delivery) => delivery.connect(slots).into_iter().map(Either::Other).collect(),
        }
    }
}

impl<T, A: Port<T>, B: Port<T>> Port<T> for Either<A, B> {
    forward! {
        fn send(self: &mut Self, to: Address, message: T);
        fn flush(self: &mut Self);
        fn receive(self: &mut Self, deliver: impl FnMut(T));
    }
}

impl<M: Model, A: Checkpointing<M>, B: Checkpointing<M>> Checkpointing<M> for Either<A, B> {
    type Checkpointer = Either<A::Checkpointer, B::Checkpointer>;

    fn create(&self, slots: usize) -> Self::Checkpointer {
        map!(self, checkpointing => checkpointing.create(slots))
    }

    forward! { fn skips_safe_events(self: &Self) -> bool; }
}

const FOREIGN: &str = "a checkpointer gets back only what it saved";

/// Like [`each`], with `$saved` unwrapped too.
macro_rules! give_back {
    ($either:expr, $part:ident, $saved:ident => $call:expr) => {
        match ($either, $saved) {
            (Either::Own($part), Either::Own($saved)) => $call,
            (Either::Other($part), Either::Other($saved)) => $call,
            _ => unreachable!("{FOREIGN}"),
        }
    };
}

impl<M: Model, A: Checkpointer<M>, B: Checkpointer<M>> Checkpointer<M> for Either<A, B> {
    type Saved = Either<A::Saved, B::Saved>;

    #[inline(always)]
    fn save(&mut self, slot: usize, state: &mut M::State, next: Option<(&M, &M::Event)>) -> Self::Saved {
        map!(self, checkpointer => checkpointer.save(slot, state, next))
    }

    fn undo(
        &mut self,
        slot: usize,
        state: &mut M::State,
        saved: Self::Saved,
        reverse: impl FnOnce(&mut M::State, u64) -> bool,
    ) {
        give_back!(self, checkpointer, saved => checkpointer.undo(slot, state, saved, reverse));
    }

    fn restore(&mut self, slot: usize, state: &mut M::State, history: &impl History<M, Self::Saved>) {
        match self {
            Either::Own(own) => own.restore(slot, state, &OneSide(history, Either::own)),
            Either::Other(other) => other.restore(slot, state, &OneSide(history, Either::other)),
        }
    }

    #[inline(always)]
    fn is_checkpoint(&self, saved: &Self::Saved) -> bool {
        give_back!(self, checkpointer, saved => checkpointer.is_checkpoint(saved))
    }

    #[inline(always)]
    fn commit(&mut self, slot: usize, state: &mut M::State, saved: Self::Saved, event: Executed<M::Event>) {
        give_back!(self, checkpointer, saved => checkpointer.commit(slot, state, saved, event));
    }

    forward! {
        fn reset(self: &mut Self, slot: usize);
        fn executed(self: &mut Self, slot: usize, replayable: bool);
        fn wants_commits(self: &Self) -> bool;
        fn skip(self: &mut Self, slot: usize) -> bool;
        fn rebind(self: &mut Self, vacated: &[usize], slots: usize) -> bool;
        fn take_costs(self: &mut Self) -> Costs;
    }
}

impl<A, B> Either<A, B> {
    fn own(&self) -> &A {
        if let Either::Own(own) = self { own } else { unreachable!("{FOREIGN}") }
    }

    fn other(&self) -> &B {
        if let Either::Other(other) = self { other } else { unreachable!("{FOREIGN}") }
    }
}

/// A history of `Outer` values, as one of the `Inner` values in them.
struct OneSide<'h, H, Outer, Inner>(&'h H, fn(&Outer) -> &Inner);

impl<M: Model, H: History<M, Outer>, Outer: 'static, Inner> History<M, Inner>
    for OneSide<'_, H, Outer, Inner>
{
    fn events<'a>(&'a self) -> impl Iterator<Item = (&'a Inner, &'a Executed<M::Event>)>
    where
        Inner: 'a,
    {
        self.0.events().map(|(saved, event)| (self.1(saved), event))
    }

    fn replay(&self, state: &mut M::State, event: &Executed<M::Event>) {
        self.0.replay(state, event);
    }
}
