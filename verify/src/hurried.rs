//! Lets a policy plan often, also in a short run.

use warpline::strategy::{Allocation, Layout, Needs, Observation, Plan, Review};

/// About fifty steps of the seeded executor.
const LONGEST_SECONDS: f64 = 5e-4;

/// Shortens the periods that a policy gives in seconds. Most generated runs end before its first.
#[derive(Clone)]
pub(crate) struct Hurried<A>(pub A);

impl<A: Allocation> Allocation for Hurried<A> {
    fn place(&mut self, layout: &Layout<'_>) -> Plan {
        self.0.place(layout)
    }

    fn needs(&self) -> Needs {
        self.0.needs()
    }

    fn review(&self) -> Review {
        match self.0.review() {
            Review::AfterSeconds(seconds) => Review::AfterSeconds(seconds.min(LONGEST_SECONDS)),
            other => other,
        }
    }

    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        self.0.replan(observed)
    }

    fn figures(&self) -> Vec<(&'static str, f64)> {
        self.0.figures()
    }
}
