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
        totals.joins,
        mixed.get(),
        coverage.undos,
        coverage.cancelled,
        coverage.late,
        coverage.multicasts,
        coverage.linked,
        coverage.learnt_bets,
        coverage.rollbacks_under_bets,
        coverage.broken_bets,
        coverage.rebinds,
        coverage.stops,
        coverage.failures,
    ];
    assert!(features.iter().all(|&count| count > coverage.cases / 50), "{features:?} in {coverage:?}");
    let rarer = [coverage.learnt_placements, coverage.lagging, coverage.borders, coverage.recoveries];
    assert!(rarer.iter().all(|&count| count > coverage.cases / 200), "{rarer:?} in {coverage:?}");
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

#[test]
fn cancelled_copies_do_not_multiply_along_a_chain_whose_anti_messages_lag() -> Result<(), Failure> {
    let without_delays = "836e0f6e028457f5e2aaa3d0844981b2a7e07678d2e9e1179d4143640070fae6395ff6d99f7939e958b2d01b1c66\
         7c332a67ab39167faf726db011b79b5bb124274242ebf99bd147e07f9ab6bd221adc83a49000019881a653e89763\
         55aabe3de4df445f42a435a932802b6300000000000000000000000000000000000000001942";
    let of_reads = "7cb6fff69cdd08007ac6cc9f21001c6b6f5242f5ad8be0a9ddefb3b8675b2d0aab2ff4aa2677b325ca30387a9bd4\
         307aff005cadd1867450366974f3adb52335881f7e88c03b0fdd552eb11b7fdf00f9162c483179bb132e9edf00f5\
         e630d1d4e514465d3aa2c375f08da64e";
    let of_reads_and_writes = "2d95d5f562f4842f156e6f1150007142118c250076079e65c336ab40cc711cc47eeb40758b884bda190ae617d666\
         fbbab79ba84375a92a10b4e6e26e5f80dde6216cac008a589d1be7bda8137dc700fe5400f3c74b0346a166e830fb\
         36fe023fbcb8934d175e916dd2ad46d000000000000000000000000000000000000000001c2e77";
    let rollbacks = Case::from_hex(without_delays).unwrap().check()?.totals.rollbacks;
    assert!((1..1000).contains(&rollbacks), "{rollbacks} rollbacks for 160 events");
    for chain in [of_reads, of_reads_and_writes] {
        let coverage = Case::from_hex(chain).unwrap().check()?;
        assert!(coverage.totals.rendezvous + coverage.failures > 0);
    }
    Ok(())
}

#[test]
fn a_cut_gets_back_the_events_that_a_lagging_lp_still_holds() -> Result<(), Failure> {
    let case = "0e6d176242a052eb5d30850fc6e42199453fe0094fdddd8778a99020e84878875c150001fda6424035edea7b5136\
         6a73bd6aa3579697bc7b99495dafe8a07f60369ecf87bca179dd00b64cb1d679549470610562c065341fa500f64d\
         c4d3be984e2d035fb7071ff85b0e9c7ae3afe6dfc60017e05f09f6cbf52478f3dee3da37ff835e788754a0";
    assert!(Case::from_hex(case).unwrap().check()?.lagging > 0);
    Ok(())
}

#[test]
fn gvt_does_not_pass_an_event_that_the_news_of_a_join_rolls_back() -> Result<(), Failure> {
    let model = "00ac007f00ff0000ff000000ff00ffa30000b600000000000000000000000000000000000000550000000000007d\
         0000d8000000000000000000460000000000000000000000006279000000cd00cd000000000000000000700000000000";
    for schedule in ["62b5", "756f", "cda1"] {
        let case = Case::from_hex(&format!("{model}{schedule}6d")).unwrap();
        assert!(case.small().check()?.totals.joins > 0, "{schedule}");
    }
    Ok(())
}
