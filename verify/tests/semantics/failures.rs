//! A failure counts only if it commits.

use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use warpline::prelude::*;
use warpline::{Cause, Error};

use crate::script::{Ctx, Script, everywhere};

type Fault = fn(Ctx) -> Outcome;

const FAULTS: [(Fault, &str); 6] = [
    (|_| panic!("out of cheese"), "the handler panicked: out of cheese"),
    (|_| Err("no stock".into()), "no stock"),
    (|ctx| send(ctx, 99, 1.0), "LP 99, but the model has only"),
    (|ctx| send(ctx, 0, -1.0), "delay -1;"),
    (|ctx| send(ctx, 0, f64::NAN), "delay NaN;"),
    (|ctx| send(ctx, 0, f64::INFINITY), "delay inf;"),
];

fn send(ctx: Ctx, to: LpId, delay: f64) -> Outcome {
    ctx.send(to, delay, 0);
    Ok(())
}

#[test]
fn a_fault_that_only_a_speculative_state_reaches_is_forgotten() {
    for (fault, _) in FAULTS {
        let reached = Arc::new(AtomicU64::new(0));
        let counter = Arc::clone(&reached);
        // LP 1 is armed at each whole time, and fires half a unit later.
        let init = |ctx: Ctx| ctx.send(ctx.lp(), 1.0 + f64::from(ctx.lp()), 0);
        let model = Script::new(2, init, move |armed, event, ctx| {
            match (ctx.lp(), event) {
                (0, _) => ctx.send(1, 0.5, 1),
                (_, 1) => {
                    *armed += 1;
                    return Ok(());
                }
                _ if *armed == 0 => {
                    counter.fetch_add(1, Ordering::Relaxed);
                    return fault(ctx);
                }
                _ => *armed -= 1,
            }
            send(ctx, ctx.lp(), 1.0)
        });
        assert_eq!(everywhere(&Kernel::new().end(50.0), &model).0.end.unwrap().ended, Ended::EndTime);
        assert!(reached.load(Ordering::Relaxed) > 0);
    }
}

#[test]
fn a_speculative_panic_prints_nothing() {
    let test = "failures::a_fault_that_only_a_speculative_state_reaches_is_forgotten";
    let child = Command::new(std::env::current_exe().unwrap()).args([test, "--nocapture"]).output().unwrap();
    assert!(String::from_utf8_lossy(&child.stdout).contains("1 passed"));
    assert_eq!(String::from_utf8_lossy(&child.stderr), "");
}

#[test]
fn the_first_committed_fault_ends_the_run_with_all_earlier_output() {
    let (healthy, _) = everywhere(&Kernel::new().end(11.0), &Script::tokens(16, 0.125, |_| Ok(())));
    let first = healthy.records.iter().position(|record| record.0 >= 10.0).unwrap();
    let (time, lp, _) = healthy.records[first];
    for (fault, text) in FAULTS {
        let model = Script::tokens(16, 0.125, move |ctx| if ctx.now() < 10.0 { Ok(()) } else { fault(ctx) });
        // An error that holds a NaN is not equal to itself.
        for (name, kernel) in crate::script::parallel(&Kernel::new(), &model) {
            let (seen, _) = crate::script::observe(&kernel, &model);
            let message = seen.end.unwrap_err().to_string();
            assert!(message.starts_with(&format!("LP {lp} failed at time {time}: ")), "{name}: {message}");
            assert!(message.contains(text), "{name}: {message}");
            assert!(seen.records == healthy.records[..first], "{name}");
        }
    }
}

#[test]
fn the_lowest_lp_that_fails_in_init_is_named() {
    let init = |ctx: Ctx| {
        ctx.emit(ctx.lp().into());
        assert!(ctx.lp() % 5 != 3, "bad LP");
    };
    let (serial, _) = everywhere(&Kernel::new(), &Script::new(16, init, |_, _, _| Ok(())));
    assert_eq!(serial.values(), [0, 1, 2]);
    assert!(matches!(serial.end, Err(Error::Failed { lp: 3, cause: Cause::Panic(_), .. })));
}
