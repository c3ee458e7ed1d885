//! A bet that breaks changes nothing that the user can see.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use warpline::advanced::{Bet, Learning};
use warpline::prelude::*;
use warpline::{Cancellation, Identity, Learnt, Scheduled, Snapshot};

use crate::script::{Ctx, End, Script, fold, observe, reckless, serial};

fn betting(base: &Kernel, bet: &Bet) -> Vec<Kernel> {
    let base = base.clone().learning(Learning::Scripted(bet.clone()));
    let seeded = (0..8).map(|seed| reckless(&base, [2, 3, 4, 10][seed as usize % 4], seed));
    seeded.chain([base.clone().threads(2)]).collect()
}

/// Asserts that `model` gives the serial result under `bet`, and returns what the seeded runs learnt.
fn holds(model: &Script, bet: &Bet) -> Vec<Learnt> {
    let base = Kernel::new().end(12.0);
    let (serial, _) = observe(&base.clone().protocol(Protocol::Serial), model);
    let kernels = betting(&base, bet);
    for (number, kernel) in kernels.iter().enumerate() {
        assert!(observe(kernel, model).0 == serial, "kernel {number}");
    }
    kernels[..8].iter().map(|kernel| kernel.run(model.clone()).unwrap().summary.learnt).collect()
}

fn broken(runs: &[Learnt]) -> u64 {
    runs.iter().map(|learnt| learnt.broken_bets).sum()
}

fn on(lookahead: f64) -> Bet {
    Bet::new(lookahead, vec![], vec![])
}

/// LP 0 arms LP 1 just before each of that LP's ticks. `unarmed` is what a tick does that comes too early.
fn arming(unarmed: impl Fn(Ctx) -> Outcome + Send + Sync + 'static) -> Script {
    let handle = move |armed: &mut u64, event, ctx: Ctx| {
        match (ctx.lp(), event) {
            (0, _) => ctx.send(1, 0.25, 1),
            (_, 1) => {
                *armed = 1;
                return Ok(());
            }
            _ if std::mem::take(armed) == 0 => unarmed(ctx)?,
            _ => ctx.emit(0),
        }
        ctx.send(ctx.lp(), 1.0, 0);
        Ok(())
    };
    Script::new(2, |ctx| ctx.send(ctx.lp(), 1.0 + 0.5 * f64::from(ctx.lp()), 0), handle)
}

#[test]
fn no_record_stop_failure_or_access_of_a_lost_bet_reaches_the_user() {
    let acts: [fn(Ctx) -> Outcome; 5] = [
        |ctx| {
            ctx.emit(666);
            Ok(())
        },
        |ctx| {
            ctx.stop();
            Ok(())
        },
        |_| panic!("unarmed"),
        |_| Err("unarmed".into()),
        |ctx| {
            fold(ctx.access(0)?, 1);
            Ok(())
        },
    ];
    for act in acts {
        let astray = Arc::new(AtomicU64::new(0));
        let counter = Arc::clone(&astray);
        let model = arming(move |ctx| {
            counter.fetch_add(1, Relaxed);
            act(ctx)
        });
        assert!(broken(&holds(&model, &on(3.0))) > 0 && astray.load(Relaxed) > 0);
    }
}

#[test]
fn a_bet_that_is_right_never_breaks_and_one_that_is_wrong_goes_back_to_a_copy() {
    let model = Script { lookahead: 0.0, ..Script::tokens(24, 0.5, |_| Ok(())) };
    assert_eq!(broken(&holds(&model, &on(0.5))), 0);
    let events = Kernel::new().end(12.0).run(model.clone()).unwrap().summary.totals.committed_events;
    let wrong = holds(&model, &on(1.5));
    assert!(broken(&wrong) > 16);
    // A replay from the start would take half of the events on average.
    let replayed: u64 = wrong.iter().map(|learnt| learnt.replayed_events).sum();
    assert!(
        wrong.iter().any(|learnt| learnt.copies > 0) && replayed < broken(&wrong) * events / 4,
        "{wrong:?}"
    );
}

