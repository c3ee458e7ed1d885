//! What a run counts about itself is exact, however much it has rolled back.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use warpline::advanced::{Executor, Worker};
use warpline::prelude::*;
use warpline::strategy::{
    Allocation, Checkpointer, Checkpointing, Needs, Observation, Plan, Review, Traffic,
};
use warpline::{Error, Totals};
use warpline_verify::Seeded;

use crate::joins::visitors;
use crate::script::{Script, reckless};

/// At each whole time, each of eight LPs sends to itself and to the next.
fn ring() -> Script {
    Script::new(
        8,
        |ctx| ctx.send(ctx.lp(), 1.0, 0),
        |_, event, ctx| {
            if event == 0 {
                ctx.send(ctx.lp(), 1.0, 0);
                ctx.send((ctx.lp() + 1) % 8, 0.5, 1);
            }
            Ok(())
        },
    )
}

/// Keeps what it observes from time 100 to time 200, with the needs that it has from time 100 on.
#[derive(Clone)]
struct Spy(Needs, Arc<Mutex<Vec<Observation>>>);

impl Allocation for Spy {
    fn needs(&self) -> Needs {
        let mut needs = self.0;
        needs.skipped *= self.1.lock().unwrap().len() as u32;
        needs
    }

    fn review(&self) -> Review {
        Review::AtTime(100.0 * (1 + self.1.lock().unwrap().len()) as f64)
    }

    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        self.1.lock().unwrap().push(observed.clone());
        None
    }
}

fn observe(workers: usize, ask: impl Fn(&mut Needs)) -> Observation {
    let mut spy = Spy(Needs::default(), Arc::default());
    ask(&mut spy.0);
    reckless(&Kernel::new().end(201.0), workers, 0).allocation(spy.clone()).run(ring()).unwrap();
    spy.1.lock().unwrap()[1].clone()
}

#[test]
fn messages_are_local_or_remote_by_the_plan_and_each_round_is_counted() {
    let Totals { local_messages, remote_messages, rollbacks, gvt_rounds, .. } =
        reckless(&Kernel::new().end(100.9), 4, 0).run(ring()).unwrap().summary.totals;
    assert!((local_messages, remote_messages) == (400, 400) && rollbacks > 0 && gvt_rounds > 10);
    let kernel = Kernel::new().end(100.9).threads(3).allocation(Spy(Needs::default(), Arc::default()));
    assert_eq!(kernel.run(ring()).unwrap().summary.totals.contacts(), (500, 300));
}

#[test]
fn a_policy_sees_the_committed_traffic_of_each_lp_with_each_worker() {
    let with_neighbours = |lp: LpId| {
        let mut workers = [(lp + 7) % 8 / 2, (lp + 1) % 8 / 2];
        workers.sort_unstable();
        workers.map(|worker| Traffic::new(lp, worker as usize, 100))
    };
    assert_eq!(
        observe(4, |needs| needs.traffic = true).traffic,
        Vec::from_iter((0..8).flat_map(with_neighbours))
    );
}

#[test]
fn a_policy_sees_all_events_or_the_share_that_it_asks_for_also_on_a_lone_worker() {
    for workers in [1, 2] {
        assert_eq!(observe(workers, |needs| needs.costs = true).events, [200; 8]);
        let sampled: u64 =
            observe(workers, |needs| (needs.costs, needs.skipped) = (true, 7)).events.iter().sum();
        assert!((160..240).contains(&sampled), "{sampled} of 1600");
    }
}

#[test]
fn each_of_the_reasons_to_count_rollbacks_is_enough_alone() {
    assert!(observe(4, |needs| needs.rollbacks = true).rollbacks.iter().any(|lp| lp.undone > 0));
    let kernel = reckless(&Kernel::new().end(20.0), 4, 0);
    let profile = kernel.clone().profile(true).run(ring()).unwrap().summary.profile.unwrap();
    assert!(profile.rollbacks_caused.iter().sum::<u64>() > 0);
    let mut listed = 0;
    let traced = kernel.simulation(ring()).unwrap().trace_rollbacks(|_| {
        listed += 1;
        Ok(())
    });
    let rollbacks = traced.finish().unwrap().summary.totals.rollbacks;
    assert_eq!(listed, rollbacks);
}

#[test]
fn a_lone_worker_forces_rollbacks_and_profiles_exactly_when_asked() {
    let kernel = reckless(&Kernel::new().end(10.9), 1, 0);
    assert_eq!(
        kernel.clone().force_rollbacks(true).run(ring()).unwrap().summary.totals.rolled_back_events,
        160
    );
    assert_eq!(kernel.profile(true).run(ring()).unwrap().summary.profile.unwrap().events, [20; 8]);
}

#[test]
fn a_worker_with_no_events_is_idle_and_a_round_lasts_a_part_of_the_run() {
    let busy_first = Script::new(
        2,
        |ctx| ctx.send(0, 1.0, 0),
        |_, _, ctx| {
            ctx.send(0, 1.0, 0);
            Ok(())
        },
    );
    let summary = reckless(&Kernel::new().end(500.0), 2, 0).profile(true).run(busy_first).unwrap().summary;
    let [first, second] = summary.workers[..] else { panic!("{:?}", summary.workers) };
    assert!(first.steps >= 499 && second.steps == 0 && second.busy < first.busy && second.busy < second.idle);
    let rounds = summary.profile.unwrap().latencies.gvt;
    let seconds = rounds.mean() * rounds.len() as f64 / 1e9;
    assert!(seconds > 0.0 && seconds < first.busy + first.idle + second.busy + second.idle, "{seconds}");
}

