//! A cancelled event does not run, count or take up memory, and a rollback brings it back.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde::{Deserialize, Serialize};
use warpline::prelude::*;
use warpline::queue::Heap;
use warpline::strategy::{InputQueue, Queue};
use warpline::{Cause, Envelope, Error, Identity, Key, Run, Scheduled, Snapshot};

use crate::script::{Ctx, Script, everywhere, fold, reckless};

/// Each ping re-arms its LP's alarm, which rings only after a quiet spell of `patience`.
#[derive(Clone, Copy)]
struct Alarms {
    lps: u32,
    patience: f64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Alarm {
    set: Scheduled,
    hash: u64,
    cancelled: u64,
    rung: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Event {
    Ping,
    Ring,
}

impl Model for Alarms {
    type State = Alarm;
    type Event = Event;
    type Record = ();

    fn lps(&self) -> u32 {
        self.lps
    }

    fn lookahead(&self) -> f64 {
        0.05
    }

    fn init(&self, ctx: &mut Context<Self>) -> Alarm {
        ctx.send(ctx.lp(), 0.5, Event::Ping);
        Alarm::default()
    }

    fn handle(&self, alarm: &mut Alarm, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        fold(&mut alarm.hash, ctx.now().to_bits());
        if let Event::Ring = event {
            alarm.rung += 1;
            return Ok(());
        }
        alarm.cancelled += u64::from(ctx.cancel(&mut alarm.set));
        alarm.set = ctx.schedule(self.patience, Event::Ring);
        let (to, delay) = (ctx.rng().random_range(0..self.lps), ctx.rng().random_range(0.05..2.0));
        ctx.send(to, delay, Event::Ping);
        Ok(())
    }
}

fn result(run: &Run<Alarms>) -> (&[Alarm], u64, u64) {
    (&run.states, run.summary.totals.committed_events, run.summary.totals.digest)
}

#[test]
fn a_cancelled_event_neither_runs_nor_keeps_the_run_going() {
    let work = Script::new(
        4,
        |ctx| ctx.send(ctx.lp(), 20.0, 0),
        |state, _, ctx| {
            let mut timeout = ctx.schedule(299.0, 1);
            let due = timeout.due(ctx);
            *state = u64::from(due == Some(319.0) && ctx.cancel(&mut timeout) && !ctx.cancel(&mut timeout));
            Ok(())
        },
    );
    for kernel in [Kernel::new(), Kernel::new().end(100.0)] {
        let end = everywhere(&kernel, &work).0.end.unwrap();
        assert_eq!((end.time, end.events, end.ended, end.states), (20.0, 4, Ended::Drained, vec![1; 4]));
    }
}

#[test]
fn cancelling_is_rolled_back_under_every_protocol() {
    let (base, model) = (Kernel::new().end(60.0), Alarms { lps: 12, patience: 1.0 });
    let serial = base.clone().protocol(Protocol::Serial).run(model).unwrap();
    assert!(serial.states.iter().all(|alarm| alarm.cancelled > 5 && alarm.rung > 5));
    for protocol in [Protocol::Optimistic, Protocol::Conservative, Protocol::Stepped] {
        for seed in 0..6 {
            let run = reckless(&base.clone().protocol(protocol), 3, seed).run(model).unwrap();
            assert_eq!(result(&run), result(&serial), "{protocol:?} with seed {seed}");
            assert_eq!(run.summary.totals.rollbacks > 0, protocol == Protocol::Optimistic);
        }
    }
}

#[test]
fn a_snapshot_keeps_what_is_scheduled_and_forgets_what_was_cancelled() {
    let (base, model) = (Kernel::new().end(60.0), Alarms { lps: 12, patience: 3.0 });
    let folder = tempfile::tempdir().unwrap();
    let (path, identity) = (folder.path().join("saved"), Identity::new("alarms"));
    let mut first = reckless(&base, 3, 1).simulation(model).unwrap();
    first.run_until(30.0).unwrap();
    first.save(&path, &identity, &[]).unwrap();
    let snapshot = Snapshot::open(&path, &identity).unwrap();
    let resumed = base.clone().threads(2).resume(model, snapshot).unwrap().finish().unwrap();
    assert_eq!(result(&resumed), result(&base.protocol(Protocol::Serial).run(model).unwrap()));
}

#[test]
fn timers_that_are_armed_again_and_again_fit_in_little_memory() {
    // Kept until their time, the 200,000 cancelled events would need twice the limit.
    let (base, model) = (Kernel::new().end(3200.0).memory_limit(4 << 20), Alarms { lps: 64, patience: 1e9 });
    let serial = base.clone().protocol(Protocol::Serial).run(model).unwrap();
    assert!(serial.states.iter().map(|alarm| alarm.cancelled).sum::<u64>() > 190_000);
    assert_eq!(result(&base.threads(2).run(model).unwrap()), result(&serial));
}

#[test]
fn cancelled_events_do_not_pile_up_where_there_is_no_memory_limit_either() {
    let kernel = reckless(&Kernel::new().end(3200.0).memory_limit(u64::MAX), 2, 0);
    let peak = kernel.run(Alarms { lps: 64, patience: 1e9 }).unwrap().summary.peak_bytes();
    assert!(peak < 4 << 20, "{peak}");
}

/// Each LP passes a clone of the `Arc` to the next.
struct Relay(Arc<()>);

impl Model for Relay {
    type State = ();
    type Event = Arc<()>;
    type Record = ();

    fn lps(&self) -> u32 {
        4
    }

    fn init(&self, ctx: &mut Context<Self>) {
        ctx.send(ctx.lp(), 1.0, self.0.clone());
    }

    fn handle(&self, _: &mut (), baton: &Arc<()>, ctx: &mut Context<Self>) -> Outcome {
        ctx.send((ctx.lp() + 1) % 4, 1.0, baton.clone());
        Ok(())
    }
}

#[test]
fn lazy_cancellation_keeps_no_send_that_has_committed() {
    let (baton, kernel) =
        (Arc::new(()), reckless(&Kernel::new(), 2, 0).cancellation(warpline::Cancellation::Lazy));
    let mut simulation = kernel.simulation(Relay(baton.clone())).unwrap();
    simulation.run_until(500.0).unwrap();
    assert!(Arc::strong_count(&baton) < 100, "{}", Arc::strong_count(&baton));
}

#[test]
fn only_the_lp_that_scheduled_an_event_may_cancel_it() {
    let theirs = std::sync::Mutex::new(Scheduled::default());
    let model = Script::new(
        2,
        |ctx| ctx.send(ctx.lp(), 1.0 + f64::from(ctx.lp()), 0),
        move |_, _, ctx| {
            match ctx.lp() {
                0 => *theirs.lock().unwrap() = ctx.schedule(5.0, 0),
                _ => _ = ctx.cancel(&mut theirs.lock().unwrap()),
            }
            Ok(())
        },
    );
    let error = Kernel::new().protocol(Protocol::Serial).run(model).unwrap_err();
    assert!(matches!(error, Error::Failed { lp: 1, time: 2.0, cause: Cause::Cancel(0), .. }), "{error}");
}

/// A heap that counts the passes over its events.
#[derive(Clone, Default)]
struct Counting<Q>(Q, Arc<AtomicU64>);

impl InputQueue for Counting<Heap> {
    type Queue<E: Send + 'static> = Counting<<Heap as InputQueue>::Queue<E>>;

    fn create<E: Send + 'static>(&self) -> Self::Queue<E> {
        Counting(self.0.create(), Arc::clone(&self.1))
    }
}

impl<E, Q: Queue<E>> Queue<E> for Counting<Q> {
    fn push(&mut self, event: Envelope<E>) {
        self.0.push(event);
    }

