//! The flags between the watchdog and the workers.

use std::sync::Arc;

use loom::thread;
use warpline_core::internal::{Pressure, Pulse};
use warpline_engine::watch::Watch;

use crate::{Tally, explore};

/// A worker drops events once memory is exhausted. Output must not then be delivered as if it were whole.
#[test]
fn a_worker_never_learns_of_exhausted_memory_before_the_run_does() {
    static LEARNT: [Tally; 2] = [const { Tally::new() }; 2];
    explore(3, || {
        let (watch, pulse) = (Arc::new(Watch::default()), Arc::new(Pulse::default()));
        let watchdog = watch.clone();
        let watchdog = thread::spawn(move || watchdog.set_memory(1, Pressure::Exhausted));
        watch.add(&pulse);
        let has_learnt = pulse.pressure() == Pressure::Exhausted;
        assert!(!has_learnt || watch.whole.pressure() == Pressure::Exhausted);
        LEARNT[usize::from(has_learnt)].count(true);
        watchdog.join().unwrap();
        assert_eq!(pulse.pressure(), Pressure::Exhausted, "a worker that was built meanwhile has missed it");
    });
    assert!(LEARNT.iter().all(|tally| tally.total() > 0));
}

#[test]
fn a_request_for_a_purge_is_taken_exactly_once() {
    static EARLY: [Tally; 2] = [const { Tally::new() }; 2];
    explore(3, || {
        let watch = Arc::new(Watch::default());
        let watchdog = watch.clone();
        let watchdog = thread::spawn(move || watchdog.tighten());
        let early = watch.take_tight();
        EARLY[usize::from(early)].count(true);
        watchdog.join().unwrap();
        assert_ne!(early, watch.take_tight());
    });
    assert!(EARLY.iter().all(|tally| tally.total() > 0));
}

/// However the first tick races with the start of an event that never ends, later ticks name that event.
#[test]
fn the_watchdog_names_a_stuck_event_but_none_that_has_ended() {
    for ends in [false, true] {
        explore(3, move || {
            let (watch, pulse) = (Watch::default(), Arc::new(Pulse::default()));
            watch.add(&pulse);
            let worker = pulse.clone();
            let worker = thread::spawn(move || {
                worker.begin_batch();
                worker.set_safe(1.0);
                worker.speculate(7, 2.0);
                if ends {
                    worker.end_speculation();
                }
            });
            assert_eq!(watch.tick(1.0), [], "one tick cannot show that an event is long");
            worker.join().unwrap();
            watch.tick(1.0);
            let named = watch.tick(1.0).pop().map(|event| (event.lp, event.time, event.is_speculative));
            assert_eq!(named, (!ends).then_some((7, 2.0, true)));
            assert!(pulse.is_overdue());
        });
    }
}
