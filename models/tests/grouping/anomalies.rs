//! Rollback within a group: section 3.3 of Marziale, Nobilia, Pellegrini and Quaglia (2016).
//! LPs 0 and 1 are the group, and LP 2 sends the stragglers.

use std::sync::atomic::Ordering;

use warpline::advanced::{Executor, Pace, Progress, Worker};
use warpline::checkpoint::{AnyCheckpoint, Periodic};
use warpline::prelude::*;
use warpline::strategy::{Allocation, Layout, Observation, Plan, Review};
use warpline::{Error, Totals};

use crate::kernel;
use crate::scripted::Act::{Alone, Send, Use};
use crate::scripted::{Act, Script};

/// After each cut, lets the others run far ahead before the last worker takes a step.
#[derive(Clone)]
struct LastIsLate;

impl Executor for LastIsLate {
    fn run(&mut self, workers: &mut Vec<Worker>, tend: &mut dyn FnMut(f64)) -> Result<(), Error> {
        for turn in 0..100_000 {
            let awake = workers.len() - usize::from(turn < 200);
            let at_cut = workers[..awake].iter_mut().map(Worker::step).filter(|step| *step == Progress::Cut);
            if at_cut.count() == workers.len() {
                return Ok(());
            }
            tend(0.0);
        }
        panic!("the workers never reached the cut");
    }

    fn seconds(&self) -> f64 {
        0.0
    }
}

/// The workers of the three LPs, for ten units of time each.
#[derive(Clone)]
struct Timetable(&'static [[u32; 3]], usize);

impl Allocation for Timetable {
    fn place(&mut self, _: &Layout<'_>) -> Plan {
        Plan::new(self.0[0].to_vec(), 3)
    }

    fn review(&self) -> Review {
        Review::AtTime(10.0 * (self.1 + 1) as f64)
    }

    fn replan(&mut self, _: &Observation) -> Option<Plan> {
        self.1 += 1;
        Some(Plan::new(self.0.get(self.1)?.to_vec(), 3))
    }
}

const TIED: [u32; 3] = [0, 0, 2];
const UNTIED: [u32; 3] = [0, 1, 2];

/// Checks the result under every way to save states. Returns the counts, and the handler's calls,
/// of the last, which saves fewest.
fn assert_serial_result(plans: &'static [[u32; 3]], acts: Vec<(LpId, f64, Act)>) -> (Totals, u64) {
    let serial = kernel().protocol(Protocol::Serial).run(Script::new(3, acts.clone())).unwrap();
    let periodic = [2, 3, 100].map(|events| AnyCheckpoint::Periodic(Periodic::every(events)));
    let runs = AnyCheckpoint::ALL.iter().chain(&periodic).map(|&checkpoint| {
        let script = Script::new(3, acts.clone());
        let kernel = kernel().checkpoint(checkpoint).threads(3).allocation(Timetable(plans, 0));
        let kernel = kernel.pace(Pace::new(1, 8, 1000, Some(f64::MAX))).executor(LastIsLate);
        let run = kernel.run(script.clone()).unwrap();
        assert_eq!(run.states, serial.states, "{checkpoint}");
        assert_eq!(run.summary.totals.digest, serial.summary.totals.digest, "{checkpoint}");
        // `Auto` replays the run up to the first access, and the straggler is then on time.
        let replays = matches!(checkpoint, AnyCheckpoint::Auto(_));
        assert!(replays || run.summary.totals.rolled_back_events > 0, "{checkpoint}");
        (run.summary.totals, script.calls.load(Ordering::Relaxed))
    });
    runs.collect::<Vec<_>>().pop().unwrap()
}

/// Runs `before`, and then has a straggler at time 7 undo both LPs, so that they coast forward.
fn assert_coasts_forward(mut before: Vec<(LpId, f64, Act)>) {
    before.extend([(2, 0.5, Send(0, 7.0)), (0, 8.0, Use(vec![1])), (1, 9.0, Alone)]);
    let (totals, calls) = assert_serial_result(&[TIED], before);
    assert_eq!((totals.rolled_back_events, totals.direct_accesses, totals.rendezvous), (2, 2, 0));
    // One call is the first that asked for a state, which is always taken back.
    assert!(calls > totals.committed_events + totals.rolled_back_events + 1, "nothing was replayed");
}

#[test]
fn coasting_forward_never_shows_an_event_the_later_state_of_another_lp() {
    assert_coasts_forward(vec![
        (0, 1.0, Alone),
        (1, 2.0, Alone),
        (0, 3.0, Alone),
        (1, 4.0, Use(vec![0])),
        (0, 5.0, Alone),
        (1, 6.0, Alone),
    ]);
}

#[test]
fn coasting_forward_never_reaches_into_an_lp_that_is_not_restored_or_has_a_later_checkpoint() {
    assert_coasts_forward(vec![
        (0, 1.0, Use(vec![1])),
        (1, 2.0, Alone),
        (0, 3.0, Alone),
        (1, 4.0, Alone),
        (0, 5.0, Alone),
        (1, 6.0, Alone),
    ]);
}

#[test]
fn stragglers_before_a_group_forms_within_it_and_after_it_is_untied_all_give_the_serial_result() {
    let phase = |start: f64| {
        [
            (2, start + 0.5, Send(0, start + 3.0)),
            // This one is sent under one plan and arrives under the next.
            (2, start + 0.6, Send(1, start + 10.0)),
            (0, start + 2.0, Use(vec![1])),
            (1, start + 4.0, Use(vec![0])),
            (0, start + 9.9, Use(vec![1])),
        ]
    };
    let acts = [0.0, 10.0, 20.0].into_iter().flat_map(phase).collect();
    let (totals, _) = assert_serial_result(&[UNTIED, TIED, UNTIED], acts);
    assert_eq!((totals.direct_accesses, totals.rendezvous), (3, 6));
    assert!(totals.rolled_back_events >= 6, "{totals:?}");
}
