//! What is particular to the conservative and stepped protocols.

use std::sync::atomic::{AtomicBool, Ordering};

use warpline::prelude::*;
use warpline::{Cause, Error};

use crate::script::{Script, everywhere, observe, reckless};

const WAITING: [Protocol; 2] = [Protocol::Conservative, Protocol::Stepped];

#[test]
fn a_model_with_no_lookahead_is_refused_with_the_remedy() {
    for protocol in WAITING {
        let error = Kernel::new().protocol(protocol).run(Script::tokens(4, 0.0, |_| Ok(()))).unwrap_err();
        assert!(matches!(&error, Error::Config(text) if text.contains("use the optimistic protocol")));
    }
}

#[test]
fn a_send_below_the_lookahead_fails_whatever_the_placement() {
    let model = Script::tokens(8, 0.25, |ctx| {
        if ctx.now() > 5.0 {
            ctx.send(ctx.lp() ^ 1, 0.125, 0);
        }
        Ok(())
    });
    let error = everywhere(&Kernel::new(), &model).0.end.unwrap_err();
    let Error::Failed { cause: Cause::Lookahead { delay, lookahead, .. }, time, .. } = error else {
        panic!()
    };
    assert!((delay, lookahead) == (0.125, 0.25) && time > 5.0);
}

#[test]
fn nothing_is_rolled_back_and_only_the_conservative_protocol_sends_nulls() {
    for protocol in WAITING {
        let kernel = reckless(&Kernel::new().end(30.0).protocol(protocol), 3, 1);
        let totals = kernel.run(Script::tokens(12, 0.25, |_| Ok(()))).unwrap().summary.totals;
        assert_eq!((totals.rolled_back_events, totals.null_messages > 0), (0, protocol == WAITING[0]));
        assert!(totals.remote_messages > 100);
    }
}

#[test]
fn empty_stretches_of_time_are_skipped() {
    let mut model = Script::new(
        4,
        |ctx| ctx.send(ctx.lp(), 0.0, 0),
        |_, _, ctx| {
            ctx.send((ctx.lp() + 1) % 4, 1e6, 0);
            Ok(())
        },
    );
    model.lookahead = 1.0;
    for protocol in WAITING {
        let kernel = reckless(&Kernel::new().end(1e7).protocol(protocol), 2, 1);
        let totals = kernel.run(model.clone()).unwrap().summary.totals;
        assert!(
            totals.committed_events == 40 && totals.gvt_rounds + totals.null_messages < 5000,
            "{totals:?}"
        );
    }
}

#[test]
fn an_idle_thread_steals_blocks_within_a_step() {
    // The first event of the calling thread waits until another thread has run an LP of its share.
    static STOLEN: AtomicBool = AtomicBool::new(false);
    let caller = std::thread::current().id();
    let mut model = Script::new(
        64,
        |ctx| ctx.send(ctx.lp(), 1.0, 0),
        move |state, _, ctx| {
            *state += 1;
            if std::thread::current().id() != caller {
                STOLEN.fetch_or(ctx.lp() < 32, Ordering::Relaxed);
            } else if !STOLEN.load(Ordering::Relaxed) {
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
            ctx.send(ctx.lp(), 1.0, 0);
            Ok(())
        },
    );
    model.lookahead = 1.0;
    let kernel = Kernel::new().end(200.0).threads(2);
    let run = kernel.clone().protocol(Protocol::Stepped).run(model.clone()).unwrap();
    assert!(run.summary.steals > 0 && STOLEN.load(Ordering::Relaxed));
    assert_eq!(Ok(crate::script::End::of(run)), observe(&kernel.protocol(Protocol::Serial), &model).0.end);
}
