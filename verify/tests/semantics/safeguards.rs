//! Safeguards of the kernel that matter only in a rare schedule. Each test brings one such schedule about.

use warpline::advanced::Pace;
use warpline::delivery::Mpsc;
use warpline::prelude::*;
use warpline_verify::Delayed;

use crate::script::{Ctx, End, Script, everywhere, fold, observe, reckless, serial};

/// How many schedules a test tries.
const SEEDS: u64 = 40;

/// `workers` under the schedule `seed`, whose messages lag by up to `delay` steps.
fn lagging(
    base: &Kernel,
    workers: usize,
    seed: u64,
    delay: u16,
) -> Kernel<warpline::queue::Calendar, warpline::checkpoint::Auto, warpline::scheduler::LpOrder, Delayed<Mpsc>>
{
    let pace = Pace::new(2, 2, 64, Some(f64::MAX));
    reckless(base, workers, seed).pace(pace).delivery(Delayed::new(Mpsc, seed, delay))
}

#[test]
fn a_tick_that_rounds_below_the_sum_of_time_and_lookahead_keeps_the_lookahead() {
    let at = |tick: u64| tick as f64 * 0.1;
    assert!((0..40).any(|tick| at(tick + 1) < at(tick) + 0.1));
    let ticks = Script::new(
        4,
        |ctx| ctx.send(ctx.lp(), 0.0, 0),
        move |state, tick, ctx| {
            fold(state, tick);
            ctx.send_at((ctx.lp() + 1) % 4, at(tick + 1), tick + 1);
            Ok(())
        },
    );
    let (seen, _) = everywhere(&Kernel::new().end(3.95), &Script { lookahead: 0.1, ..ticks });
    assert_eq!(seen.end.unwrap().events, 160);
}

/// Beyond eight workers, the safe time comes from GVT and not from null messages. With no window, workers wait for it.
#[test]
fn gvt_proves_no_time_safe_that_a_message_in_flight_precedes() {
    let (base, model) = (Kernel::new().end(8.0), Script::tokens(27, 1.0, |_| Ok(())));
    let (expected, mut unlogged) = (serial(&base, &model), 0);
    for seed in 0..SEEDS {
        let run =
            lagging(&base, 9, seed, 30).pace(Pace::new(1, 1, 64, Some(0.0))).run(model.clone()).unwrap();
        unlogged += run.summary.totals.unlogged_events;
        assert_eq!(End::of(run), expected, "with seed {seed}");
    }
    assert!(unlogged > 0);
}

/// A cut undoes events that had run speculatively. They then send again, earlier than their worker had promised.
#[test]
fn a_null_message_from_before_a_cut_promises_nothing_after_it() {
    // Each LP has a dense chain of its own, and now and then sends to the other.
    let chains = Script::new(
        2,
        |ctx| ctx.send(ctx.lp(), 0.0, 0),
        |state, event, ctx| {
            fold(state, event);
            if event == 0 {
                ctx.send(ctx.lp(), 0.25, 0);
                if ctx.rng().random_bool(0.1) {
                    ctx.send(1 - ctx.lp(), 1.0, 1);
                }
            }
            Ok(())
        },
    );
    let (base, model) = (Kernel::new().end(100.0), Script { lookahead: 1.0, ..chains });
    let (expected, mut cuts) = (serial(&base, &model), 0);
    for seed in 0..SEEDS {
        let kernel = lagging(&base, 2, seed, 20).pace(Pace::new(1, 1, 64, Some(2.0)));
        let mut simulation = kernel.simulation(model.clone()).unwrap();
        while simulation.run_for(1e-4).unwrap().ended().is_none() {
            cuts += 1;
        }
        assert_eq!(End::of(simulation.finish().unwrap()), expected, "with seed {seed}");
    }
    assert!(cuts > SEEDS);
}

/// Whether an event stops the run depends on all before it, so a worker holds several stops and undoes some.
#[test]
fn a_stop_still_ends_the_run_after_another_was_undone() {
    let tokens = Script::tokens(24, 0.0, |_| Ok(()));
    let hop = tokens.handle.clone();
    let handle = move |state: &mut u64, token, ctx: Ctx| {
        hop(state, token, ctx)?;
        if ctx.now() > 1.0 && (*state >> 32).is_multiple_of(8) {
            ctx.stop();
        }
        Ok(())
    };
    let (model, mut undone) = (Script { handle: std::sync::Arc::new(handle), ..tokens }, 0);
    for seed in 0..10 * SEEDS {
        let base = Kernel::new().seed(seed).end(20.0);
        let (expected, _) = observe(&base.clone().protocol(Protocol::Serial), &model);
        let (seen, count) = observe(&reckless(&base, 2 + seed as usize % 2, seed), &model);
        assert_eq!(seen, expected, "with seed {seed}");
        undone += count;
    }
    assert!(undone > 0);
}

/// The lookahead proves only the times before a promise safe. An event that ties with the promise can still be overtaken.
#[test]
fn an_event_that_forbids_speculation_waits_for_one_that_ties_with_it() {
    let astray = std::sync::Arc::new(std::sync::atomic::AtomicBool::new(false));
    let flag = astray.clone();
    // At each tick, LP 1 first gets the event of LP 0 and then its own.
    let handle = move |armed: &mut u64, event, ctx: Ctx| {
        match (ctx.lp(), event) {
            (0, _) => ctx.send(1, 1.0, 1),
            (_, 1) => {
                *armed = 1;
                return Ok(());
            }
            _ => _ = flag.fetch_or(std::mem::take(armed) == 0, std::sync::atomic::Ordering::Relaxed),
        }
        ctx.send(ctx.lp(), 1.0, 0);
        Ok(())
    };
    let ticks = Script::new(2, |ctx| ctx.send(ctx.lp(), 1.0 + f64::from(ctx.lp()), 0), handle);
    for (cautious, strays) in [(Some(1), false), (None, true)] {
        everywhere(&Kernel::new().end(30.0), &Script { lookahead: 1.0, cautious, ..ticks.clone() });
        assert_eq!(astray.load(std::sync::atomic::Ordering::Relaxed), strays);
    }
}
