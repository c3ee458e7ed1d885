//! Output is committed: once, in order, while the run goes on.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use warpline::Error;
use warpline::prelude::*;

use crate::script::{Script, everywhere, observe, parallel};

#[test]
fn each_record_arrives_once_and_in_order() {
    let (serial, undone) = everywhere(&Kernel::new().end(40.0), &Script::tokens(16, 0.125, |_| Ok(())));
    assert_eq!(serial.records.len() as u64, serial.end.unwrap().events);
    assert!(serial.records.is_sorted_by_key(|record| record.0) && undone > 0);
}

#[test]
fn records_arrive_while_an_endless_run_goes_on_and_a_failing_receiver_ends_it() {
    let model = Script::tokens(16, 0.125, |_| Ok(()));
    let serial = ("serial".to_owned(), Kernel::new().protocol(Protocol::Serial));
    for (name, kernel) in parallel(&Kernel::new(), &model).into_iter().chain([serial]) {
        let mut count = 0;
        let simulation = kernel.simulation(model.clone()).unwrap().on_record(|_, _, _| {
            count += 1;
            if count < 500 { Ok(()) } else { Err("the disk is full".into()) }
        });
        assert_eq!(simulation.finish().unwrap_err(), Error::Output("the disk is full".into()), "{name}");
        assert_eq!(count, 500, "{name}");
    }
}

#[test]
fn a_receiver_that_blocks_holds_up_neither_worker() {
    let calls: Arc<[AtomicU64; 2]> = Arc::default();
    let counted = calls.clone();
    let model = Script::tokens(16, 0.125, move |ctx| {
        counted[ctx.lp() as usize / 8].fetch_add(1, Relaxed);
        Ok(())
    });
    let kernel = Kernel::new().end(600.0).threads(2);
    let (serial, _) = observe(&kernel.clone().protocol(Protocol::Serial), &model);
    // The receiver of the first record waits for both workers to run events.
    let both_went_on = || {
        let (mut records, mut went_on) = (Vec::new(), None);
        let simulation = kernel.simulation(model.clone()).unwrap().on_record(|time, lp, value| {
            went_on.get_or_insert_with(|| {
                let before = calls.each_ref().map(|calls| calls.load(Relaxed));
                (0..500).any(|_| {
                    std::thread::sleep(Duration::from_millis(1));
                    calls.iter().zip(before).all(|(calls, before)| calls.load(Relaxed) > before + 20)
                })
            });
            records.push((time, lp, value));
            Ok(())
        });
        simulation.finish().unwrap();
        assert!(records == serial.records);
        went_on == Some(true)
    };
    // A caller that the system has kept waiting may find the backlog full already. With one core there is
    // no second thread to go on.
    let has_two_cores = std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1);
    assert!((0..if has_two_cores { 20 } else { 1 }).any(|_| both_went_on()) || !has_two_cores);
}
