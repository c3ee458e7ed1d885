//! Whole workers on two threads: the real engine, pool, queue, rollback, GVT and delivery.

use std::sync::Arc;

use loom::thread;
use warpline_core::internal::Lp;
use warpline_core::strategy::Plan;
use warpline_core::*;
use warpline_engine::*;
use warpline_loom::checkpoint::Auto;
use warpline_loom::delivery::AnyDelivery;
use warpline_loom::queue::Heap;
use warpline_loom::scheduler::LpOrder;
use warpline_loom::throttle::Unbounded;

use crate::{Tally, explore_at_most};

const EXECUTIONS_PER_STRETCH: usize = 400;

/// Two LPs, each of which hashes the times of its events into its state and emits that.
pub struct Pair {
    lookahead: f64,
}

#[derive(Clone, Copy)]
pub enum Action {
    Rest,
    /// Sends its state to the other LP, after this delay.
    Tell(f64),
    Hear(u64),
    /// Swaps states with the other LP.
    Swap,
}

impl Model for Pair {
    type State = u64;
    type Event = Action;
    type Record = u64;

    fn lps(&self) -> u32 {
        2
    }

    fn lookahead(&self) -> f64 {
        self.lookahead
    }

    fn init(&self, _: &mut Context<Self>) -> u64 {
        unreachable!("the runs start from an image, which spares loom the rounds of `init`")
    }

    fn handle(&self, state: &mut u64, action: &Action, ctx: &mut Context<Self>) -> Outcome {
        *state = *state * 31 + ctx.now() as u64;
        match *action {
            Action::Rest => {}
            Action::Tell(delay) => ctx.send(1 - ctx.lp(), delay, Action::Hear(*state)),
            Action::Hear(value) => *state ^= value << 8,
            Action::Swap => std::mem::swap(state, ctx.access(1 - ctx.lp())?),
        }
        ctx.emit(*state);
        Ok(())
    }
}

/// Steps the first worker itself and any second on a pool, as the kernel's threads do. It yields
/// where those spin, which tells loom that only the other can bring progress.
#[derive(Default)]
struct Threads {
    pool: ThreadPool<Worker>,
    /// The steps of the first worker so far, and those between which loom explores, unless it explores all.
    steps: usize,
    explored: Option<(usize, usize)>,
    /// Whether loom is to stop exploring after the next epoch.
    explores_one_epoch: bool,
}

fn drive(mut worker: Worker, tend: &mut dyn FnMut(f64)) -> Worker {
    loop {
        let progress = worker.step();
        tend(0.0);
        match progress {
            Progress::Idle => thread::yield_now(),
            Progress::Busy => {}
            Progress::Cut => return worker,
        }
    }
}

impl Executor for Threads {
    fn run(&mut self, workers: &mut Vec<Worker>, tend: &mut dyn FnMut(f64)) -> Result<(), Error> {
        let (first, others) = (workers.remove(0), workers.len());
        self.pool.grow_to(others)?;
        if let Some(second) = workers.pop() {
            self.pool.start(0, move || drive(second, &mut |_| {}));
        }
        workers.push(drive(first, &mut |seconds| {
            self.steps += 1;
            match self.explored {
                Some((first, _)) if first == self.steps => loom::explore(),
                Some((_, end)) if end == self.steps => loom::stop_exploring(),
                _ => {}
            }
            tend(seconds);
        }));
        workers.extend((0..others).map(|member| self.pool.finish(member)));
        if std::mem::take(&mut self.explores_one_epoch) {
            loom::stop_exploring();
        }
        Ok(())
    }

    fn seconds(&self) -> f64 {
        0.0
    }
}

/// The output, and the states and the digest at each cut.
#[derive(Debug, Default, PartialEq)]
struct Seen {
    records: Vec<(Key, u64)>,
    cuts: Vec<([u64; 2], u64)>,
}

