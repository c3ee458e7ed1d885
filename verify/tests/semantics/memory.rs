//! Memory is bounded, and what cannot fit ends in a clear error.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use warpline::advanced::Pace;
use warpline::prelude::*;
use warpline::{Cause, Error};
use warpline_verify::Seeded;

use crate::script::{Ctx, Script, everywhere, observe, parallel, reckless};

fn errors(base: &Kernel, model: &Script) -> Vec<Error> {
    let kernels = parallel(base, model).into_iter().map(|named| named.1);
    let serial = base.clone().protocol(Protocol::Serial);
    kernels.chain([serial]).map(|kernel| kernel.run(model.clone()).unwrap_err()).collect()
}

#[test]
fn events_that_multiply_end_in_a_memory_error() {
    let mut model = Script::new(
        8,
        |ctx| ctx.send(ctx.lp(), 1.0, 0),
        |_, _, ctx| {
            (1..3).for_each(|hop| ctx.send((ctx.lp() + hop) % 8, 1.0, 0));
            Ok(())
        },
    );
    model.lookahead = 1.0;
    for error in errors(&Kernel::new().memory_limit(100_000), &model) {
        assert!(matches!(error, Error::Memory { limit: 100_000, needed: 100_001.., .. }), "{error}");
    }
}

#[test]
fn states_that_cannot_fit_end_in_a_memory_error() {
    let mut model = Script::tokens(64, 0.5, |_| Ok(()));
    model.heap_bytes = 1 << 20;
    for error in errors(&Kernel::new().memory_limit(8 << 20), &model) {
        assert!(matches!(error, Error::Memory { .. }), "{error}");
    }
}

#[test]
fn one_event_that_floods_the_queue_fails() {
    let flood = |_: &mut u64, _, ctx: Ctx| {
        (0..100_000).for_each(|_| ctx.send(0, 1.0, 0));
        Ok(())
    };
    let model = Script::new(2, |ctx| ctx.send(ctx.lp(), 1.0, 0), flood);
    let error = everywhere(&Kernel::new().memory_limit(100_000), &model).0.end.unwrap_err();
    assert!(matches!(error, Error::Failed { lp: 0, cause: Cause::Flood(_), .. }), "{error}");
}

#[test]
fn an_endless_zero_delay_chain_fails_at_the_set_depth() {
    let bounce = |_: &mut u64, _, ctx: Ctx| {
        ctx.emit(0);
        ctx.send(1 - ctx.lp(), 0.0, 0);
        Ok(())
    };
    let model = Script::new(2, |ctx| ctx.send(0, 1.0 + f64::from(ctx.lp()), 0), bounce);
    let (serial, _) = everywhere(&Kernel::new().max_depth(100), &model);
    assert_eq!(serial.records.len(), 100);
    assert!(matches!(serial.end, Err(Error::Failed { time: 1.0, cause: Cause::Depth(100), .. })));
}

#[test]
fn a_tight_limit_throttles_optimism_and_keeps_the_result() {
    // LP 0 ticks a thousand times as often as LP 1, which would run far ahead of it.
    let lead = |limit| {
        let (slow, lead) = (Arc::new(AtomicU64::new(0)), Arc::new(AtomicU64::new(0)));
        let seen = Arc::clone(&lead);
        let model = Script::new(
            2,
            |ctx| ctx.send(ctx.lp(), 0.0, 0),
            move |_, _, ctx| {
                let now = ctx.now() as u64;
                match ctx.lp() {
                    0 => slow.store(now, Ordering::Relaxed),
                    _ => {
                        _ = seen
                            .fetch_max(now.saturating_sub(slow.load(Ordering::Relaxed)), Ordering::Relaxed)
                    }
                }
                ctx.send(ctx.lp(), if ctx.lp() == 0 && now < 2 { 0.0005 } else { 1.0 }, 0);
                Ok(())
            },
        );
        let pace = Pace::new(4, 16, 1 << 20, Some(f64::MAX));
        let kernel = Kernel::new().end(2000.0).threads(2).pace(pace).executor(Seeded::new(1));
        let (seen, _) = observe(&kernel.memory_limit(limit), &model);
        (seen, lead.load(Ordering::Relaxed))
    };
    let ((free, far), (limited, near)) = (lead(u64::MAX), lead(20_000));
    assert_eq!(free, limited);
    assert!(far > 1000 && near < 200, "{far} and {near}");
}

#[test]
fn init_ends_as_soon_as_the_states_or_their_events_are_over_the_limit() {
    for (heap_bytes, events) in [(10_000, 1), (0, 300)] {
        let built = Arc::new(AtomicU64::new(0));
        let counter = Arc::clone(&built);
        let init = move |ctx: Ctx| {
            counter.fetch_add(1, Ordering::Relaxed);
            (0..events).for_each(|_| ctx.send(ctx.lp(), 1.0, 0));
        };
        let model = Script { heap_bytes, ..Script::new(2000, init, |_, _, _| Ok(())) };
        let error = reckless(&Kernel::new().memory_limit(1_000_000), 2, 0).run(model).unwrap_err();
        let built = built.load(Ordering::Relaxed);
        assert!(matches!(error, Error::Memory { .. }) && built < 400, "{built} LPs, and then: {error}");
    }
}

#[test]
fn a_memory_limit_shortens_the_logs_of_large_states() {
    let peak = |limit| {
        let model = Script { heap_bytes: 10_000, ..Script::tokens(20, 0.0, |_| Ok(())) };
        let kernel = reckless(&Kernel::new().end(100.0).memory_limit(limit), 2, 0);
        let run = kernel.pace(Pace::new(1, 64, 1 << 20, Some(f64::MAX))).run(model).unwrap();
        run.summary.totals.peak_log_bytes
    };
    let (free, limited) = (peak(u64::MAX), peak(1_000_000));
    assert!(free > 1_000_000 && limited < free / 2, "{free} and {limited}");
}
