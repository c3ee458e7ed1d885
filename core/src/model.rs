//! What a user writes.

use crate::{Context, Journalling, LpId};

/// What a handler returns. An error ends the run if, and only if, its event commits.
pub type Outcome = Result<(), Box<dyn std::error::Error + Send + Sync>>;

/// A discrete-event model: a number of logical processes (LPs), each with a state, and a handler.
///
/// The kernel may run an event, undo it and run it again. A handler must therefore depend only on
/// the model, the state, the event and its [`Context`], and change only the state and the context.
/// It must also return for any state that the model's events can reach in *any* order: it may
/// panic or fail there, but not loop for ever.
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

    /// The least delay of any event that a handler sends to another LP.
    ///
    /// The conservative and stepped protocols need it to be positive. Every protocol enforces it.
    fn lookahead(&self) -> f64 {
        0.0
    }

    /// Which of `parts` parts `lp` should start in, so that LPs that talk share a worker.
    ///
    /// Return `None` for all LPs to get blocks of consecutive ids.
    fn place(&self, lp: LpId, parts: usize) -> Option<usize> {
        let _ = (lp, parts);
        None
    }

    /// The heap memory that a state owns, in bytes, for the memory limit to count.
    fn heap_bytes(&self, state: &Self::State) -> usize {
        let _ = state;
        0
    }
}