impl Observer<Pair> for Seen {
    fn output(&mut self, output: Output<Pair>) -> Result<(), Error> {
        if let Item::Record(state) = output.item {
            self.records.push((output.key, state));
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct Scene {
    /// The LP and the time of each first event.
    events: &'static [(LpId, f64, Action)],
    cuts: &'static [f64],
    lookahead: f64,
    delivery: AnyDelivery,
    /// Whether the run samples its sends up to the first cut, and then bets on their least delay.
    learns: bool,
    /// Whether it bets on a lookahead of 1 and a lead of 5, with LP 1 at the border.
    leads: bool,
    /// Whether an LP joins the other worker after one rendezvous. GVT then follows every event, so that it can.
    joins: bool,
    /// See [`Threads::explored`].
    explored: Option<(usize, usize)>,
}

impl Scene {
    fn new(events: &'static [(LpId, f64, Action)], cuts: &'static [f64]) -> Scene {
        Scene {
            events,
            cuts,
            lookahead: 0.0,
            delivery: AnyDelivery::Mpsc,
            learns: false,
            leads: false,
            joins: false,
            explored: None,
        }
    }

    fn run(self, protocol: Protocol, workers: usize) -> (Seen, Totals, Recoveries) {
        let mut image = Image::new(Key::at(0.0));
        image.lps = (0..2).map(|lp| Lp::new(u64::from(lp) + 1, Stream::new(0, lp), 9)).collect();
        let first = |(count, &(lp, time, action))| Envelope::new(Key::new(time, 0, 0, lp, count), lp, action);
        image.events = (0..).zip(self.events).map(first).collect();
        let sampling = self.learns.then_some(Sampling { sends: 64, stride: 1, since: 0.0 });
        let pace = Some(if self.joins { Pace::new(1, 1, 2, None) } else { Pace::new(8, 8, 64, None) });
        let learns = self.learns;
        let mut settings = Settings { protocol, pace, learns, sampling, ..Settings::default() };
        settings.bet =
            self.leads.then(|| Arc::new(Bet::new(1.0, vec![], vec![]).with_border(vec![0, 1], 5.0)));
        settings.needs.join_after = self.joins.into();
        let factory = WorkerFactory::new(
            Heap,
            Auto::scripted(0),
            LpOrder,
            self.delivery,
            Arc::new(|| Box::new(Unbounded)),
        );
        let plan = Plan::blocks(2, workers);
        let mut engine = Engine::new(
            Arc::new(Pair { lookahead: self.lookahead }),
            settings,
            factory,
            plan,
            Some(image),
            None,
        )
        .unwrap();
        let (mut threads, mut seen) =
            (Threads { explored: self.explored, ..Threads::default() }, Seen::default());
        // Each order of the epoch that only samples would multiply those of the race that follows.
        if learns || self.explored.is_some() {
            loom::stop_exploring();
        }
        for &cut in self.cuts {
            while engine.advance(cut, &mut threads, &mut seen).unwrap() == Reason::Cut {}
            seen.cuts.push(([0, 1].map(|lp| *engine.lp(lp).unwrap().state()), engine.totals().digest));
            if let Some(least) = engine.take_sample().sends.iter().map(|send| send.delay).reduce(f32::min) {
                engine.sample(None);
                engine
                    .place_and_bet(engine.plan().clone(), Some(Bet::new(least.into(), vec![], vec![])))
                    .unwrap();
                engine.copy();
                if self.explored.is_none() {
                    threads.explores_one_epoch = true;
                    loom::explore();
                }
            }
        }
        (seen, *engine.totals(), engine.recoveries())
    }

    /// Asserts that every execution is the serial run, and shows its counts to `note`.
    fn explore(self, preemptions: usize, note: fn(&Totals, Recoveries)) {
        let serial = Arc::new(std::sync::OnceLock::new());
        let result = serial.clone();
        loom::model(move || {
            roomy({
                let result = result.clone();
                move || result.set(self.run(Protocol::Serial, 1).0).unwrap()
            })
        });
        explore_at_most(preemptions, self.explored.map(|_| EXECUTIONS_PER_STRETCH), move || {
            let serial = serial.clone();
            roomy(move || {
                let (seen, totals, recoveries) = self.run(Protocol::Optimistic, 2);
                assert_eq!(Some(&seen), serial.get());
                note(&totals, recoveries);
            });
        });
    }
}

/// Explores each stretch of three steps of `scene` in turn, with the rest in one order. `note` must count
/// the `executions`.
fn explore_in_stretches(scene: Scene, executions: &'static Tally, note: fn(&Totals, Recoveries)) {
    for first in (1..).step_by(2) {
        let before = executions.total();
        Scene { explored: Some((first, first + 3)), ..scene }.explore(1, note);
        // A stretch beyond the last step has nothing to explore.
        if executions.total() == before + 1 {
            break;
        }
    }
}

/// Loom's first thread has too small a stack for an engine.
fn roomy(run: impl FnOnce() + Send + 'static) {
    thread::Builder::new().stack_size(1 << 17).spawn(run).unwrap().join().unwrap();
}

/// LP 1 may run its event at time 3 before the one at time 2 arrives. It must then cancel what it
/// sent, which LP 0 may have run by then, or not yet have received.
const STRAGGLER: &[(LpId, f64, Action)] = &[(0, 1.0, Action::Tell(1.0)), (1, 3.0, Action::Tell(1.0))];

#[test]
fn a_straggler_and_its_anti_message_give_the_serial_result_over_mpsc() {
    static UNDONE: [Tally; 3] = [const { Tally::new() }; 3];
    let scene = Scene::new(STRAGGLER, &[9.0]);
    scene.explore(2, |totals, _| UNDONE[totals.rolled_back_events as usize].count(true));
    assert!(UNDONE.iter().all(|tally| tally.total() > 0), "none, one and both of the LPs should roll back");
}

#[test]
fn a_straggler_and_its_anti_message_give_the_serial_result_over_bottom_halves() {
    static CANCELLED: Tally = Tally::new();
    let scene = Scene { delivery: AnyDelivery::BottomHalves, ..Scene::new(STRAGGLER, &[9.0]) };
    scene.explore(2, |totals, _| CANCELLED.count(totals.anti_messages > 0));
    assert!(CANCELLED.total() > 0);
}

#[test]
fn a_worker_sleeps_at_the_cut_and_wakes_to_the_message_that_crossed_it() {
    let events = &[(0, 1.0, Action::Tell(2.0)), (1, 4.0, Action::Rest)];
    let scene = Scene::new(events, &[2.0, 9.0]);
    scene.explore(2, |totals, _| assert_eq!((totals.committed_events, totals.remote_messages), (3, 1)));
}

/// The straggler is safe by the time it comes, and the event that it undoes was not.
#[test]
fn a_safe_event_rolls_back_a_logged_one() {
    static MIXED: Tally = Tally::new();
    let events = &[(0, 0.5, Action::Tell(1.0)), (1, 3.0, Action::Rest)];
    let scene = Scene { lookahead: 1.0, ..Scene::new(events, &[9.0]) };
    scene.explore(1, |totals, _| MIXED.count(totals.unlogged_events > 1 && totals.rolled_back_events > 0));
    assert!(MIXED.total() > 0);
}

#[test]
fn two_lps_that_ask_for_each_others_state_do_not_deadlock() {
    let events = &[(0, 1.0, Action::Swap), (1, 1.0, Action::Swap)];
    let scene = Scene::new(events, &[9.0]);
    scene.explore(1, |totals, _| assert_eq!(totals.rendezvous, 2));
}

/// One LP moves while the other still sends to it and asks for its state, and goes home at the cut. That takes too many
/// rounds of GVT to explore at once, so it is explored in stretches.
#[test]
fn an_lp_joins_the_other_worker_while_messages_follow_it() {
    static JOINED: Tally = Tally::new();
    let events = &[
        (0, 1.0, Action::Swap),
        (0, 2.0, Action::Tell(0.5)),
        (1, 3.0, Action::Tell(0.5)),
        (0, 4.0, Action::Tell(0.5)),
        (1, 5.0, Action::Tell(0.5)),
        (1, 6.0, Action::Swap),
        (0, 7.0, Action::Tell(3.0)),
    ];
    static EXECUTIONS: Tally = Tally::new();
    explore_in_stretches(Scene { joins: true, ..Scene::new(events, &[9.0]) }, &EXECUTIONS, |totals, _| {
        EXECUTIONS.count(true);
        JOINED.count(totals.joins > 0);
    });
    assert!(2 * JOINED.total() > EXECUTIONS.total());
}

/// The first send teaches a lookahead of 5. The second has less, and LP 1 may have run past it by the time it comes.
#[test]
fn a_learnt_bet_that_breaks_goes_back_to_the_copy() {
    static BROKEN: [Tally; 2] = [const { Tally::new() }; 2];
    let events = &[(0, 1.0, Action::Tell(5.0)), (0, 3.0, Action::Tell(0.5)), (1, 4.0, Action::Rest)];
    let scene = Scene { learns: true, ..Scene::new(events, &[2.0, 5.0]) };
    scene.explore(1, |totals, recoveries| {
        assert!(totals.unlogged_events > 0);
        BROKEN[recoveries.broken_bets as usize].count(true);
    });
    assert!(BROKEN.iter().all(|tally| tally.total() > 0), "the bet should both hold and break");

    // That was the race alone. These go on through the recovery.
    static EXECUTIONS: Tally = Tally::new();
    static RECOVERED: Tally = Tally::new();
    explore_in_stretches(scene, &EXECUTIONS, |_, recoveries| {
        EXECUTIONS.count(true);
        RECOVERED.count(recoveries.broken_bets > 0);
    });
    assert!(RECOVERED.total() > 100, "{} of {}", RECOVERED.total(), EXECUTIONS.total());
}

/// The promise of time 2 may be seen before the message that was sent ahead of it has come.
#[test]
fn a_promise_on_a_beacon_holds_only_after_the_messages_before_it() {
    let events = &[(0, 0.5, Action::Tell(1.0)), (0, 3.0, Action::Rest), (1, 1.75, Action::Rest)];
    let scene = Scene { leads: true, ..Scene::new(events, &[9.0]) };
    scene.explore(2, |totals, recoveries| {
        assert_eq!((totals.unlogged_events, recoveries.broken_bets), (4, 0))
    });
}
