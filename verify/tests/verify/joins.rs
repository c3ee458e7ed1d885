//! LPs that join other workers between cuts leave the result as it is.

use warpline_verify::{Failure, explore};

use crate::eager::Eager;

#[test]
fn generated_cases_give_the_serial_result_while_lps_join_other_workers() -> Result<(), Failure> {
    let coverage = explore(1000, |case| case.optimistic().check_allocation(Eager))?;
    println!("{coverage:?}");
    assert!(coverage.totals.joins > coverage.cases / 4, "{coverage:?}");
    Ok(())
}
