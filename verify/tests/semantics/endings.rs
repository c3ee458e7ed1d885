//! A run says why it ended, and ends at the same event as the serial run.

use warpline::prelude::*;

use crate::script::{End, Script, everywhere, observe, parallel};

#[test]
fn a_model_with_no_events_drains_at_once() {
    let model = Script { lookahead: 1.0, ..Script::new(3, |_| {}, |_, _, _| unreachable!()) };
    let end = everywhere(&Kernel::new().end(9.0), &model).0.end.unwrap();
    assert_eq!((end.ended, end.events, end.states.len()), (Ended::Drained, 0, 3));
}

#[test]
fn a_stop_ends_the_run_right_after_its_event() {
    let model = Script::tokens(16, 0.125, |ctx| {
        if ctx.now() >= 20.0 {
            ctx.stop();
        }
        Ok(())
    });
    let (serial, undone) = everywhere(&Kernel::new(), &model);
    let late: Vec<f64> = serial.records.iter().map(|record| record.0).filter(|&time| time >= 20.0).collect();
    let end = serial.end.unwrap();
    assert_eq!((end.ended, vec![end.time]), (Ended::Stopped, late));
    assert!(undone > 0);
}

#[test]
fn a_predicate_ends_the_run_at_a_multiple_of_its_period() {
    let model = Script::tokens(16, 0.125, |_| Ok(()));
    let run = |kernel: &Kernel| {
        let simulation = kernel.simulation(model.clone()).unwrap();
        End::of(simulation.stop_when(2.5, |cut| cut.totals().committed_events > 400).finish().unwrap())
    };
    let serial = run(&Kernel::new().protocol(Protocol::Serial));
    assert_eq!((serial.ended, serial.time % 2.5), (Ended::Predicate, 0.0));
    let events_before = |time| observe(&Kernel::new().end(time), &model).0.end.unwrap().events;
    assert!(events_before(serial.time - 2.5) <= 400 && events_before(serial.time) == serial.events);
    for (name, kernel) in parallel(&Kernel::new(), &model) {
        assert_eq!(run(&kernel), serial, "{name}");
    }
}

#[test]
fn either_of_two_predicates_ends_the_run_at_a_multiple_of_its_own_period() {
    let model = Script::tokens(16, 0.125, |_| Ok(()));
    for (first, second, expected) in [(7.0, 4.0, 6.0), (4.0, 7.0, 5.0)] {
        let run = |kernel: &Kernel| {
            let simulation =
                kernel.simulation(model.clone()).unwrap().stop_when(2.5, |cut| cut.time() > first);
            End::of(simulation.stop_when(3.0, |cut| cut.time() > second).finish().unwrap())
        };
        let serial = run(&Kernel::new().protocol(Protocol::Serial));
        assert_eq!((serial.ended, serial.time), (Ended::Predicate, expected));
        for (name, kernel) in parallel(&Kernel::new(), &model) {
            assert_eq!(run(&kernel), serial, "{name}");
        }
    }
}

#[test]
fn each_cut_shows_the_states_of_a_serial_run_to_that_time() {
    let model = Script::tokens(16, 0.125, |_| Ok(()));
    let serial = |time| Kernel::new().protocol(Protocol::Serial).end(time).run(model.clone()).unwrap();
    for (name, kernel) in parallel(&Kernel::new().end(20.0), &model) {
        let mut simulation = kernel.simulation(model.clone()).unwrap();
        for time in [0.0, 0.001, 3.0, 3.0, 12.5] {
            let states: Vec<u64> = simulation.run_until(time).unwrap().states().copied().collect();
            assert_eq!(states, serial(time).states, "{name} at {time}");
        }
        assert_eq!(End::of(simulation.finish().unwrap()), End::of(serial(20.0)), "{name}");
    }
}

#[test]
fn an_interrupt_leaves_a_prefix_of_the_serial_output() {
    let model = Script::tokens(16, 0.125, |_| Ok(()));
    for (name, kernel) in parallel(&Kernel::new(), &model) {
        let simulation = kernel.simulation(model.clone()).unwrap();
        let (handle, mut records) = (simulation.handle(), Vec::new());
        let simulation = simulation.on_record(|time, lp, value| {
            records.push((time, lp, value));
            handle.stop();
            Ok(())
        });
        let end = End::of(simulation.finish().unwrap());
        assert_eq!((end.ended, end.events), (Ended::Interrupted, records.len() as u64), "{name}");
        let (serial, _) = observe(&Kernel::new().protocol(Protocol::Serial).end(end.time + 1.0), &model);
        assert!(serial.records.starts_with(&records), "{name}");
    }
}
