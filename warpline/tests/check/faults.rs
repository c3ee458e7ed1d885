use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use warpline::check::{CheckError, Difference, Fault, Part};

use crate::kernel;
use crate::patient::{Act, FAULTY_LP, FIRST_FAULT, Patient};

fn first_difference(outcome: Result<warpline::Summary, CheckError>) -> Difference {
    match outcome {
        Err(CheckError::Differs(first)) => *first,
        other => panic!("no difference was found: {other:?}"),
    }
}

fn assert_finds(act: Act, part: Part, fault: Fault) {
    for threads in [1, 2] {
        let first = first_difference(kernel().threads(threads).check(|| Patient::with(act)));
        assert_eq!((first.lp, first.time), (FAULTY_LP, FIRST_FAULT), "{first}");
        assert_eq!(first.event, Some(("Token(11)".to_owned(), FAULTY_LP - 1)), "{first}");
        assert_eq!((first.agreed, first.part, first.fault), (8 * 11 + 4, part, fault), "{first}");
        assert_ne!(first.serial, first.forced);
    }
}

#[test]
fn a_global_counter_is_found() {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    let act: Act = |state, _| {
        state.value = NEXT.fetch_add(1, Ordering::Relaxed);
        Ok(())
    };
    assert_finds(act, Part::State, Fault::Global);
}

#[test]
fn a_global_counter_that_shows_only_in_output_is_found() {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    let act: Act = |_, ctx| {
        ctx.emit(NEXT.fetch_add(1, Ordering::Relaxed));
        Ok(())
    };
    assert_finds(act, Part::Records, Fault::Global);
}

#[test]
fn a_mutex_shared_with_checkpoints_is_found() {
    let act: Act = |state, _| {
        *state.shared.lock().unwrap() += 1;
        Ok(())
    };
    assert_finds(act, Part::State, Fault::SharedState);
}

#[test]
fn the_order_of_a_map_in_the_state_is_found() {
    let act: Act = |state, ctx| {
        state.stock.keys().for_each(|&item| ctx.emit(item));
        Ok(())
    };
    assert_finds(act, Part::Records, Fault::HashOrder);
}

#[test]
fn the_order_of_a_set_made_by_the_handler_is_found() {
    let act: Act = |_, ctx| {
        (0..32).collect::<HashSet<u64>>().into_iter().for_each(|item| ctx.emit(item));
        Ok(())
    };
    assert_finds(act, Part::Records, Fault::HashOrder);
}

#[test]
fn the_wall_clock_is_found() {
    let stored: Act = |state, _| {
        state.seen = Some(Instant::now());
        Ok(())
    };
    assert_finds(stored, Part::State, Fault::Clock);
    let as_number: Act = |state, _| {
        state.value = SystemTime::now().duration_since(UNIX_EPOCH)?.as_nanos() as u64;
        Ok(())
    };
    assert_finds(as_number, Part::State, Fault::Clock);
}

#[test]
fn a_fault_in_init_is_found() {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    let build = || {
        let mut patient = Patient::sound();
        patient.first_value = || NEXT.fetch_add(1, Ordering::Relaxed);
        patient
    };
    let first = first_difference(kernel().check(build));
    assert_eq!((first.lp, first.time, &first.event, first.fault), (FAULTY_LP, 0.0, &None, Fault::Global));
    assert!(first.to_string().contains("its `init`"));
}
