//! A view of a run between two epochs.

use warpline_core::internal::Lp;
use warpline_core::{LpId, Model};
use warpline_engine::{Engine, Totals};

use crate::fold::Folded;
use crate::runtime::run::Ended;

/// A run at a committed cut, where its states are exactly those of the serial run.
///
/// Among ranks, a predicate sees the states of all LPs, and a pause shows only those of its own rank.
pub struct Cut<'a, M: Model> {
    pub(crate) engine: &'a Engine<M>,
    /// The states of all ranks, by id, if they have been brought to this one.
    pub(crate) gathered: &'a [M::State],
    pub(crate) folded: &'a Folded<M>,
    pub(crate) ended: Option<Ended>,
    pub(crate) time: f64,
}

impl<'a, M: Model> Cut<'a, M> {
    /// The model.
    pub fn model(&self) -> &'a M {
        self.engine.model()
    }

    /// The simulated time reached. A run with no event left reaches any time that it is asked to run until.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// Why the run has ended, if it has.
    pub fn ended(&self) -> Option<Ended> {
        self.ended
    }

    /// The counts so far.
    pub fn totals(&self) -> &'a Totals {
        self.engine.totals()
    }

    /// The state of `lp`, if there is such an LP in this view.
    pub fn state(&self, lp: LpId) -> Option<&'a M::State> {
        self.gathered.get(lp as usize).or_else(|| self.engine.lp(lp).map(Lp::state))
    }

    /// The states of all LPs in this view, by id.
    pub fn states(&self) -> impl Iterator<Item = &'a M::State> + use<'a, M> {
        let cut = Cut { ..*self };
        (0..cut.engine.plan().lps()).filter_map(move |lp: LpId| cut.state(lp))
    }
}