#[test]
fn a_late_event_does_no_harm_to_an_lp_that_is_logged_or_lags() {
    let model = arming(|_| Ok(()));
    assert!(broken(&holds(&model, &on(3.0))) > 0);
    assert_eq!(broken(&holds(&model, &Bet::new(3.0, vec![1], vec![]))), 0);
    let astray = arming(|_| panic!("a lagging LP does not speculate"));
    assert_eq!(broken(&holds(&astray, &Bet::new(3.0, vec![], vec![1]))), 0);
}

#[test]
fn an_event_at_the_border_waits_until_it_is_safe_while_others_run_ahead() {
    let on_the_border = |lps| on(0.25).with_border(lps, 3.0);
    assert_eq!(broken(&holds(&arming(|_| Ok(())), &on_the_border(vec![0, 1]))), 0);
    assert!(broken(&holds(&arming(|_| Ok(())), &on_the_border(vec![0]))) > 0);
}

#[test]
fn nothing_is_bet_after_a_cross_state_access() {
    let kernel = reckless(&Kernel::new().end(30.0), 2, 0).learning(Learning::Rash(40));
    let learnt = kernel.run(crate::joins::visitors(12)).unwrap().summary.learnt;
    assert_eq!((learnt.lookahead, learnt.replayed_events), (None, 0));
}

#[test]
fn the_waiting_events_of_a_lagging_lp_move_with_it_at_a_cut() {
    let model = arming(|_| panic!("a lagging LP does not speculate"));
    let base = Kernel::new().end(40.0);
    let serial = serial(&base, &model);
    for kernel in betting(&base, &Bet::new(3.0, vec![], vec![1])) {
        let mut simulation = kernel.simulation(model.clone()).unwrap();
        for workers in [2, 1].repeat(20) {
            simulation.handle().set_workers(workers);
            simulation.run_for(2e-4).unwrap();
        }
        assert_eq!(End::of(simulation.finish().unwrap()), serial);
    }
}

#[test]
fn an_event_that_forbids_speculation_waits_whatever_the_bet() {
    let astray = Arc::new(AtomicU64::new(0));
    let counter = Arc::clone(&astray);
    let model = arming(move |_| Ok(_ = counter.fetch_add(1, Relaxed)));
    holds(&Script { cautious: Some(1), ..model }, &on(3.0));
    assert_eq!(astray.load(Relaxed), 0);
}

#[test]
fn a_bet_breaks_unseen_after_a_snapshot_and_after_an_event_from_outside() {
    let model = Script::tokens(24, 0.0, |_| Ok(()));
    let (folder, identity) = (tempfile::tempdir().unwrap(), Identity::new("tokens"));
    let run = |number: usize, kernel: &Kernel| {
        let path = folder.path().join(number.to_string());
        let mut first = kernel.simulation(model.clone()).unwrap();
        first.run_until(3.0).unwrap();
        first.save(&path, &identity, &[]).unwrap();
        drop(first);
        let mut resumed = kernel.resume(model.clone(), Snapshot::open(&path, &identity).unwrap()).unwrap();
        resumed.run_until(5.0).unwrap();
        resumed.inject(7, 5.5, 99).unwrap();
        let run = resumed.finish().unwrap();
        (run.summary.learnt.broken_bets, End::of(run))
    };
    let base = Kernel::new().end(8.0);
    let (_, serial) = run(99, &base.clone().protocol(Protocol::Serial));
    let mut breaks = 0;
    for (number, kernel) in betting(&base, &on(0.5)).iter().enumerate() {
        let (broken_bets, end) = run(number, kernel);
        assert_eq!(end, serial, "kernel {number}");
        breaks += broken_bets;
    }
    assert!(breaks > 0);
}

/// LP 0 answers each request of LP 1 before its timeout. A timeout that runs by mistake raises an alarm at LP 2.
struct Timeouts;

