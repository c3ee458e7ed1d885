//! A worker that waits for promises hears them in the middle of a step.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use warpline::Error;
use warpline::advanced::{Bet, Executor, Learning, Progress, Worker};
use warpline::prelude::*;

use crate::script::{End, Script, fold, serial};

/// Steps two workers in turn, and lets each event of the first step the second too, as if that ran beside it.
#[derive(Clone, Default)]
struct Beside {
    second: Arc<Mutex<Option<Worker>>>,
    /// The events of the first worker in its present step, and the most in any.
    events: Arc<AtomicU64>,
    most: Arc<AtomicU64>,
}

impl Beside {
    fn step_second(&self) -> Option<Progress> {
        let mut second = self.second.lock().unwrap();
        let progress = second.as_mut()?.step();
        second.as_mut()?.charge(progress, Duration::from_nanos(300));
        Some(progress)
    }
}

impl Executor for Beside {
    fn run(&mut self, workers: &mut Vec<Worker>, tend: &mut dyn FnMut(f64)) -> Result<(), Error> {
        *self.second.lock().unwrap() = workers.pop();
        loop {
            let (progress, events) = (workers[0].step(), self.events.swap(0, Relaxed));
            workers[0].charge(progress, Duration::from_nanos(100 * events));
            self.most.fetch_max(events, Relaxed);
            tend(0.0);
            if progress.min(self.step_second().unwrap()) == Progress::Cut {
                workers.extend(self.second.lock().unwrap().take());
                return Ok(());
            }
        }
    }

    fn seconds(&self) -> f64 {
        0.0
    }
}

#[test]
fn one_step_passes_many_lookaheads_while_the_other_worker_keeps_up() {
    let bet = Learning::Scripted(Bet::new(4.0, vec![], vec![]));
    let base = Kernel::new().end(2000.0);
    for kernel in [base.clone().protocol(Protocol::Conservative), base.clone().learning(bet)] {
        let executor = Beside::default();
        let beside = executor.clone();
        // Each LP has 40 events within the lookahead, and tells the other of a few.
        let ticking = Script::new(
            2,
            |ctx| ctx.send(ctx.lp(), 0.1, 0),
            move |state, event, ctx| {
                fold(state, event);
                if ctx.lp() == 0 && beside.step_second().is_some() {
                    beside.events.fetch_add(1, Relaxed);
                }
                if event == 0 {
                    ctx.send(ctx.lp(), 0.1, 0);
                    (0..u64::from(*state >> 60 == 0)).for_each(|_| ctx.send(1 - ctx.lp(), 4.0, *state | 1));
                }
                Ok(())
            },
        );
        let model = Script { lookahead: 4.0, ..ticking };
        let run = kernel.threads(2).executor(executor.clone()).run(model.clone()).unwrap();
        assert_eq!(run.summary.learnt.broken_bets, 0);
        assert_eq!(End::of(run), serial(&base, &model));
        assert!((500..=1024).contains(&executor.most.load(Relaxed)), "{:?}", executor.most);
    }
}
