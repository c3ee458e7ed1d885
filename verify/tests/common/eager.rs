//! A policy under which LPs join other workers as often as they can.

use warpline::strategy::{Allocation, Layout, Needs, Observation, Plan, Review};

/// Never plans again, and lets an LP go at its first rendezvous.
#[derive(Clone)]
pub struct Eager;

impl Allocation for Eager {
    fn place(&mut self, layout: &Layout<'_>) -> Plan {
        layout.even()
    }

    fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        (needs.join_after, needs.costs) = (1, true);
        needs
    }

    fn review(&self) -> Review {
        Review::Never
    }

    fn replan(&mut self, _: &Observation) -> Option<Plan> {
        None
    }
}
