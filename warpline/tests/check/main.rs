//! `Kernel::check` passes repeatable models, and names the place and cause of each kind of fault.

mod faults;
mod patient;
mod snapshots;

use patient::{FAULTY_LP, FIRST_FAULT, Patient};
use warpline::check::{CheckError, Part};
use warpline::checkpoint::Full;
use warpline::prelude::*;
use warpline::{Error, Handle};

fn kernel() -> Kernel<warpline::queue::Calendar, Full> {
    Kernel::new().end(40.0).threads(2).checkpoint(Full)
}

#[test]
fn a_sound_model_passes_with_every_event_rolled_back() {
    let serial = kernel().protocol(Protocol::Serial).run(Patient::sound()).unwrap().summary.totals;
    for threads in [1, 3] {
        let checked = kernel().threads(threads).check(Patient::sound).unwrap();
        assert_eq!((checked.ended, checked.totals.digest), (Ended::EndTime, serial.digest));
        assert_eq!(checked.totals.committed_events, 8 * 39);
        assert!(checked.totals.rolled_back_events >= 8 * 39);
    }
}

#[test]
fn every_event_really_runs_twice_beside_its_serial_run() {
    static CALLS: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);
    let count = |_: &mut _, _: &mut Context<Patient>| {
        CALLS.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        Ok(())
    };
    kernel().threads(1).check(|| Patient::with(count)).unwrap();
    assert_eq!(CALLS.load(std::sync::atomic::Ordering::Relaxed), 3 * (40 - FIRST_FAULT as u64));
}

#[test]
fn a_failure_that_both_runs_share_is_the_error_of_the_run() {
    let error = kernel().check(|| Patient::with(|_, _| Err("no fuel".into()))).unwrap_err();
    assert!(
        matches!(error, CheckError::Run(Error::Failed { lp: FAULTY_LP, time: FIRST_FAULT, .. })),
        "{error}"
    );
}

#[test]
fn a_stop_that_both_runs_share_passes() {
    let stop = |_: &mut _, ctx: &mut Context<Patient>| {
        ctx.stop();
        Ok(())
    };
    let checked = kernel().check(|| Patient::with(stop)).unwrap();
    assert_eq!((checked.ended, checked.time), (Ended::Stopped, FIRST_FAULT));
}

#[test]
fn a_failure_or_stop_in_one_run_alone_is_a_difference() {
    let acts: [patient::Act; 2] = [
        |_, _| Err("no fuel".into()),
        |_, ctx| {
            ctx.stop();
            Ok(())
        },
    ];
    for act in acts {
        for odd_one in 0..2 {
            let mut models = [Patient::sound(), Patient::sound()];
            models[odd_one] = Patient::with(act);
            let mut models = models.into_iter();
            let Err(CheckError::Differs(first)) = kernel().check(|| models.next().unwrap()) else { panic!() };
            assert_eq!((first.lp, first.time, first.part), (FAULTY_LP, FIRST_FAULT, Part::Outcome));
            assert_eq!([&first.forced, &first.serial][odd_one], "it goes on");
        }
    }
}

#[test]
fn a_handle_stops_a_check_that_would_never_end() {
    let handle = Handle::default();
    handle.stop();
    let checked = kernel().end(f64::INFINITY).check_with(Patient::sound, &handle).unwrap();
    assert_eq!(checked.ended, Ended::Interrupted);
}

#[test]
fn bad_settings_are_refused() {
    assert!(matches!(kernel().threads(0).check(Patient::sound), Err(CheckError::Run(Error::Config(_)))));
}

#[test]
fn a_stop_ends_the_comparison_at_once_and_the_summary_has_only_what_was_compared() {
    let handle = Handle::default();
    handle.stop();
    let checked = kernel().check_with(Patient::sound, &handle).unwrap();
    let first = warpline::Key::new(1.0, 0, 0, 0, 0).digest(0);
    assert_eq!((checked.ended, checked.time), (Ended::Interrupted, 1.0));
    assert_eq!((checked.totals.committed_events, checked.totals.digest), (1, first));
}