impl Model for Timeouts {
    type State = (Scheduled, u32);
    type Event = &'static str;
    type Record = ();

    fn lps(&self) -> u32 {
        3
    }

    fn lookahead(&self) -> f64 {
        1.0
    }

    fn init(&self, ctx: &mut Context<Self>) -> (Scheduled, u32) {
        if ctx.lp() == 1 {
            ctx.send(1, 1.0, "request");
        }
        Default::default()
    }

    fn handle(
        &self,
        (timeout, alarms): &mut (Scheduled, u32),
        event: &&str,
        ctx: &mut Context<Self>,
    ) -> Outcome {
        match *event {
            "request" => {
                ctx.send(0, 1.0, "question");
                *timeout = ctx.schedule(3.0, "timeout");
                ctx.send(1, 10.0, "request");
            }
            "question" => ctx.send(1, 1.0, "answer"),
            "answer" => _ = ctx.cancel(timeout),
            "timeout" => ctx.send(2, 1.0, "alarm"),
            _ => *alarms += 1,
        }
        Ok(())
    }
}

#[test]
fn lazy_cancellation_takes_back_the_sends_of_a_timeout_that_an_unlogged_event_has_cancelled() {
    let base = Kernel::new().end(100.0).cancellation(Cancellation::Lazy);
    let mut mixed = 0;
    for seed in 0..20 {
        let run = reckless(&base, 3, seed).run(Timeouts).unwrap();
        let totals = run.summary.totals;
        assert_eq!((run.states[2].1, totals.committed_events), (0, 30), "seed {seed}");
        mixed += totals.unlogged_events.min(totals.anti_messages);
    }
    assert!(mixed > 0);
}

#[test]
fn workers_wait_for_a_receiver_that_is_behind_with_the_output_whether_they_log_or_not() {
    [Learning::Scripted(on(1.0)), Learning::Off].into_iter().for_each(waits_for_the_receiver);
}

fn waits_for_the_receiver(learning: Learning) {
    let calls = Arc::new(AtomicU64::new(0));
    let counter = Arc::clone(&calls);
    let model =
        Script { lookahead: 0.0, ..Script::tokens(512, 1.0, move |_| Ok(_ = counter.fetch_add(1, Relaxed))) };
    let kernel = Kernel::new().end(1500.0).threads(2).learning(learning);
    let mut ahead = None;
    let simulation = kernel.simulation(model).unwrap().on_record(|_, _, _| {
        // The first record is held up until the workers have come to rest, or to the end.
        while ahead != Some(calls.load(Relaxed)) {
            ahead = Some(calls.load(Relaxed));
            std::thread::sleep(std::time::Duration::from_millis(100));
        }
        Err("enough".into())
    });
    assert!(simulation.finish().is_err());
    assert!(ahead.is_some_and(|calls| calls < 100_000), "{ahead:?} of half a million events ran");
}

/// LP 0 sends to LP 2 in its `init`, and that of LP 1 fails before LP 2 is built.
struct Unbuilt;

impl Model for Unbuilt {
    type State = ();
    type Event = ();
    type Record = ();

    fn lps(&self) -> u32 {
        6
    }

    fn init(&self, ctx: &mut Context<Self>) {
        ctx.send(2, if ctx.lp() == 1 { -1.0 } else { 1.0 }, ());
    }

    fn handle(&self, _: &mut (), _: &(), _: &mut Context<Self>) -> Outcome {
        Ok(())
    }
}

#[test]
fn an_init_that_fails_behind_a_border_gives_the_serial_error() {
    let error = |kernel: &Kernel| kernel.run(Unbuilt).unwrap_err().to_string();
    let serial = error(&Kernel::new().protocol(Protocol::Serial));
    for kernel in betting(&Kernel::new(), &on(0.25).with_border(vec![2, 3], 3.0)) {
        assert_eq!(error(&kernel), serial);
    }
}
