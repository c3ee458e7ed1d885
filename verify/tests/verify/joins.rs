//! LPs that join other workers between cuts leave the result as it is.

use warpline_verify::{Case, Failure, explore};

use crate::eager::Eager;

#[test]
fn generated_cases_give_the_serial_result_while_lps_join_other_workers() -> Result<(), Failure> {
    let coverage = explore(1000, |case| case.optimistic().check_allocation(Eager))?;
    println!("{coverage:?}");
    assert!(coverage.totals.joins > coverage.cases / 4, "{coverage:?}");
    Ok(())
}

#[test]
fn a_step_of_a_rendezvous_waits_while_its_host_and_its_states_are_not_where_it_expects() -> Result<(), Failure>
{
    let case = "28e95bc0c38a8631d60bf3cbd6cdc0e19a6fcd24670b79e1842010a1355eacb4b132d5ea4559ec441ad23bd131b2\
         c600fd44b9eea63935377def245d00e77e4ea03c6024ce339e1efd63a58a4818b1000082c7c6f3e8b90cfb2655b9\
         8ff93b4b9b0026239242fc4633b15011ba002d3df337e1c89146930b5757c6599d2b13f1f7616205";
    assert!(Case::from_hex(case).unwrap().optimistic().check_allocation(Eager)?.totals.joins > 0);
    Ok(())
}
