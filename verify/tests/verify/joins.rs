//! LPs that join other workers between cuts leave the result as it is.

use warpline::strategy::{Allocation, Layout, Needs, Observation, Plan, Review};
use warpline_verify::{Failure, explore};

/// Never plans again, and lets an LP go at its first rendezvous.
#[derive(Clone)]
struct Eager;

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

#[test]
fn generated_cases_give_the_serial_result_while_lps_join_other_workers() -> Result<(), Failure> {
    let coverage = explore(1000, |case| case.optimistic().check_allocation(Eager))?;
    println!("{coverage:?}");
    assert!(coverage.totals.joins > coverage.cases / 4, "{coverage:?}");
    Ok(())
}
