//! Reverse computation: the model undoes its own events.

use warpline_core::Model;
use warpline_core::strategy::{Checkpointer, Checkpointing, Costs, Executed, History};

use super::Periodic;
use super::periodic::PeriodicCheckpointer;

/// Rolls back by running [`Model::undo`], after Carothers, Perumalla and Fujimoto (1999). A rollback
/// then costs as little as its events did, however large the state is.
///
/// An event that failed half-way, used another LP's state or [has no undo](Model::before_event) cannot be
/// reversed. For those it keeps [`Periodic`] checkpoints, whose interval grows while rollbacks do not need
/// them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reverse;

impl<M: Model> Checkpointing<M> for Reverse {
    type Checkpointer = ReverseCheckpointer<M>;

    fn create(&self, slots: usize) -> ReverseCheckpointer<M> {
        ReverseCheckpointer {
            periodic: Periodic::tuned().create(slots),
            lps: vec![Reversibility::default(); slots],
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Reversibility {
    /// How many of the LP's newest events can be reversed.
    reversible: u32,
    /// Whether the present rollback has met an event that cannot be reversed, and so must coast forward from
    /// a checkpoint.
    must_coast: bool,
}

/// The checkpointer of [`Reverse`].
pub struct ReverseCheckpointer<M: Model> {
    periodic: PeriodicCheckpointer<M>,
    lps: Vec<Reversibility>,
}

/// What [`Reverse`] saves before an event.
pub struct ReverseSaved<S> {
    /// What [`Model::before_event`] returned.
    kept: Option<u64>,
    checkpoint: Option<Box<S>>,
}

impl<S> ReverseSaved<S> {
    pub(super) fn checkpoint(&self) -> Option<&S> {
        self.checkpoint.as_deref()
    }
}

impl<M: Model> ReverseCheckpointer<M> {
    /// [`Checkpointer::restore`] for a log whose entries are of any type `S`, so that a checkpointer which
    /// wraps this one can call it. `checkpoint` gives the state that an entry holds, if it holds one.
    pub(super) fn coast<S>(
        &mut self,
        slot: usize,
        state: &mut M::State,
        history: &impl History<M, S>,
        checkpoint: fn(&S) -> Option<&M::State>,
    ) {
        if std::mem::take(&mut self.lps[slot].must_coast) {
            self.periodic.coast(slot, state, history, checkpoint);
        }
    }
}

impl<M: Model> Checkpointer<M> for ReverseCheckpointer<M> {
    type Saved = ReverseSaved<M::State>;

    #[inline]
    fn save(&mut self, slot: usize, state: &mut M::State, next: Option<(&M, &M::Event)>) -> Self::Saved {
        let kept = next.and_then(|(model, event)| model.before_event(state, event));
        ReverseSaved { kept, checkpoint: self.periodic.save(slot, state, next) }
    }

    #[inline]
    fn executed(&mut self, slot: usize, replayable: bool) {
        let reversible = &mut self.lps[slot].reversible;
        *reversible = if replayable { reversible.saturating_add(1) } else { 0 };
        self.periodic.executed(slot, replayable);
    }

    fn undo(
        &mut self,
        slot: usize,
        state: &mut M::State,
        ReverseSaved { kept, checkpoint }: Self::Saved,
        reverse: impl FnOnce(&mut M::State, u64) -> bool,
    ) {
        let own = &mut self.lps[slot];
        let kept = kept.filter(|_| own.reversible > 0 && !own.must_coast);
        own.reversible = own.reversible.saturating_sub(1);
        if kept.is_some_and(|kept| reverse(state, kept)) {
            self.periodic.forget(slot, checkpoint.is_some());
        } else {
            own.must_coast = checkpoint.is_none();
            self.periodic.undo(slot, state, checkpoint, |_, _| false);
        }
    }

    fn restore(&mut self, slot: usize, state: &mut M::State, history: &impl History<M, Self::Saved>) {
        self.coast(slot, state, history, ReverseSaved::checkpoint);
    }

    #[inline]
    fn commit(&mut self, slot: usize, state: &mut M::State, saved: Self::Saved, event: Executed<M::Event>) {
        self.periodic.commit(slot, state, saved.checkpoint, event);
    }

    fn rebind(&mut self, vacated: &[usize], slots: usize) -> bool {
        vacated.iter().for_each(|&slot| _ = self.lps.swap_remove(slot));
        self.lps.resize(slots, Reversibility::default());
        self.periodic.rebind(vacated, slots)
    }

    #[inline(always)]
    fn is_checkpoint(&self, saved: &Self::Saved) -> bool {
        saved.checkpoint.is_some()
    }

    fn reset(&mut self, slot: usize) {
        self.lps[slot] = Reversibility::default();
        self.periodic.reset(slot);
    }

    fn take_costs(&mut self) -> Costs {
        // Rollbacks seldom use the periodic checkpoints, so their time says nothing about the cost of optimism.
        let mut costs = self.periodic.take_costs();
        (costs.save_seconds, costs.restore_seconds) = (0.0, 0.0);
        costs
    }
}
