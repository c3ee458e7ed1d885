//! How state is saved and restored.

use crate::model::context::Ledger;
use crate::{Envelope, Key, Model};

/// The strategy that saves and restores the states of model `M`.
///
/// The kernel itself rolls back random streams, sends and output.
pub trait Checkpointing<M: Model>: Clone + Send + Sync + 'static {
    /// One worker's part.
    type Checkpointer: Checkpointer<M>;

    /// A checkpointer for a worker with `slots` LPs, whose states are all committed.
    fn create(&self, slots: usize) -> Self::Checkpointer;

    /// Whether its checkpointers ever [`skip`](Checkpointer::skip) an event. If not, the kernel
    /// spends nothing on finding out which events are safe.
    fn skips_safe_events(&self) -> bool {
        false
    }

    /// Marks the strategy whose type stands for the default in a kernel that has chosen none.
    #[doc(hidden)]
    const IS_PLACEHOLDER: bool = false;
}

/// Saves and restores the states of one worker's LPs.
///
/// For each LP, every [`save`](Self::save) is answered by one [`undo`](Self::undo), newest first,
/// or by one [`commit`](Self::commit), oldest first.
pub trait Checkpointer<M: Model>: Send + 'static {
    /// What the kernel keeps in its log for each event.
    type Saved: Send + 'static;

    /// Called before an event changes `state`.
    fn save(&mut self, slot: usize, state: &mut M::State) -> Self::Saved;

    /// What the kernel calls in place of [`save`](Self::save) before it runs `event`, for a
    /// checkpointer that needs to see the event.
    #[inline(always)]
    fn save_for(&mut self, slot: usize, state: &mut M::State, model: &M, event: &M::Event) -> Self::Saved {
        let _ = (model, event);
        self.save(slot, state)
    }

    /// Asked before an event that cannot be rolled back. If it returns true, the event changes the
    /// state with no other call here and no entry in the [`History`]. No earlier event of the LP will
    /// then be undone, though they may still be committed.
    #[inline]
    fn skip(&mut self, slot: usize) -> bool {
        let _ = slot;
        false
    }

    /// Called in place of `save` before the kernel overwrites `state` with a clone of it that
    /// another worker changed during a rendezvous.
    #[inline]
    fn save_whole(&mut self, slot: usize, state: &mut M::State) -> Self::Saved {
        self.save(slot, state)
    }

    /// Takes back the newest event of an LP. Its handler may have panicked half-way. `state` need
    /// not be right until [`restore`](Self::restore) returns.
    fn undo(&mut self, slot: usize, state: &mut M::State, saved: Self::Saved);

    /// What the kernel calls in place of [`undo`](Self::undo), for a checkpointer that uses reverse
    /// computation. `reverse` runs [`Model::undo`] for the event, and returns false if that panicked.
    #[inline]
    fn undo_with(
        &mut self,
        slot: usize,
        state: &mut M::State,
        saved: Self::Saved,
        reverse: impl FnOnce(&mut M::State, u64) -> bool,
    ) {
        let _ = reverse;
        self.undo(slot, state, saved);
    }

    /// Ends a rollback of one LP, after one or more calls of `undo`. It must leave `state` as it
    /// was before the oldest undone event, for which it may coast forward through `history`.
    #[inline]
    fn restore(&mut self, slot: usize, state: &mut M::State, history: &impl History<M, Self::Saved>) {
        let _ = (slot, state, history);
    }

    /// Called after the event that the last `save` of this slot preceded.
    ///
    /// An event that failed, or touched several LPs, cannot be replayed on one. For it `replayable` is false,
    /// and the next `save` of this slot must be enough to restore the state without it.
    #[inline]
    fn executed(&mut self, slot: usize, replayable: bool) {
        let _ = (slot, replayable);
    }

    /// Hands over the oldest event of an LP, which can no longer be undone. `state` is the
    /// current one, which later events may have changed.
    #[inline]
    fn commit(&mut self, slot: usize, state: &mut M::State, saved: Self::Saved, event: Executed<M::Event>) {
        let _ = (slot, state, saved, event);
    }

    /// Called when LPs move between workers, at which time all events are committed. Each slot of
    /// `vacated` in turn loses its LP and gets the last one, as in [`Vec::swap_remove`]. New LPs then
    /// follow until there are `slots`.
    ///
    /// Return true to go on with what has been learnt. The default returns false, and the kernel then
    /// creates a new checkpointer.
    fn rebind(&mut self, vacated: &[usize], slots: usize) -> bool {
        let _ = (vacated, slots);
        false
    }

    /// Called when `slot` gets a state that the checkpointer may never have seen. No earlier
    /// event of the slot will be undone, though they may still be committed.
    ///
    /// LPs [join other workers](super::Needs::join_after) only if this returns true, which the default does
    /// not. `rebind` must then return true too: it adds spare slots after each cut, and vacates them before the
    /// next. The `state` that `commit` gets for an LP that has left is its last one here.
    fn reset(&mut self, slot: usize) -> bool {
        let _ = slot;
        false
    }

    /// Whether `commit` needs to be called. If not, the kernel drops what was saved where it lies.
    #[inline]
    fn wants_commits(&self) -> bool {
        true
    }

    /// About how many copies of its state one `Saved` holds on the heap, and how many the
    /// checkpointer holds per LP, for the memory limit.
    fn copies(&self) -> (f64, f64) {
        (1.0, 0.0)
    }

    /// The seconds that saving and restoring have taken since the last call, if it measures them.
    /// The [`Throttle`](super::Throttle) weighs them against waiting.
    fn take_seconds(&mut self) -> (f64, f64) {
        (0.0, 0.0)
    }
}

/// An event that has run, with all that is needed to run it again.
#[derive(Clone, Debug)]
// In this order a copy reads the words as they were written, and the processor does not stall.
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
