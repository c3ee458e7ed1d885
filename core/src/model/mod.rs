//! What a user writes, and all that a handler sees. Nothing here knows of workers.

mod access;
pub(crate) mod contain;
pub(crate) mod context;
pub(crate) mod error;
pub(crate) mod event;
pub(crate) mod instant;
pub(crate) mod journal;
pub(crate) mod links;
pub mod lp;
pub(crate) mod outbox;
pub(crate) mod polling;
pub(crate) mod scheduling;
pub(crate) mod stream;

use std::fmt::Debug;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Context, Journalling, Links, LpId};

/// What a handler returns. An error ends the run if, and only if, its event commits.
pub type Outcome = Result<(), Box<dyn std::error::Error + Send + Sync>>;

/// A discrete-event model: a number of logical processes (LPs), each with a state, and a handler.
///
/// The kernel may run an event, undo it and run it again. A handler must therefore depend only on
/// the model, the state, the event and its [`Context`], and change only the state and the context.
/// It also meets states that the serial run never reaches, since events run out of order. It may
/// panic or fail there. If it could loop for ever or abort the process there, see
/// [`may_speculate`](Self::may_speculate).
pub trait Model: Send + Sync + Sized + 'static {
    /// The state of one LP. It may own heap data, but must not share anything mutable.
    type State: Clone + Send + 'static;
    /// What LPs send each other.
    type Event: Clone + Send + 'static;
    /// What handlers [emit](Context::emit) as output; `()` for none.
    type Record: Send + 'static;

    /// Set this to [`Journalling::ON`] if the state is a [`Journal`](crate::Journal), so that
    /// incremental checkpointing saves only what each event wrote. No other strategy reads it.
    const JOURNAL: Journalling<Self::State> = Journalling::OFF;

    /// The number of LPs.
    fn lps(&self) -> u32;

    /// Builds the state of LP [`ctx.lp()`](Context::lp) at time 0, and sends its first events.
    fn init(&self, ctx: &mut Context<Self>) -> Self::State;

    /// Executes one event.
    fn handle(&self, state: &mut Self::State, event: &Self::Event, ctx: &mut Context<Self>) -> Outcome;

    /// The time at which the model itself is over. No kernel runs an event from then on, whatever end it is given.
    /// Such events stay pending, so a snapshot can go on in a model that lasts longer.
    fn lasts_until(&self) -> f64 {
        f64::INFINITY
    }

    /// The least delay of any event that a handler sends to another LP.
    ///
    /// The conservative and stepped protocols need it to be positive, and Time Warp saves no state
    /// for the events that it proves safe. Every protocol enforces it. [`links`](Self::links) can give
    /// each pair of LPs a least delay of its own.
    fn lookahead(&self) -> f64 {
        0.0
    }

    /// Adds the links along which LPs send, with their weights and least delays. It is called once,
    /// when a run starts.
    ///
    /// The kernel then gives the workers equal loads, and keeps heavy and quick links within a worker.
    /// Only the links between workers bound how far a worker can safely run, so a quick link does no
    /// harm unless it is cut.
    ///
    /// Every protocol enforces the delays, whatever the placement. An LP may also send to one that it has
    /// no link to, with no less delay than the slowest link and the [lookahead](Self::lookahead) have.
    fn links(&self, links: &mut Links) {
        let _ = links;
    }

    /// Which of `parts` parts `lp` should start in, so that LPs that talk share a worker.
    ///
    /// Return `None` for all LPs to get a partition of the [links](Self::links), or with no links
    /// blocks of consecutive ids.
    fn place(&self, lp: LpId, parts: usize) -> Option<usize> {
        let _ = (lp, parts);
        None
    }

    /// The heap memory that a state owns, in bytes, for the memory limit to count. On Linux the kernel
    /// also measures the memory that a run really uses, so a model needs this only elsewhere.
    fn heap_bytes(&self, state: &Self::State) -> usize {
        let _ = state;
        0
    }

    /// Whether a handler may call [`Context::stop`] or [`Context::access`]. It changes speed only.
    ///
    /// Both calls act on other LPs with no delay, whatever the lookahead. If one of those has run a
    /// later event without saving its state, the kernel runs up to the call again from a copy.
    /// Return true to have every event saved instead. The kernel then learns no lookahead and no placement.
    fn stops_or_accesses(&self) -> bool {
        false
    }

    /// Whether `event` may run at `lp` before it is certain that no earlier event will come.
    ///
    /// Return false for events, or for whole LPs, whose handler must see only the states of the serial
    /// run, because on another it could loop for ever, overflow the stack or exhaust memory. Such an
    /// event waits until the lookahead or global virtual time proves it safe, which costs parallelism.
    fn may_speculate(&self, lp: LpId, event: &Self::Event) -> bool {
        let _ = (lp, event);
        true
    }

    /// Whether two events are certain to have the same effect, for lazy cancellation. An event with
    /// `PartialEq` needs only `one == other`. The default knows this only of events that hold no data.
    fn same_event(&self, one: &Self::Event, other: &Self::Event) -> bool {
        let _ = (one, other);
        size_of::<Self::Event>() == 0
    }

    /// For reverse computation: what [`undo`](Self::undo) will need to know about `state` as it is
    /// before `event`, such as a value that the handler overwrites or which branch it takes.
    ///
    /// `None`, the default, says that this event has no undo. It is rolled back from a checkpoint.
    fn before_event(&self, state: &Self::State, event: &Self::Event) -> Option<u64> {
        let _ = (state, event);
        None
    }

    /// For reverse computation: puts `state` back as it was before the handler ran `event`. `kept`
    /// is what [`before_event`](Self::before_event) returned then.
    ///
    /// `ctx` is as the handler got it, so its stream gives the same numbers again. The kernel itself
    /// takes back sends, output and the stream. It never calls this for an event that failed or used
    /// another LP's state.
    fn undo(&self, state: &mut Self::State, event: &Self::Event, kept: u64, ctx: &mut Context<Self>) {
        let _ = (state, event, kept, ctx);
    }
}

/// A model whose states, events and records serde can carry. It needs no `impl`, only derives. `Debug` shows
/// whether serde has carried all of a value.
pub trait Portable:
    Model<
        State: Debug + Serialize + DeserializeOwned,
        Event: Debug + Serialize + DeserializeOwned,
        Record: Debug + Serialize + DeserializeOwned,
    >
{
}

impl<M> Portable for M where
    M: Model<
            State: Debug + Serialize + DeserializeOwned,
            Event: Debug + Serialize + DeserializeOwned,
            Record: Debug + Serialize + DeserializeOwned,
        >
{
}
