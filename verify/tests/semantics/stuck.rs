//! Neither a handler that loops on a speculative state, nor one that turns slow, holds a run up.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::thread::{available_parallelism, sleep};
use std::time::Duration;

use warpline::advanced::{Bet, Learning};
use warpline::cluster::Cluster;
use warpline::cluster::transport::Network;
use warpline::prelude::*;
use warpline::throttle::Unbounded;
use warpline::{Cause, Error, Handle, Identity};

use crate::script::{Ctx, Script, observe, reckless};

const NAP: Duration = Duration::from_millis(5);

/// LP 0 arms LP 1 just before each of that LP's ticks. `unarmed` is called on a tick that comes too early.
fn arming(before: impl Fn() + Send + Sync + 'static, unarmed: impl Fn() + Send + Sync + 'static) -> Script {
    let handle = move |armed: &mut u64, event, ctx: Ctx| {
        match (ctx.lp(), event) {
            (0, _) => {
                before();
                ctx.send(1, 0.25, 1);
            }
            (_, 1) => {
                *armed = 1;
                return Ok(());
            }
            _ if std::mem::take(armed) == 0 => unarmed(),
            _ => ctx.emit(0),
        }
        ctx.send(ctx.lp(), 1.0, 0);
        Ok(())
    };
    Script::new(2, |ctx| ctx.send(ctx.lp(), 1.0 + 0.5 * f64::from(ctx.lp()), 0), handle)
}

#[test]
fn a_loop_on_a_speculative_state_ends_in_the_serial_result() {
    ends_in_the_serial_result(Kernel::new().throttle(Unbounded));
}

#[test]
fn a_loop_in_an_event_that_a_bet_has_left_unlogged_ends_in_the_serial_result() {
    ends_in_the_serial_result(Kernel::new().learning(Learning::Scripted(Bet::new(5.0, vec![], vec![]))));
}

fn ends_in_the_serial_result(kernel: Kernel) {
    let (entered, released) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicBool::new(false)));
    let (seen, waits) = (Arc::clone(&entered), Arc::clone(&released));
    // On one core a single thread steps both workers, and must not wait for itself.
    let races = available_parallelism().unwrap().get() > 1;
    let let_the_other_pass = move || {
        while races && !seen.load(SeqCst) {
            sleep(NAP);
        }
    };
    let model = arming(let_the_other_pass, move || {
        entered.store(true, SeqCst);
        while !waits.load(SeqCst) {
            sleep(NAP);
        }
    });
    let run = kernel.end(20.0).threads(2).run(model).unwrap();
    released.store(true, SeqCst);
    let serial = Kernel::new().end(20.0).protocol(Protocol::Serial).run(arming(|| {}, || panic!())).unwrap();
    assert_eq!((&run.states, run.summary.totals.digest), (&serial.states, serial.summary.totals.digest));
    let stuck = run.summary.stuck;
    let is_named = matches!(stuck, Some(Error::Failed { lp: 1, time: 1.5, cause: Cause::Stuck(_), .. }));
    assert!(is_named || !races, "{stuck:?}");
}

/// A model whose LP 1 loops until it is `released` on a tick that comes too early. LP 0 is slow, so one does.
fn looping(released: &'static AtomicBool) -> Script {
    arming(
        || sleep(10 * NAP),
        || {
            while !released.load(SeqCst) {
                sleep(NAP);
            }
        },
    )
}

#[test]
fn a_loop_on_simulated_cores_ends_in_the_serial_result() {
    static RELEASED: AtomicBool = AtomicBool::new(false);
    let run = Kernel::new().end(10.0).simulate_cores(2).throttle(Unbounded).run(looping(&RELEASED)).unwrap();
    RELEASED.store(true, SeqCst);
    let serial = Kernel::new().end(10.0).protocol(Protocol::Serial).run(looping(&RELEASED)).unwrap();
    assert_eq!(run.summary.totals.digest, serial.summary.totals.digest);
    assert!(matches!(run.summary.stuck, Some(Error::Failed { lp: 1, cause: Cause::Stuck(_), .. })));
}

#[test]
fn a_rank_whose_own_thread_is_stuck_reports_it_and_leaves_the_process_alive() {
    static REPORTED: AtomicBool = AtomicBool::new(false);
    let digests = Network::new(2, 0).run(|transport| {
        let kernel = Kernel::new().end(10.0).threads(1).throttle(Unbounded).on_stuck(|error| {
            REPORTED.store(true, SeqCst);
            assert!(matches!(error, Error::Failed { lp: 1, cause: Cause::Stuck(8..), .. }), "{error}");
        });
        let simulation =
            kernel.join(&Cluster::new(transport), looping(&REPORTED), &Identity::new("loop"), None)?;
        simulation.finish().map(|run| run.summary.totals.digest)
    });
    assert!(REPORTED.load(SeqCst));
    let serial = Kernel::new().end(10.0).protocol(Protocol::Serial).run(looping(&REPORTED)).unwrap();
    assert_eq!(digests, vec![Some(Ok(serial.summary.totals.digest)); 2]);
}

#[test]
fn a_slow_event_that_the_lookahead_has_proved_safe_just_runs() {
    let slow = |_: &mut u64, _, ctx: Ctx| {
        if ctx.lp() == 1 {
            sleep(Duration::from_secs(5));
        }
        Ok(())
    };
    let model = Script { lookahead: 10.0, ..Script::new(2, |ctx| ctx.send(ctx.lp(), 1.0, 0), slow) };
    let summary = Kernel::new().threads(2).run(model).unwrap().summary;
    assert_eq!((summary.stuck, summary.totals.committed_events), (None, 2));
}

#[test]
fn an_lp_that_may_not_speculate_sees_only_serial_states() {
    let strays = |cautious| {
        let count = Arc::new(AtomicU64::new(0));
        let counter = Arc::clone(&count);
        let model = Script { cautious, ..arming(|| {}, move || _ = counter.fetch_add(1, SeqCst)) };
        for seed in 0..8 {
            let (seen, _) = observe(&reckless(&Kernel::new().end(50.0), 2, seed), &model);
            assert_eq!(seen.records.len(), 49);
        }
        count.load(SeqCst)
    };
    assert!(strays(None) > 0);
    assert_eq!(strays(Some(1)), 0);
}

#[test]
fn a_stop_is_seen_within_a_few_calls_when_events_turn_slow() {
    for (protocol, threads) in [
        (Protocol::Serial, 1),
        (Protocol::Optimistic, 2),
        (Protocol::Optimistic, 5),
        (Protocol::Conservative, 2),
    ] {
        let (handle, calls) = (Arc::new(OnceLock::<Handle>::new()), Arc::new(AtomicU64::new(0)));
        let (given, counter) = (Arc::clone(&handle), Arc::clone(&calls));
        let model = Script::tokens(64, 0.01, move |ctx| {
            if ctx.now() > 500.0 {
                given.get().unwrap().stop();
                counter.fetch_add(1, SeqCst);
                sleep(4 * NAP);
            }
            Ok(())
        });
        let kernel = Kernel::new().protocol(protocol).threads(threads);
        let simulation = kernel.simulation(model).unwrap();
        handle.get_or_init(|| simulation.handle());
        assert_eq!(simulation.finish().unwrap().summary.ended, Ended::Interrupted);
        // A batch of quick events has up to 1,024.
        assert!((1..150).contains(&calls.load(SeqCst)), "{calls:?} under {protocol:?} on {threads}");
    }
}
