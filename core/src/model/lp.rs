//! A logical process, and the one place where a model's code is called.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::contain;
use super::context::{Ledger, Reach};
use super::outbox::Outbox;
use crate::{Cause, Context, Envelope, Key, LpId, Model, Stream};

/// A logical process: its state, its random stream and its count of sends.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Lp<S> {
    /// The model's state.
    pub state: S,
    /// The random stream and the count of sends.
    pub ledger: Ledger,
}

impl<S> Lp<S> {
    /// An LP that has sent `sends` events.
    pub fn new(state: S, stream: Stream, sends: u64) -> Self {
        Lp { state, ledger: Ledger { stream, sends } }
    }

    /// The model's state.
    pub fn state(&self) -> &S {
        &self.state
    }

    /// The random stream.
    pub fn stream(&self) -> &Stream {
        &self.ledger.stream
    }

    /// How many events it has sent.
    pub fn sends(&self) -> u64 {
        self.ledger.sends
    }

    /// Gives up the state.
    pub fn into_state(self) -> S {
        self.state
    }
}

/// The key under which an LP's `init` emits and fails: before all events, in the order of ids.
pub fn init_key(lp: LpId) -> Key {
    Key::new(0.0, 0, 0, lp, 0)
}

/// Runs the `init` of `lp`. `None` means that it failed, and `outbox` says why.
#[inline]
pub fn init<M: Model>(model: &M, seed: u64, lp: LpId, outbox: &mut Outbox<M>) -> Option<Lp<M::State>> {
    let mut ledger = Ledger { stream: Stream::new(seed, lp), sends: 0 };
    let reach = Reach::Refused("other states do not exist yet during `init`");
    let mut ctx = Context::new(lp, init_key(lp), &mut ledger, outbox, reach);
    let built = catch_unwind(AssertUnwindSafe(|| model.init(&mut ctx)));
    if built.is_ok() {
        ctx.check_polls();
    }
    ctx.outbox.adopt(ctx.first);
    match built {
        Ok(state) => outbox.failure.is_none().then(|| Lp { state, ledger }),
        Err(payload) => {
            outbox.fail(Cause::Panic(contain::describe(payload)));
            None
        }
    }
}

/// Runs the handler. All that it did, a failure included, is left in `outbox`.
#[inline(never)]
pub fn handle<'a, M: Model>(
    model: &M,
    (state, ledger): (&mut M::State, &'a mut Ledger),
    envelope: &Envelope<M::Event>,
    outbox: &'a mut Outbox<M>,
    reach: Reach<'a, M>,
) {
    let event = (envelope.key().whole(), envelope.lp(), &envelope.event);
    let (first, outbox) = handle_inline::<M, ()>(model, (state, ledger), event, outbox, reach);
    outbox.adopt(first);
}

/// Like [`handle`], but inlined, and it returns the first event sent instead of putting that in `outbox`.
///
/// `Caller` is any type that is unique to the call site. It gives that site its own instance of
/// `catch_unwind`, which the compiler inlines only where it has one caller.
#[inline(always)]
pub fn handle_inline<'a, M: Model, Caller>(
    model: &M,
    (state, ledger): (&mut M::State, &'a mut Ledger),
    (key, lp, event): (Key, LpId, &M::Event),
    outbox: &'a mut Outbox<M>,
    reach: Reach<'a, M>,
) -> (Option<Envelope<M::Event>>, &'a mut Outbox<M>) {
    let mut ctx = Context::new(lp, key, ledger, outbox, reach);
    match catch_unwind(AssertUnwindSafe(|| model.handle(state, event, &mut ctx))) {
        Ok(Ok(())) => ctx.check_polls(),
        Ok(Err(error)) => fail_with_error(ctx.outbox, error),
        Err(payload) => ctx.outbox.fail(Cause::Panic(contain::describe(payload))),
    }
    (ctx.first, ctx.outbox)
}

/// Runs [`Model::undo`] for `envelope`, and returns false if that panicked. `kept` is from
/// [`Model::before_event`].
pub fn reverse<M: Model>(
    model: &M,
    (state, ledger): (&mut M::State, &mut Ledger),
    (envelope, kept): (&Envelope<M::Event>, u64),
    outbox: &mut Outbox<M>,
) -> bool {
    let (lp, key) = (envelope.lp(), envelope.key());
    let mut ctx = Context::new(lp, key, ledger, outbox, Reach::Later);
    let outcome = catch_unwind(AssertUnwindSafe(|| model.undo(state, &envelope.event, kept, &mut ctx)));
    outbox.discard();
    outcome.map_err(contain::describe).is_ok()
}

/// Fails the event with the `error` that its handler returned, unless the call was only suspended.
#[cold]
fn fail_with_error<M: Model>(outbox: &mut Outbox<M>, error: Box<dyn std::error::Error + Send + Sync>) {
    if outbox.wanted.is_none() {
        outbox.fail(Cause::Handler(error.to_string()));
    }
}

/// A slice of LPs without the one that is running.
pub struct Others<'a, T> {
    before: &'a mut [T],
    after: &'a mut [T],
}

impl<'a, T> Others<'a, T> {
    /// The LP in `slot`, and the others.
    #[inline]
    pub fn split(lps: &'a mut [T], slot: usize) -> (&'a mut T, Self) {
        let (before, rest) = lps.split_at_mut(slot);
        let (own, after) = rest.split_first_mut().expect("the slot exists");
        (own, Others { before, after })
    }

    /// The LP in `slot`, which must not be the one that is running.
    pub fn get(&mut self, slot: usize) -> &mut T {
        match slot.checked_sub(self.before.len() + 1) {
            Some(index) => &mut self.after[index],
            None => &mut self.before[slot],
        }
    }
}