/// Keeps the sums of what the workers have sent and received.
#[derive(Clone)]
struct Counting(Seeded, Arc<Mutex<(u64, u64)>>);

impl Executor for Counting {
    fn run(&mut self, workers: &mut Vec<Worker>, tend: &mut dyn FnMut(f64)) -> Result<(), Error> {
        self.0.run(workers, tend)?;
        let each = workers.iter_mut().map(Worker::exchanged);
        *self.1.lock().unwrap() = each.fold((0, 0), |sums, one| (sums.0 + one.0, sums.1 + one.1));
        Ok(())
    }

    fn seconds(&self) -> f64 {
        self.0.seconds()
    }
}

#[test]
fn an_executor_sees_events_and_null_messages_cross() {
    let counting = Counting(Seeded::new(0), Arc::default());
    let kernel =
        Kernel::new().end(50.9).threads(2).protocol(Protocol::Conservative).executor(counting.clone());
    let totals = kernel.run(Script { lookahead: 0.5, ..ring() }).unwrap().summary.totals;
    let (sent, received) = *counting.1.lock().unwrap();
    assert_eq!(sent, totals.remote_messages + totals.null_messages);
    // A null message may be replaced by the next before it is read.
    let heard = totals.remote_messages + totals.null_messages / 8..=sent;
    assert!(heard.contains(&received) && totals.null_messages > 50, "{received} of {sent}");
}

#[test]
fn a_state_that_is_only_read_is_not_sent_back() {
    let messages = [false, true].map(|writes| {
        let model = Script::new(
            2,
            |ctx| (ctx.lp()..1).for_each(|lp| ctx.send(lp, 1.0, 0)),
            move |state, _, ctx| {
                *state = if writes { *ctx.access(1)? } else { *ctx.read(1)? };
                Ok(())
            },
        );
        let counting = Counting(Seeded::new(0), Arc::default());
        reckless(&Kernel::new(), 2, 0).executor(counting.clone()).run(model).unwrap();
        counting.1.lock().unwrap().0
    });
    assert_eq!(messages, [2, 3]);
}

/// Copies the state at each save, but calls only every third save a checkpoint, and counts those.
#[derive(Clone, Default)]
struct Thirds {
    saves: u64,
    checkpoints: Arc<AtomicU64>,
}

impl Checkpointing<Script> for Thirds {
    type Checkpointer = Thirds;

    fn create(&self, _: usize) -> Thirds {
        self.clone()
    }
}

impl Checkpointer<Script> for Thirds {
    type Saved = (u64, bool);

    fn save(&mut self, _: usize, state: &mut u64, _: Option<(&Script, &u64)>) -> (u64, bool) {
        self.saves += 1;
        self.checkpoints.fetch_add(self.saves.is_multiple_of(3).into(), Relaxed);
        (*state, self.saves.is_multiple_of(3))
    }

    fn is_checkpoint(&self, saved: &(u64, bool)) -> bool {
        saved.1
    }

    fn reset(&mut self, _: usize) {}

    fn wants_commits(&self) -> bool {
        false
    }

    fn undo(&mut self, _: usize, state: &mut u64, saved: (u64, bool), _: impl FnOnce(&mut u64, u64) -> bool) {
        *state = saved.0;
    }
}

#[test]
fn checkpoints_are_counted_whether_their_events_commit_roll_back_or_are_suspended() {
    let thirds = Thirds::default();
    let totals = reckless(&Kernel::new().end(20.0), 3, 0)
        .checkpoint(thirds.clone())
        .run(visitors(12))
        .unwrap()
        .summary
        .totals;
    assert!(totals.suspended_calls > 10 && totals.rollbacks > 10, "{totals:?}");
    assert_eq!(totals.checkpoints, thirds.checkpoints.load(Relaxed));
}

#[test]
fn a_promise_counts_as_one_null_message_for_each_other_worker() {
    for seed in 0..4 {
        let kernel = reckless(&Kernel::new().end(10.0).protocol(Protocol::Conservative), 8, seed);
        let nulls = kernel.run(Script { lookahead: 0.5, ..ring() }).unwrap().summary.totals.null_messages;
        assert!(nulls > 0 && nulls.is_multiple_of(7), "{nulls}");
    }
}

#[test]
fn an_executor_sees_the_notes_about_joins_cross() {
    let counting = Counting(Seeded::new(0), Arc::default());
    let kernel = reckless(&Kernel::new().end(10.0), 2, 0).allocation(crate::eager::Eager);
    let totals = kernel.executor(counting.clone()).run(visitors(12)).unwrap().summary.totals;
    let (sent, received) = *counting.1.lock().unwrap();
    assert!(totals.joins > 0 && sent == received, "{received} of {sent}");
}
