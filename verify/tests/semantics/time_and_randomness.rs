//! Time is an exact `f64`, and each LP has a pinned stream.

use warpline::prelude::*;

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