    fn earliest(&mut self) -> Option<Key> {
        self.0.earliest()
    }

    fn pop(&mut self) -> Option<Envelope<E>> {
        self.0.pop()
    }

    fn len(&self) -> usize {
        self.0.len()
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
        self.1.fetch_add(1, Relaxed);
        self.0.for_each(visit);
    }
}

/// `check` pauses its runs at every event, so a pass at each pause made an event's cost grow with the LPs.
#[test]
fn a_pause_takes_no_pass_over_the_queue_although_events_are_cancelled() {
    let postpone = |_: &mut u64, _, ctx: Ctx| {
        let mut timeout = ctx.schedule(1e6, 0);
        ctx.cancel(&mut timeout);
        if ctx.now() < 5000.0 {
            ctx.send(ctx.lp(), 1.0, 0);
        }
        Ok(())
    };
    let model = Script::new(8, |ctx| ctx.send(ctx.lp(), 1.0, 0), postpone);
    for threads in [1, 2] {
        let queue = Counting::<Heap>::default();
        // A bet would rebuild the workers once, at a moment that the clock decides.
        let kernel = Kernel::new().threads(threads).learning(warpline::advanced::Learning::Off);
        let mut simulation = kernel.queue(queue.clone()).simulation(model.clone()).unwrap();
        simulation.run_until(0.5).unwrap();
        let at_start = queue.1.load(Relaxed);
        (1..100).for_each(|time| assert_eq!(simulation.run_until(time.into()).unwrap().ended(), None));
        assert_eq!(queue.1.load(Relaxed), at_start);
        // On the way, enough are cancelled for a purge, which this queue cannot do in place.
        let summary = simulation.finish().unwrap().summary;
        assert_eq!(
            (summary.ended, summary.time, summary.totals.committed_events),
            (Ended::Drained, 5000.0, 40_000)
        );
    }
}

#[test]
fn a_call_can_cancel_any_of_its_own_events_even_twice() {
    let model = Script::new(
        4,
        |ctx| ctx.send(ctx.lp(), 1.0, 0),
        |_, event, ctx| {
            ctx.emit(event);
            if event == 0 {
                let all = Vec::from_iter((1..=7).map(|number| ctx.schedule(1.25, number)));
                let (one, other) = (ctx.now() as usize % 7, ctx.now() as usize / 7 % 7);
                assert!([one, other, one].iter().all(|&place| ctx.cancel(&mut all[place].clone())));
                ctx.send((ctx.lp() + 1) % 4, 1.0, 0);
            }
            Ok(())
        },
    );
    let (seen, undone) = everywhere(&Kernel::new().end(50.0), &model);
    let is_left = |time: usize, number: usize| ![time % 7, time / 7 % 7].contains(&(number - 1));
    let left = (1..49).flat_map(|time| (1..=7).filter(move |&number| is_left(time, number)));
    let ran = seen.records.iter().filter(|record| record.1 == 0 && record.2 > 0);
    assert!(ran.map(|record| record.2 as usize).eq(left) && undone > 0);
}
