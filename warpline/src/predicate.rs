//! A condition on all states that ends a run.

use warpline_core::Model;

use crate::runtime::Cut;

type Condition<M> = Box<dyn FnMut(&Cut<'_, M>) -> bool>;

/// A condition on all states that ends a run, for [`Application::stop_when`](crate::Application::stop_when).
#[must_use]
pub struct Predicate<M: Model> {
    pub(crate) period: f64,
    pub(crate) holds: Condition<M>,
}

impl<M: Model> Predicate<M> {
    /// Ends the run at the first multiple of `period` in simulated time at which `holds` is true, as
    /// [`Simulation::stop_when`](crate::Simulation::stop_when) does. No snapshot saves `holds`, so it must depend
    /// on the cut alone.
    pub fn every(period: f64, holds: impl Fn(&Cut<'_, M>) -> bool + 'static) -> Predicate<M> {
        Predicate { period, holds: Box::new(holds) }
    }
}
