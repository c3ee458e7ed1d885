//! One total order, and the same result everywhere.

use warpline::prelude::*;

use crate::script::{Ctx, Script, everywhere, fold};

#[test]
fn ties_run_by_depth_then_priority_then_sender_then_count() {
    let init = |ctx: Ctx| match ctx.lp() {
        1 => [4, 5].into_iter().for_each(|value| ctx.send(0, 1.0, value)),
        2 => {
            ctx.send_with_priority(0, 1.0, 1, 7);
            ctx.send(0, 1.0, 6);
            ctx.send_with_priority(0, 1.0, -1, 2);
        }
        3 => ctx.send(0, 0.5, 1),
        _ => ctx.send(0, 1.0, 3),
    };
    let model = Script::new(4, init, |_, value, ctx| {
        ctx.emit(value);
        if value == 2 {
            ctx.send_with_priority(0, 0.0, i8::MIN, 8);
        }
        Ok(())
    });
    assert_eq!(everywhere(&Kernel::new(), &model).0.values(), [1, 2, 3, 4, 5, 6, 7, 8]);
}

#[test]
fn random_hops_give_the_serial_result_despite_rollbacks() {
    let (serial, undone) = everywhere(&Kernel::new().end(60.0).seed(3), &Script::tokens(24, 0.0, |_| Ok(())));
    assert!(serial.end.unwrap().events > 2000 && undone > 0);
}

#[test]
fn events_that_all_tie_give_the_serial_result() {
    let init = |ctx: Ctx| (0..4).for_each(|token| ctx.send(ctx.lp(), 1.0, token));
    let mut model = Script::new(32, init, |state, token, ctx| {
        fold(state, token);
        let to = ctx.rng().random_range(0..32);
        ctx.send(to, 1.0, *state);
        Ok(())
    });
    model.lookahead = 1.0;
    let (serial, undone) = everywhere(&Kernel::new().end(21.0), &model);
    assert_eq!(serial.end.unwrap().events, 32 * 4 * 20);
    assert!(undone > 0);
}

#[test]
fn zero_delay_chains_across_workers_give_the_serial_result() {
    let model = Script::new(
        12,
        |ctx| ctx.send(ctx.lp(), 0.0, 100),
        |state, hops, ctx| {
            fold(state, hops ^ u64::from(ctx.key().sender()) << 32);
            ctx.emit(ctx.key().depth().into());
            if hops > 1 {
                ctx.send((*state >> 32) as u32 % 12, 0.0, hops - 1);
            }
            Ok(())
        },
    );
    let (serial, undone) = everywhere(&Kernel::new(), &model);
    assert!(serial.values().is_sorted() && serial.values().last() == Some(&100));
    let end = serial.end.unwrap();
    assert_eq!((end.events, end.time, end.ended), (1200, 0.0, Ended::Drained));
    assert!(undone > 0);
}
