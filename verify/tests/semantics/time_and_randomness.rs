//! Time is an exact `f64`, and each LP has a pinned stream.

use warpline::Error;
use warpline::prelude::*;
use warpline::rand_distr::Exp1;

use crate::script::{Ctx, Script, everywhere};

fn ticker(start: f64, delay: f64, ticks: u64) -> Script {
    Script::new(
        2,
        move |ctx: Ctx| {
            if ctx.lp() == 0 {
                ctx.send_at(0, start, ticks)
            }
        },
        move |_, left, ctx| {
            ctx.emit(left);
            if left > 1 {
                ctx.send(1 - ctx.lp(), delay, left - 1);
            }
            Ok(())
        },
    )
}

#[test]
fn an_event_at_the_end_time_does_not_run() {
    let end = everywhere(&Kernel::new().end(5.0), &ticker(0.0, 1.0, 100)).0.end.unwrap();
    assert_eq!((end.events, end.time, end.ended), (5, 5.0, Ended::EndTime));
}

#[test]
fn integer_ticks_are_exact_up_to_two_to_the_53() {
    let last = 2f64.powi(53);
    let (serial, _) = everywhere(&Kernel::new(), &ticker(last - 3.0, 1.0, 4));
    let times: Vec<f64> = serial.records.iter().map(|record| record.0).collect();
    assert_eq!(times, [last - 3.0, last - 2.0, last - 1.0, last]);
    assert_eq!(serial.end.unwrap().absorbed, 0);
}

#[test]
fn a_delay_lost_in_rounding_counts_as_zero_and_is_reported() {
    let (serial, _) = everywhere(&Kernel::new(), &ticker(1e18, 1.0, 6));
    assert_eq!(serial.values(), [6, 5, 4, 3, 2, 1]);
    let end = serial.end.unwrap();
    assert_eq!((end.absorbed, end.time), (5, 1e18));
}

#[test]
fn a_delay_that_rounding_changes_materially_is_reported() {
    // At 1.7e18 times are 256 apart.
    for (delay, reported) in [(200.0, 5), (1000.0, 5), (512.0, 0), (100_001.0, 0)] {
        let end = everywhere(&Kernel::new(), &ticker(1.7e18, delay, 6)).0.end.unwrap();
        assert_eq!(end.absorbed, reported, "with a delay of {delay}");
    }
}

/// Four LPs tick 500 times from time 1e9, and each tick leads to one more event after the `delay` that is drawn.
fn echoing(delay: fn(Ctx) -> f64) -> Script {
    let handle = move |_: &mut u64, ticks, ctx: Ctx| {
        if ticks > 0 {
            let delay = delay(ctx);
            ctx.send((ctx.lp() + 1) % 4, delay, 0);
            ctx.send(ctx.lp(), 1.0, ticks - 1);
        }
        Ok(())
    };
    Script::new(4, |ctx| ctx.send_at(ctx.lp(), 1e9, 500), handle)
}

#[test]
fn delays_that_rounding_distorts_systematically_are_an_error() {
    // At 1e9 times are 1.2e-7 apart. The delays are lost, lengthened, drawn at random, and rare.
    let delays: [fn(Ctx) -> f64; 4] = [
        |_| 1e-12,
        |_| 2e-7,
        |ctx| 1e-7 * ctx.sample::<f64>(Exp1),
        |ctx| if ctx.rng().random_bool(0.02) { 1e-9 } else { 0.5 },
    ];
    for model in delays.map(echoing) {
        let error = everywhere(&Kernel::new(), &model).0.end.unwrap_err();
        assert!(matches!(error, Error::Rounding { distorted: 16.., .. }), "{error}");
        assert!(Kernel::new().allow_rounding(true).run(model).unwrap().summary.totals.absorbed_delays >= 16);
    }
}

#[test]
fn draws_that_are_tiny_by_chance_are_no_error() {
    let end = everywhere(&Kernel::new(), &echoing(|ctx| 1e-4 * ctx.sample::<f64>(Exp1))).0.end.unwrap();
    assert!(end.absorbed > 16, "{end:?}");
}

#[test]
fn a_pause_reports_the_time_asked_for_although_no_event_is_left() {
    for threads in [1, 2] {
        let mut run = Kernel::new().threads(threads).end(150.0).simulation(ticker(10.0, 1.0, 1)).unwrap();
        let times = [100.0, 120.0, 200.0].map(|time| run.run_until(time).unwrap().time());
        assert_eq!(times, [100.0, 120.0, 150.0]);
        assert_eq!(run.finish().unwrap().summary.time, 10.0);
    }
}

#[test]
fn a_zero_delay_loop_in_many_lps_is_reported_long_before_the_maximum_depth() {
    let spin = |_: &mut u64, _, ctx: Ctx| {
        ctx.send(ctx.lp(), 0.0, 0);
        Ok(())
    };
    let model = Script::new(1000, |ctx: Ctx| ctx.send(ctx.lp(), 1.0, 0), spin);
    let error = Kernel::new().run(model).err().unwrap().to_string();
    assert!(error.contains("at time 1: time has stopped"), "{error}");
}

#[test]
fn a_zero_delay_storm_is_reported_before_it_fills_the_memory() {
    let broadcast = |_: &mut u64, _, ctx: Ctx| {
        ctx.multicast(0..1000, 0.0, 0);
        Ok(())
    };
    let model = Script::new(1000, |ctx: Ctx| ctx.send(ctx.lp(), 1.0, 0), broadcast);
    let error = Kernel::new().threads(1).memory_limit(3 << 30).run(model).unwrap_err().to_string();
    assert!(error.contains("at time 1: time has stopped"), "{error}");
}

#[test]
fn a_handler_that_sends_without_end_is_left_at_the_memory_limit() {
    let flood = |ctx: Ctx| loop {
        ctx.send(0, 1.0, 0)
    };
    let (seen, _) =
        everywhere(&Kernel::new().memory_limit(1 << 16), &Script::new(1, flood, |_, _, _| Ok(())));
    assert!(seen.end.unwrap_err().to_string().contains("more than the memory limit has room for"));
}

fn first_draws(seed: u64, lps: u32) -> Vec<u64> {
    let init = |ctx: Ctx| {
        let draw = ctx.rng().random();
        ctx.emit(draw)
    };
    everywhere(&Kernel::new().seed(seed), &Script::new(lps, init, |_, _, _| Ok(()))).0.values()
}

#[test]
fn a_stream_depends_on_the_seed_and_the_lp_alone() {
    assert_eq!(first_draws(7, 3), first_draws(7, 9)[..3]);
    let mut all = [first_draws(7, 9), first_draws(8, 9)].concat();
    all.sort_unstable();
    all.dedup();
    assert_eq!(all.len(), 18);
}

/// The values were computed apart from this code, from the definitions of SplitMix64 and
/// xoroshiro128++. If this fails, every user's seeds have changed their meaning.
#[test]
fn the_generator_is_pinned() {
    assert_eq!(first_draws(42, 2), [0xf0ea01aa16010ac5, 0x159f3eb8353ae866]);
}
