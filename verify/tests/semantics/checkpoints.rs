//! The default checkpointing clones a state only where it must.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use warpline::Totals;
use warpline::checkpoint::{Auto, Full, Periodic, Reverse};
use warpline::prelude::*;
use warpline_verify::Seeded;

use crate::script::{End, Script, fold, reckless, serial};

/// Eight LPs each keep a line of text for every event that they have run.
#[derive(Clone)]
struct Diaries {
    lookahead: f64,
    clones: Arc<AtomicU64>,
}

struct Diary {
    hash: u64,
    lines: Vec<String>,
    clones: Arc<AtomicU64>,
}

impl Clone for Diary {
    fn clone(&self) -> Diary {
        self.clones.fetch_add(1, Ordering::Relaxed);
        Diary { hash: self.hash, lines: self.lines.clone(), clones: self.clones.clone() }
    }
}

impl Model for Diaries {
    type State = Diary;
    type Event = u64;
    type Record = ();

    fn lps(&self) -> u32 {
        8
    }

    fn lookahead(&self) -> f64 {
        self.lookahead
    }

    fn init(&self, ctx: &mut Context<Self>) -> Diary {
        (0..4).for_each(|token| ctx.send(ctx.lp(), 1.0, token));
        Diary { hash: 0, lines: Vec::new(), clones: self.clones.clone() }
    }

    fn handle(&self, diary: &mut Diary, token: &u64, ctx: &mut Context<Self>) -> Outcome {
        fold(&mut diary.hash, *token);
        diary.lines.push(token.to_string());
        let to = if ctx.rng().random_bool(0.02) { ctx.rng().random_range(0..8) } else { ctx.lp() };
        let delay = self.lookahead + ctx.rng().random::<f64>();
        ctx.send(to, delay, diary.hash);
        Ok(())
    }
}

/// Asserts that `kernel` gives the serial result, and returns its clones and its counts.
fn clones(
    kernel: Kernel<warpline::queue::Calendar, impl warpline::strategy::Checkpointing<Diaries>>,
    lookahead: f64,
) -> (u64, Totals) {
    let [serial, (states, clones, totals)] =
        [kernel.clone().protocol(Protocol::Serial), kernel].map(|kernel| {
            let model = Diaries { lookahead, clones: Arc::default() };
            let run = kernel.run(model.clone()).unwrap();
            let states: Vec<_> = run.states.into_iter().map(|diary| (diary.hash, diary.lines)).collect();
            (states, model.clones.load(Ordering::Relaxed), run.summary.totals)
        });
    assert!(states == serial.0 && totals.digest == serial.2.digest);
    (clones, totals)
}

#[test]
fn a_lone_worker_clones_nothing_unless_it_is_told_to() {
    let kernel = Kernel::new().end(20.0).threads(1);
    assert_eq!(clones(kernel.clone(), 0.0).0, 0);
    let (clones, totals) = clones(kernel.checkpoint(Full), 0.0);
    assert!(clones == totals.committed_events && clones > 500);
}

#[test]
fn an_event_that_lookahead_proves_safe_clones_nothing() {
    for seed in 0..4 {
        let pace = warpline::advanced::Pace::new(8, 16, 64, Some(0.0));
        let kernel = Kernel::new().end(60.0).threads(2).pace(pace).executor(Seeded::new(seed));
        let (clones, totals) = clones(kernel, 1.0);
        let logged = totals.committed_events + totals.rolled_back_events - totals.unlogged_events;
        // A rollback may clone once more, to see whether the handler is repeatable.
        assert!((logged..=logged + totals.rollbacks).contains(&clones), "{clones} clones with {totals:?}");
        assert!(totals.unlogged_events > totals.committed_events / 2, "{totals:?}");
    }
}

#[test]
fn the_protocols_that_cannot_undo_clone_nothing() {
    for protocol in [Protocol::Conservative, Protocol::Stepped] {
        let (clones, totals) = clones(reckless(&Kernel::new().end(20.0).protocol(protocol), 2, 0), 1.0);
        assert_eq!((clones, totals.checkpoints, totals.peak_log_bytes), (0, 0, 0));
    }
}

#[test]
fn a_state_that_is_slow_to_clone_gets_periodic_checkpoints_and_is_restored_from_them() {
    let measured = Kernel::new().end(100.0).threads(2).executor(Seeded::new(1));
    let (_, totals) = clones(measured.learning(warpline::advanced::Learning::Off), 0.0);
    assert!(totals.tuned_checkpoints > 0, "{totals:?}");

    let scripted = reckless(&Kernel::new().end(200.0), 4, 1).checkpoint(Auto::scripted(4));
    let (clones, totals) = clones(scripted, 0.0);
    assert!(
        totals.coasted_events > 0 && (totals.calls() / 5..totals.calls() / 2).contains(&totals.checkpoints)
    );
    // A rollback clones the checkpoint that it restores, and a few clone once more to audit the handler.
    assert!(
        (totals.checkpoints..totals.checkpoints + 2 * totals.rollbacks).contains(&clones),
        "{clones}, {totals:?}"
    );
}

#[test]
fn strategies_that_are_compiled_in_coast_as_those_of_the_command_line_do() {
    let (kernel, model) = (reckless(&Kernel::new().end(40.0), 3, 0), Script::tokens(12, 0.0, |_| Ok(())));
    let serial = serial(&kernel, &model);
    let periodic = kernel.clone().checkpoint(Periodic::every(4)).run(model.clone()).unwrap();
    for run in [periodic, kernel.checkpoint(Reverse).run(model).unwrap()] {
        let totals = run.summary.totals;
        assert!(totals.coasted_events > 0 && (1..totals.calls()).contains(&totals.checkpoints), "{totals:?}");
        assert_eq!(End::of(run), serial);
    }
}
