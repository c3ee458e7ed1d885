//! A model whose every event is written down, and what its accesses must do.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use warpline::prelude::*;
use warpline::{Cause, Error};
use warpline_verify::Seeded;

use crate::{TestKernel, kernel};

#[derive(Clone, Debug)]
pub enum Act {
    Alone,
    /// Reads and writes each of these states.
    Use(Vec<LpId>),
    /// Asks for the first states to write and the second to read, all at once, and then does so.
    Batch(Vec<LpId>, Vec<LpId>),
    /// The same as `Use`, but goes on as if a state that is not at hand did not matter.
    Ignore(LpId),
    /// Sends `Alone` to this LP, for this time.
    Send(LpId, f64),
}

#[derive(Clone, Default)]
pub struct Script {
    pub lps: u32,
    pub acts: Vec<(LpId, f64, Act)>,
    pub calls: Arc<AtomicU64>,
}

impl Script {
    pub fn new(lps: u32, acts: Vec<(LpId, f64, Act)>) -> Script {
        Script { lps, acts, calls: Arc::default() }
    }
}

/// Makes a state depend on all that it has seen, and on the order.
fn mix(state: &mut u64, seen: u64) {
    *state = (*state ^ seen).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(23) ^ 1;
}

impl Model for Script {
    type State = u64;
    type Event = Act;
    type Record = ();

    fn lps(&self) -> u32 {
        self.lps
    }

    fn lookahead(&self) -> f64 {
        0.25
    }

    fn init(&self, ctx: &mut Context<Self>) -> u64 {
        let me = ctx.lp();
        self.acts
            .iter()
            .filter(|act| act.0 == me)
            .for_each(|(_, time, act)| ctx.send(me, *time, act.clone()));
        me.into()
    }

    fn handle(&self, state: &mut u64, act: &Act, ctx: &mut Context<Self>) -> Outcome {
        self.calls.fetch_add(1, Ordering::Relaxed);
        mix(state, ctx.now().to_bits());
        match act {
            Act::Alone => {}
            Act::Use(lps) => {
                for &lp in lps {
                    let other = ctx.access(lp)?;
                    mix(state, *other);
                    mix(other, *state);
                }
            }
            Act::Batch(written, read) => {
                ctx.access_all(written.iter().copied()).and(ctx.read_all(read.iter().copied()))?;
                for &lp in read {
                    mix(state, *ctx.read(lp)?);
                }
                for &lp in written {
                    mix(ctx.access(lp)?, *state);
                }
            }
            &Act::Ignore(lp) => match ctx.access(lp) {
                Ok(other) => mix(other, *state),
                Err(_) => {
                    mix(state, 666);
                    ctx.send(lp, 1.0, Act::Alone);
                    ctx.stop();
                }
            },
            &Act::Send(to, time) => ctx.send_at(to, time, Act::Alone),
        }
        Ok(())
    }
}

fn seeded(workers: usize, seed: u64) -> TestKernel {
    kernel().threads(workers).pace(Seeded::reckless()).executor(Seeded::new(seed))
}

fn assert_serial_result(script: &Script, rendezvous: u64) {
    let serial = kernel().protocol(Protocol::Serial).run(script.clone()).unwrap();
    for seed in 0..20 {
        let run = seeded(script.lps as usize, seed).run(script.clone()).unwrap();
        assert_eq!(run.states, serial.states, "seed {seed}");
        assert_eq!(
            (run.summary.ended, run.summary.totals.digest),
            (Ended::Drained, serial.summary.totals.digest)
        );
        assert_eq!((run.summary.totals.rendezvous, run.summary.totals.direct_accesses), (rendezvous, 0));
    }
}

#[test]
fn lps_that_all_ask_for_each_other_at_one_time_do_not_deadlock() {
    let acts = (0..4).map(|lp| (lp, 1.0, Act::Use((1..4).map(|ahead| (lp + ahead) % 4).collect())));
    assert_serial_result(&Script::new(4, acts.collect()), 12);
}

#[test]
fn states_that_are_asked_for_at_once_suspend_one_call_and_that_lowers_the_efficiency() {
    let run = |act: Act| {
        let script = Script::new(9, vec![(0, 1.0, act)]);
        let serial = kernel().protocol(Protocol::Serial).run(script.clone()).unwrap();
        let run = seeded(3, 1).run(script).unwrap();
        assert_eq!(run.states, serial.states);
        assert_eq!((run.summary.totals.rendezvous, run.summary.totals.direct_accesses), (6, 2));
        assert_eq!(run.summary.totals.efficiency(), 1.0 / (1 + run.summary.totals.suspended_calls) as f64);
        run.summary.totals.suspended_calls
    };
    assert_eq!(run(Act::Use((1..9).collect())), 6);
    assert_eq!(run(Act::Batch(vec![8, 1, 3, 4, 8], vec![2, 5, 6, 7, 3])), 1);
}

#[test]
fn crossing_batches_of_readers_and_writers_give_the_serial_result() {
    let others = |lp: LpId, ahead: [LpId; 2]| ahead.map(|ahead| (lp + ahead) % 5).to_vec();
    let act = |lp, time| (lp, time, Act::Batch(others(lp, [1, 3]), others(lp, [2, 4])));
    let acts = (0..5).flat_map(|lp| [act(lp, 1.0), act(lp, 9.0 - f64::from(lp))]);
    assert_serial_result(&Script::new(5, acts.collect()), 40);
}

#[test]
fn a_handler_that_ignores_its_suspension_changes_nothing() {
    let acts = vec![(0, 1.0, Act::Ignore(1)), (1, 2.0, Act::Ignore(0)), (0, 3.0, Act::Alone)];
    assert_serial_result(&Script::new(2, acts), 2);
}

fn failure(kernel: TestKernel, act: Act) -> Error {
    kernel.run(Script::new(2, vec![(0, 1.5, act)])).unwrap_err()
}

#[test]
fn an_access_to_an_unknown_lp_or_to_itself_fails_as_in_the_serial_run() {
    for (lps, expected) in [
        (vec![1, 7], "LP 0 failed at time 1.5: it addressed LP 7, but the model has only 2 LPs"),
        (vec![1, 0], "LP 0 failed at time 1.5: it asked for the state of LP 0, but that is its own"),
    ] {
        for kernel in [kernel().protocol(Protocol::Serial), seeded(1, 0), seeded(2, 0)] {
            for act in
                [Act::Use(lps.clone()), Act::Batch(lps.clone(), vec![]), Act::Batch(vec![], lps.clone())]
            {
                let message = failure(kernel.clone(), act).to_string();
                assert!(message.starts_with(expected), "{message}");
            }
        }
    }
}

#[test]
fn the_protocols_that_cannot_undo_refuse_an_access_whatever_the_placement() {
    for protocol in [Protocol::Conservative, Protocol::Stepped] {
        for workers in [1, 2] {
            let error = failure(seeded(workers, 0).protocol(protocol), Act::Ignore(1));
            assert!(matches!(error, Error::Failed { lp: 0, cause: Cause::Access(1, _), .. }), "{error}");
            assert!(error.to_string().ends_with("use the optimistic or the serial one"), "{error}");
        }
    }
}
