//! Only what each event wrote.

use warpline_core::strategy::{Checkpointer, Checkpointing, Costs};
use warpline_core::{Changes, Model};

/// The greatest share of a state that a save holds if it is not [bulky](Changes::is_bulky).
const SMALL_SAVE: f64 = 1.0 / 64.0;

/// Saves only what each event wrote to the state's journalled containers, and clones its other
/// fields. A rollback puts the old values back, and runs no handler.
///
/// A model opts in through [`Model::JOURNAL`]; any other is cloned whole, as under
/// [`Full`](super::Full). Each LP keeps one more copy of its state, from which the old values come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Incremental;

impl<M: Model> Checkpointing<M> for Incremental {
    type Checkpointer = IncrementalCheckpointer<M>;

    fn create(&self, slots: usize) -> IncrementalCheckpointer<M> {
        let slots = if M::JOURNAL.is_on() { slots } else { 0 };
        IncrementalCheckpointer { shadows: (0..slots).map(|_| None).collect(), saved_share: 1.0 }
    }
}

/// The checkpointer of [`Incremental`].
pub struct IncrementalCheckpointer<M: Model> {
    /// Each LP's shadow, from its first event on: the copy of its state that
    /// [`Journal`](warpline_core::Journal) describes.
    shadows: Vec<Option<M::State>>,
    /// A bound on the share of a state that recent saves held.
    saved_share: f64,
}

/// What [`Incremental`] saves before an event.
pub enum Increment<S> {
    Copy(S),
    Changes(Changes),
}

impl<M: Model> Checkpointer<M> for IncrementalCheckpointer<M> {
    type Saved = Increment<M::State>;

    #[inline]
    fn save(&mut self, slot: usize, state: &mut M::State, _: Option<(&M, &M::Event)>) -> Self::Saved {
        if !M::JOURNAL.is_on() {
            return Increment::Copy(state.clone());
        }
        let shadow = self.shadows[slot].get_or_insert_with(|| {
            let mut shadow = state.clone();
            // The first save starts the journals. Its result is large and no rollback will need it, so it is
            // dropped.
            M::JOURNAL.save(state, &mut shadow);
            shadow
        });
        let changes = M::JOURNAL.save(state, shadow);
        self.saved_share = mean_share(self.saved_share, changes.is_bulky());
        Increment::Changes(changes)
    }

    fn undo(
        &mut self,
        slot: usize,
        state: &mut M::State,
        saved: Self::Saved,
        _: impl FnOnce(&mut M::State, u64) -> bool,
    ) {
        match saved {
            Increment::Copy(copy) => *state = copy,
            Increment::Changes(changes) => {
                let shadow = self.shadows[slot].as_mut().expect("a save made the shadow");
                M::JOURNAL.undo(state, shadow, changes);
            }
        }
    }

    fn rebind(&mut self, vacated: &[usize], slots: usize) -> bool {
        if M::JOURNAL.is_on() {
            vacated.iter().for_each(|&slot| drop(self.shadows.swap_remove(slot)));
            self.shadows.resize_with(slots, || None);
        }
        true
    }

    fn reset(&mut self, slot: usize) {
        self.shadows.get_mut(slot).map(Option::take);
    }

    fn wants_commits(&self) -> bool {
        false
    }

    fn take_costs(&mut self) -> Costs {
        let mut costs = Costs::copies(self.saved_share, if M::JOURNAL.is_on() { 1.0 } else { 0.0 });
        costs.held_bytes = size_of_val(&self.shadows[..]) as f64;
        costs
    }
}

/// The moving mean of the share of a state that a save holds, after one more save.
#[inline]
fn mean_share(before: f64, is_bulky: bool) -> f64 {
    let share = if is_bulky { 1.0 } else { SMALL_SAVE };
    before + (share - before) / 256.0
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn the_saved_share_moves_slowly_towards_that_of_the_latest_saves() {
        assert_eq!([true, false].map(|is_bulky| mean_share(0.5, is_bulky) * 16384.0), [8224.0, 8161.0]);
    }
}
