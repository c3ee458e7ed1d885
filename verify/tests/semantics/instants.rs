//! Sends to the end of an instant, and to many LPs at once.

use warpline::prelude::*;
use warpline::{Cause, Error};

use crate::script::{Ctx, Script, everywhere, fold};

#[test]
fn the_end_of_an_instant_follows_every_chain_of_that_time_and_precedes_later_times() {
    let init = |ctx: Ctx| match ctx.lp() {
        0 => ctx.send_last(0, 1.0, 10),
        1 => ctx.send_with_priority(1, 1.0, i8::MAX, 1),
        _ => ctx.send(2, 1.0_f64.next_up(), 30),
    };
    let model = Script::new(3, init, |_, value, ctx| {
        ctx.emit(value);
        match value {
            1..5 => ctx.send((ctx.lp() + 1) % 3, 0.0, value + 1),
            5 => ctx.send_last(1, 0.0, 11),
            10 => {
                ctx.send_last(2, 0.0, 20);
                ctx.send(2, 0.0, 12);
            }
            _ => {}
        }
        Ok(())
    });
    assert_eq!(everywhere(&Kernel::new(), &model).0.values(), [1, 2, 3, 4, 5, 10, 11, 12, 20, 30]);
}

#[test]
fn a_loop_through_the_end_of_an_instant_fails() {
    let again = |_: &mut u64, _, ctx: Ctx| {
        ctx.send_last(0, 0.0, 0);
        Ok(())
    };
    let model = Script::new(1, |ctx| ctx.send(0, 1.0, 0), again);
    let error = everywhere(&Kernel::new(), &model).0.end.unwrap_err();
    assert!(matches!(error, Error::Failed { time: 1.0, cause: Cause::EndOfInstant(_), .. }), "{error}");
}

#[test]
fn a_multicast_is_the_same_as_its_sends_and_is_rolled_back_whole() {
    let gossip = |at_once: bool| {
        let handle = move |state: &mut u64, hops: u64, ctx: Ctx| {
            fold(state, hops);
            let first = (*state >> 32) as u32;
            let to = (0..hops.min(3) as u32).map(|index| first.wrapping_add(5 * index) % 12);
            let delay = ctx.rng().random_range(0.1..3.0);
            match at_once {
                true => ctx.multicast(to, delay, hops.wrapping_sub(1)),
                false => to.for_each(|lp| ctx.send(lp, delay, hops - 1)),
            }
            Ok(())
        };
        let model = Script::new(12, |ctx| ctx.send(ctx.lp(), 1.0, 5), handle);
        everywhere(&Kernel::new(), &Script { lookahead: 0.1, ..model })
    };
    let (seen, undone) = gossip(true);
    assert_eq!(seen, gossip(false).0);
    assert_eq!(seen.end.unwrap().events, 12 * (1 + 3 + 9 + 27 + 54 + 54));
    assert!(undone > 0);
}
