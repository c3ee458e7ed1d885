//! Generated cases give the serial result.

use std::cell::Cell;

use warpline_verify::{Case, Failure, explore};

#[test]
fn generated_cases_give_the_serial_result() -> Result<(), Failure> {
    // Runs in which some events had no log while others were rolled back.
    let mixed = Cell::new(0);
    let coverage = explore(2000, |case| {
        case.check().inspect(|one| {
            mixed.set(mixed.get() + u64::from(one.totals.unlogged_events > 0 && one.totals.rollbacks > 0));
        })
    })?;
    println!("{coverage:?}");
    let totals = coverage.totals;
    let features = [
        totals.rollbacks,
        totals.anti_messages,
        totals.null_messages,
        totals.rendezvous,
        totals.direct_accesses,
        totals.absorbed_delays,
        totals.unlogged_events,
        totals.reused_messages,
        mixed.get(),
        coverage.undos,
        coverage.cancelled,
        coverage.late,
        coverage.multicasts,
        coverage.linked,
        coverage.rebinds,
        coverage.stops,
        coverage.failures,
    ];
    assert!(features.iter().all(|&count| count > coverage.cases / 50), "{features:?} in {coverage:?}");
    Ok(())
}

#[test]
fn generated_cases_give_the_serial_result_on_real_threads() -> Result<(), Failure> {
    let coverage = explore(60, |case| case.on_threads().check())?;
    assert!(coverage.totals.remote_messages > 0);
    Ok(())
}

#[test]
fn a_case_is_rebuilt_from_what_it_prints() {
    let case = Case::from_bytes(&(0..=255).rev().step_by(3).collect::<Vec<u8>>());
    let printed = format!("{case:?}");
    let rebuilt = Case::from_hex(printed.split('"').nth(1).unwrap()).unwrap();
    assert_eq!(format!("{rebuilt:?}"), printed);
    assert!(["0", "0g", "+1", "é"].iter().all(|hex| Case::from_hex(hex).is_none()));
}

#[test]
fn an_lp_may_cancel_a_send_to_itself_that_precedes_an_unlogged_event_of_another() -> Result<(), Failure> {
    let model = "000000c0d60080c81dc8ab00000000000000000000000000000000000000000000ab000000000000001d39000000\
                 00008a00001d3900000000008a40001d0000000000008a8000c8e2000000dcc0008000000096800000";
    let pauses = "5600003db7289300000000000000000000000000000000000000000000000000c90300";
    let aggressive = "0000000000000021e7".to_owned();
    let lazy = (0..200).map(|schedule| format!("ab000000000000{schedule:02x}1d"));
    for kernel in lazy.chain([aggressive]) {
        let totals = Case::from_hex(&format!("{model}{kernel}{pauses}")).unwrap().check()?.totals;
        assert!(totals.unlogged_events > 0 && totals.rollbacks > 0, "{kernel}");
    }
    Ok(())
}
