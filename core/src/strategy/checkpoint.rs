//! How state is saved and restored.

use crate::model::context::Ledger;
use crate::{Envelope, Key, Model};

/// The strategy that saves and restores the states of model `M`.
///
/// The kernel itself rolls back random streams, sends and output.
pub trait Checkpointing<M: Model>: Clone + Send + Sync + 'static {
    /// One worker's part.
    type Checkpointer: Checkpointer<M>;

    /// A checkpointer for a worker with room for `slots` LPs, whose states are all committed.
    fn create(&self, slots: usize) -> Self::Checkpointer;

    /// Whether its checkpointers ever [`skip`](Checkpointer::skip) an event. If not, the kernel
    /// spends nothing on finding out which events are safe. If so, it also treats the strategy as it does its default:
    /// a lone worker may run as the serial kernel, and a few undone events are run again to see that they repeat.
    fn skips_safe_events(&self) -> bool {
        false
    }
}

/// Saves and restores the states of one worker's LPs.
///
/// For each LP, every [`save`](Self::save) is answered by one [`undo`](Self::undo), newest first, or by one
/// [`commit`](Self::commit), oldest first, if it [wants those](Self::wants_commits).
/// A rollback may undo every event that has not committed, which can be
/// thousands, so nothing that one needs may be dropped before its commit.
///
/// Three methods are required. This is a whole checkpointer:
///
/// ```
/// use warpline_core::Model;
/// use warpline_core::strategy::Checkpointer;
///
/// struct Copies;
///
/// impl<M: Model> Checkpointer<M> for Copies {
///     type Saved = M::State;
///
///     fn save(&mut self, _slot: usize, state: &mut M::State, _next: Option<(&M, &M::Event)>) -> M::State {
///         state.clone()
///     }
///
///     fn undo(&mut self, _slot: usize, state: &mut M::State, saved: M::State, _: impl FnOnce(&mut M::State, u64) -> bool) {
///         *state = saved;
///     }
///
///     fn reset(&mut self, _slot: usize) {}
/// }
/// ```
pub trait Checkpointer<M: Model>: Send + 'static {
    /// What the kernel keeps in its log for each event.
    type Saved: Send + 'static;

    /// Called before `state` changes. `next` is the model and the event that it is about to handle. It is `None`
    /// when another LP's event is about to use the state, and may replace it whole.
    fn save(&mut self, slot: usize, state: &mut M::State, next: Option<(&M, &M::Event)>) -> Self::Saved;

    /// Takes back the newest event of an LP. Its handler may have panicked half-way. `state` need not be right
    /// until [`restore`](Self::restore) returns.
    ///
    /// `reverse` is for reverse computation. Given what [`Model::before_event`] returned, it runs [`Model::undo`]
    /// for the event, and returns false if that panicked.
    fn undo(
        &mut self,
        slot: usize,
        state: &mut M::State,
        saved: Self::Saved,
        reverse: impl FnOnce(&mut M::State, u64) -> bool,
    );

    /// Called when an LP that [joins this worker](super::Needs::join_after), or returns to it at a cut, takes `slot`. The next
    /// `save` must not rely on any earlier state of the slot. No earlier event of the slot will be undone, though
    /// they may still be committed.
    fn reset(&mut self, slot: usize);

    /// Ends a rollback of one LP, after one or more calls of `undo`. It must leave `state` as it
    /// was before the oldest undone event, for which it may coast forward through `history`.
    #[inline]
    fn restore(&mut self, slot: usize, state: &mut M::State, history: &impl History<M, Self::Saved>) {
        let _ = (slot, state, history);
    }

    /// Whether `saved` holds a state or its changes. It is false for an event between two checkpoints, which a
    /// run then neither counts nor times as one.
    #[inline]
    fn is_checkpoint(&self, saved: &Self::Saved) -> bool {
        let _ = saved;
        true
    }

    /// Called after the event that the last `save` of this slot preceded.
    ///
    /// An event that failed, or touched several LPs, cannot be replayed on one. For it `replayable` is false,
    /// and the next `save` of this slot must be enough to restore the state without it.
    #[inline]
    fn executed(&mut self, slot: usize, replayable: bool) {
        let _ = (slot, replayable);
    }

    /// Hands over the oldest event of an LP, which can no longer be undone. `state` is the current one, which
    /// later events may have changed. For an LP that has left, it is the last one that it had here.
    #[inline]
    fn commit(&mut self, slot: usize, state: &mut M::State, saved: Self::Saved, event: Executed<M::Event>) {
        let _ = (slot, state, saved, event);
    }

    /// Whether `commit` needs to be called. If not, the kernel drops what was saved where it lies, which is faster.
    #[inline]
    fn wants_commits(&self) -> bool {
        true
    }

    /// Asked before an event that cannot be rolled back, if the strategy [skips safe
    /// events](Checkpointing::skips_safe_events). If it returns true, the event changes the state with no other call
    /// here and no entry in the [`History`]. No earlier event of the LP will then be undone, though they may still be
    /// committed.
    #[inline]
    fn skip(&mut self, slot: usize) -> bool {
        let _ = slot;
        false
    }

    /// Called when LPs move between workers at a cut, where all events are committed. Each slot of `vacated` in
    /// turn is removed as by [`Vec::swap_remove`]. Slots for new LPs then follow until there are `slots`.
    ///
    /// Return true to go on with what has been learnt. The default returns false, and the kernel then
    /// creates a new checkpointer.
    fn rebind(&mut self, vacated: &[usize], slots: usize) -> bool {
        let _ = (vacated, slots);
        false
    }

    /// What it holds now, and the time that it has taken since the last call.
    fn take_costs(&mut self) -> Costs {
        Costs::copies(1.0, 0.0)
    }
}

