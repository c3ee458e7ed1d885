//! A handle watches, pauses and resizes a run without changing its result.

use std::time::Duration;

use warpline::prelude::*;

use crate::script::{End, Script, observe, parallel};

#[test]
fn workers_come_and_go_during_a_run() {
    let (base, model) = (Kernel::new().end(40.0), Script::tokens(40, 0.125, |_| Ok(())));
    let (serial, _) = observe(&base.clone().protocol(Protocol::Serial), &model);
    for (name, kernel) in parallel(&base, &model) {
        let mut simulation = kernel.simulation(model.clone()).unwrap();
        for (time, workers) in [(10.0, 5), (20.0, 1), (30.0, 3)] {
            simulation.run_until(time).unwrap();
            simulation.handle().set_workers(workers);
        }
        let run = simulation.finish().unwrap();
        assert!(run.summary.rebinds == 3 && run.summary.moved_lps > 40, "{name}");
        assert_eq!(Ok(End::of(run)), serial.end, "{name}");
    }
}

#[test]
fn another_thread_watches_pauses_resumes_and_stops_a_run() {
    let simulation = Kernel::new().threads(2).simulation(Script::tokens(16, 0.0, |_| Ok(()))).unwrap();
    let handle = simulation.handle();
    let wait = |until: &dyn Fn() -> bool| {
        while !until() {
            std::thread::sleep(Duration::from_millis(1));
        }
    };
    let (run, paused_at) = std::thread::scope(|scope| {
        let steering = scope.spawn(move || {
            wait(&|| handle.progress().gvt > 1.0);
            handle.pause();
            wait(&|| handle.is_paused());
            let paused_at = handle.progress().gvt;
            std::thread::sleep(Duration::from_millis(20));
            let still = handle.progress().gvt == paused_at;
            handle.resume();
            wait(&|| handle.progress().gvt > paused_at);
            handle.stop();
            still.then_some(paused_at)
        });
        (simulation.finish().unwrap(), steering.join().unwrap().expect("the run went on while paused"))
    });
    assert!(run.summary.ended == Ended::Interrupted && run.summary.time > paused_at);
}
