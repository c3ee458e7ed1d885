//! A handler that is not repeatable has no right result, but it never hangs the run or breaks the kernel.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use warpline::checkpoint::Periodic;
use warpline::prelude::*;
use warpline::{Cancellation, Cause, Error, Run};

use crate::script::{Ctx, Script, fold, reckless};

/// Tokens whose way, and now and then their number of sends, depends on a counter of all calls.
fn fickle(lookahead: f64) -> Script {
    let calls = AtomicU64::new(0);
    let hop = move |state: &mut u64, is_token, ctx: Ctx| {
        fold(state, calls.fetch_add(1, Ordering::Relaxed));
        let (to, delay) = ((*state >> 40) as u32 % 12, lookahead + (*state >> 56) as f64 / 256.0);
        if is_token == 1 {
            ctx.send(to, delay, 1);
            (0..*state >> 20 & 1).for_each(|_| ctx.send((to + 1) % 12, delay, 0));
        }
        Ok(())
    };
    Script { lookahead, ..Script::new(12, |ctx| ctx.send(ctx.lp(), 0.5, 1), hop) }
}

/// Whether the kernel noticed. If it did not, the run must have rolled back and come to its end.
fn is_caught(outcome: Result<Run<Script>, Error>, must_roll_back: bool) -> bool {
    match outcome {
        Ok(Run { summary, .. }) => {
            assert!(summary.ended == Ended::EndTime && (summary.totals.rollbacks > 0 || !must_roll_back));
            false
        }
        Err(Error::Failed { cause: Cause::NotRepeatable, .. }) => true,
        Err(error) => panic!("{error}"),
    }
}

#[test]
fn it_ends_in_an_error_by_default_and_in_an_error_or_a_finished_run_otherwise() {
    let base = Kernel::new().end(30.0);
    for lookahead in [0.0, 0.125] {
        let seeded = (0..6).map(|seed| (reckless(&base, 2 + seed as usize % 3, seed), true));
        for (kernel, seeded) in seeded.chain([(base.clone().threads(2), false)]) {
            assert!(is_caught(kernel.run(fickle(lookahead)), seeded) || !seeded);
            for kernel in [kernel.clone(), kernel.cancellation(Cancellation::Lazy)] {
                is_caught(kernel.run(fickle(lookahead)), seeded);
                is_caught(kernel.checkpoint(Periodic::every(4)).run(fickle(lookahead)), seeded);
            }
        }
    }
}

#[test]
fn it_is_also_caught_if_it_shows_only_after_thousands_of_rollbacks() {
    let calls = AtomicU64::new(0);
    let model = Script::new(
        12,
        |ctx| ctx.send(ctx.lp(), 0.5, 0),
        move |_, _, ctx| {
            let whim = if ctx.now() < 300.0 { 0 } else { calls.fetch_add(1, Ordering::Relaxed) };
            let (to, delay) = (ctx.rng().random_range(0..12), ctx.rng().random::<f64>());
            ctx.send(to, delay + whim as f64 * 1e-9, 0);
            Ok(())
        },
    );
    let kernel = reckless(&Kernel::new(), 3, 0);
    assert!(kernel.clone().end(250.0).run(model.clone()).unwrap().summary.totals.rollbacks > 1000);
    assert!(is_caught(kernel.end(2000.0).run(model), true));
}

#[test]
fn the_run_ends_as_soon_as_it_is_caught() {
    let (model, calls) = (fickle(0.0), Arc::new(AtomicU64::new(0)));
    let (hop, counter) = (Arc::clone(&model.handle), Arc::clone(&calls));
    let handle = Arc::new(move |state: &mut u64, event, ctx: Ctx| {
        counter.fetch_add(1, Ordering::Relaxed);
        hop(state, event, ctx)
    });
    assert!(is_caught(reckless(&Kernel::new().end(1000.0), 3, 0).run(Script { handle, ..model }), true));
    assert!(calls.load(Ordering::Relaxed) < 2000);
}