/// What a checkpointer costs. The memory limit counts the copies, and the [`Throttle`](super::Throttle) weighs the
/// seconds against waiting.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Costs {
    /// About how many copies of a state one [`Checkpointer::Saved`] holds on the heap.
    pub copies_per_event: f64,
    /// About how many copies of each LP's state the checkpointer itself holds.
    pub copies_per_lp: f64,
    /// The seconds that saving has taken, or 0 if it is not measured.
    pub save_seconds: f64,
    /// The seconds that restoring has taken, or 0 if it is not measured.
    pub restore_seconds: f64,
    /// About how many bytes one [`Checkpointer::Saved`] owns, beside the heap data of the states in it.
    pub bytes_per_event: f64,
    /// About how many bytes the checkpointer itself holds, beside the heap data of the states in it.
    pub held_bytes: f64,
    /// The checkpoints since the last call whose interval it has chosen itself.
    pub tuned_checkpoints: u64,
    /// The sum of those intervals, in events.
    pub tuned_intervals: u64,
}

impl Costs {
    /// The costs of a checkpointer that measures no time.
    pub fn copies(per_event: f64, per_lp: f64) -> Costs {
        Costs { copies_per_event: per_event, copies_per_lp: per_lp, ..Costs::default() }
    }
}

/// An event that has run, with all that is needed to run it again.
#[derive(Clone, Debug)]
// With the fields in this order, a copy loads the same words that were just stored. Loads that straddled two
// stores would stall the processor.
#[repr(C)]
pub struct Executed<E> {
    #[doc(hidden)]
    pub envelope: Envelope<E>,
    /// The LP's ledger before the event.
    #[doc(hidden)]
    pub ledger: Ledger,
}

impl<E> Executed<E> {
    /// The event's place in the order.
    pub fn key(&self) -> Key {
        self.envelope.key()
    }
}

/// The uncommitted events of one LP that survive a rollback. `S` is [`Checkpointer::Saved`].
pub trait History<M: Model, S> {
    /// The events, newest first, each with what `save` returned before it.
    fn events<'a>(&'a self) -> impl Iterator<Item = (&'a S, &'a Executed<M::Event>)>
    where
        S: 'a;

    /// Runs `event` on `state` again, silently: its sends and output are discarded.
    fn replay(&self, state: &mut M::State, event: &Executed<M::Event>);
}
