//! A copy of the state before every event.

use warpline_core::Model;
use warpline_core::strategy::{Checkpointer, Checkpointing};

/// Clones the state before every event. Nothing is faster while states are small.
#[derive(Clone, Copy, Debug, Default)]
pub struct Full;

impl<M: Model> Checkpointing<M> for Full {
    type Checkpointer = Full;

    fn create(&self, _: usize) -> Full {
        Full
    }
}

impl<M: Model> Checkpointer<M> for Full {
    type Saved = M::State;

    #[inline]
    fn save(&mut self, _: usize, state: &mut M::State, _: Option<(&M, &M::Event)>) -> M::State {
        state.clone()
    }

    fn rebind(&mut self, _: &[usize], _: usize) -> bool {
        true
    }

    fn reset(&mut self, _: usize) {}

    fn wants_commits(&self) -> bool {
        false
    }

    #[inline]
    fn undo(
        &mut self,
        _: usize,
        state: &mut M::State,
        saved: M::State,
        _: impl FnOnce(&mut M::State, u64) -> bool,
    ) {
        *state = saved;
    }
}
