//! No globals: runs share a process, and any number of threads is fine.

use warpline::prelude::*;

use crate::script::{Script, everywhere, observe};

#[test]
fn one_lp_runs_on_eight_threads() {
    let (serial, _) = everywhere(&Kernel::new().end(200.0), &Script::tokens(1, 0.125, |_| Ok(())));
    assert!(serial.end.unwrap().events > 200);
}

#[test]
fn runs_at_once_do_not_disturb_each_other() {
    let model = Script::tokens(16, 0.0, |ctx| if ctx.now() < 150.0 { Ok(()) } else { panic!("late") });
    let run = |seed, protocol| {
        observe(
            &Kernel::new().end(100.0 + 20.0 * seed as f64).seed(seed).threads(2).protocol(protocol),
            &model,
        )
        .0
    };
    std::thread::scope(|scope| {
        let runs = [0, 1, 2, 3].map(|seed| (seed, scope.spawn(move || run(seed, Protocol::Optimistic))));
        for (seed, thread) in runs {
            let seen = thread.join().unwrap();
            assert_eq!(seen.end.is_err(), seed == 3);
            assert!(seen == run(seed, Protocol::Serial));
        }
    });
}

#[test]
fn a_handler_can_run_a_simulation_of_its_own() {
    let model = Script::tokens(4, 0.0, |ctx| {
        let inner =
            Kernel::new().threads(1).end(2.0).seed(ctx.sends()).run(Script::tokens(2, 0.0, |_| Ok(())))?;
        ctx.emit(inner.states[0]);
        Ok(())
    });
    let (serial, _) = everywhere(&Kernel::new().end(3.0), &model);
    assert_eq!(serial.records.len() as u64, 2 * serial.end.unwrap().events);
}
