//! How far a worker may run ahead of the others.

/// The strategy that limits optimism. Each worker has a clone of its own.
///
/// A worker runs no event that is more than a *window* of simulated time past the clocks of the
/// others. A narrow window makes it wait, and a wide one makes it roll back. No window can change
/// the result or stop the run: events that are safe, or tied with the slowest clock, always run,
/// and the log's capacity and the memory limit hold whatever the window is.
///
/// ```
/// use warpline_core::strategy::{Feedback, Throttle};
///
/// /// Allows ten times the model's lookahead.
/// #[derive(Clone)]
/// struct TenLookaheads;
///
/// impl Throttle for TenLookaheads {
///     fn window(&mut self, feedback: &Feedback) -> f64 {
///         10.0 * feedback.lookahead
///     }
/// }
/// ```
pub trait Throttle: Send + 'static {
    /// The window from now on, which must not be negative or NaN, and may be infinite.
    ///
    /// It is called before the first event, with counts of zero, and then after some rounds of GVT.
    fn window(&mut self, feedback: &Feedback) -> f64;
}

/// What one worker did since the last call of [`Throttle::window`].
///
/// Every count is of events taken from the agenda, whether they ran, were cancelled or were a step
/// of a rendezvous.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Feedback {
    /// The model's lookahead.
    pub lookahead: f64,
    /// The events taken.
    pub events: u64,
    /// The events that rollbacks put back.
    pub undone: u64,
    /// The worker's steps in which it took those events.
    /// A narrow window makes steps short, and each exchanges messages and clocks.
    pub steps: u64,
    /// The seconds of wall time in steps that did work.
    pub busy_seconds: f64,
    /// Of `busy_seconds`, those that went on restoring states, and on saving states for events that a
    /// wait would have made safe. It is zero unless the checkpointer measures them.
    pub state_seconds: f64,
    /// Seconds spent waiting because the window held the next event back.
    pub held_seconds: f64,
    /// The least distance past the other clocks at which an event was held back, if any was.
    pub held_at: Option<f64>,
}
