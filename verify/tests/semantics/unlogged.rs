//! Events that lookahead proves safe run with no log, and yet nothing can tell.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use warpline::advanced::Pace;
use warpline::prelude::*;
use warpline::strategy::{InputQueue, Queue};
use warpline::{Envelope, Identity, Key, Snapshot};

use crate::script::{Ctx, End, Script, Seen, everywhere, fold, observe, reckless, serial};

/// How a run is driven.
#[derive(Clone, Copy, Debug)]
enum Course {
    Straight,
    Paused,
    /// Saved at time 4, and resumed.
    Resumed,
}

/// Tokens of which those at LP 3 `act` from time 12. Returns what the run shows, and whether an early
/// event ran again after later output had been delivered, which only a replay does.
fn run(kernel: &Kernel, act: fn(Ctx) -> Outcome, declared: bool, course: Course) -> (Seen, bool) {
    let flags: Arc<[AtomicBool; 2]> = Arc::default();
    let (seen_by_model, [delivered, replayed]) = (flags.clone(), &*flags);
    let mut model = Script::tokens(24, 0.5, move |ctx| {
        let [delivered, replayed] = &*seen_by_model;
        replayed.fetch_or(ctx.now() < 6.0 && delivered.load(Relaxed), Relaxed);
        if ctx.lp() == 3 && ctx.now() >= 12.0 { act(ctx) } else { Ok(()) }
    });
    model.stops_or_accesses = declared;
    let mut records = Vec::new();
    let mut sink = |time: f64, lp, value| {
        delivered.fetch_or(time > 7.0, Relaxed);
        records.push((time, lp, value));
        Ok(())
    };
    let mut simulation = kernel.simulation(model.clone()).unwrap();
    if let Course::Resumed = course {
        let (folder, identity) = (tempfile::tempdir().unwrap(), Identity::new("tokens"));
        let (path, mut first) = (folder.path().join("saved"), simulation.on_record(&mut sink));
        first.run_until(4.0).unwrap();
        first.save(&path, &identity, &[]).unwrap();
        drop(first);
        let resumed = kernel.resume(model, Snapshot::open(&path, &identity).unwrap()).unwrap();
        let end = resumed.on_record(&mut sink).finish().map(End::of);
        return (Seen { records, end }, replayed.load(Relaxed));
    }
    simulation = simulation.on_record(&mut sink);
    if let Course::Paused = course {
        for time in [3.0, 9.0, 11.9, 14.0] {
            simulation.run_until(time).unwrap();
        }
    }
    let end = simulation.finish().map(End::of);
    (Seen { records, end }, replayed.load(Relaxed))
}

/// Asserts that all courses give the serial result, by a replay unless the model has declared its calls.
fn is_replayed_unseen(act: fn(Ctx) -> Outcome, ended: Ended) {
    let base = Kernel::new().end(20.0);
    let (serial, _) = run(&base.clone().protocol(Protocol::Serial), act, false, Course::Straight);
    assert_eq!(serial.end.as_ref().unwrap().ended, ended);
    let seeded = (0..6).map(|seed| reckless(&base, 2 + seed as usize % 3, seed));
    let kernels: Vec<Kernel> = seeded.chain([base.clone().threads(2)]).collect();
    for course in [Course::Straight, Course::Paused, Course::Resumed] {
        for declared in [false, true] {
            let mut replays = 0;
            for (number, kernel) in kernels.iter().enumerate() {
                let (seen, replayed) = run(kernel, act, declared, course);
                assert_eq!(seen.end, serial.end, "{course:?}, kernel {number}");
                assert!(seen.records == serial.records, "the output differs: {course:?}, kernel {number}");
                replays += usize::from(replayed);
            }
            assert_eq!(replays == 0, declared, "{course:?}");
        }
    }
}

#[test]
fn a_stop_before_unlogged_events_replays_the_run_and_repeats_no_output() {
    let stop = |ctx: Ctx| {
        ctx.stop();
        Ok(())
    };
    is_replayed_unseen(stop, Ended::Stopped);
}

#[test]
fn the_first_access_after_unlogged_events_replays_the_run_and_repeats_no_output() {
    let access = |ctx: Ctx| {
        fold(ctx.access(20)?, 1);
        Ok(())
    };
    is_replayed_unseen(access, Ended::EndTime);
}

#[test]
fn a_delay_of_exactly_the_lookahead_is_safe_where_rounding_shortens_or_absorbs_it() {
    // Tenths round either way; at 2^49 a tenth becomes an eighth, and at 2^52 nothing.
    for (start, lookahead) in [(0.1, 0.1), (1e9 + 0.3, 1.0 / 3.0), (2f64.powi(49), 0.1), (2f64.powi(52), 0.1)]
    {
        let init = move |ctx: Ctx| ctx.send(ctx.lp(), start + f64::from(ctx.lp() % 3) * lookahead, 30);
        let hop = move |state: &mut u64, hops, ctx: Ctx| {
            fold(state, hops ^ u64::from(ctx.key().sender()) << 8);
            ctx.emit(*state);
            let (to, priority) = (ctx.rng().random_range(0..12), ctx.rng().random_range(-1..=1));
            if hops > 0 {
                ctx.send_with_priority(to, lookahead, priority, hops - 1);
            }
            Ok(())
        };
        let model = Script { lookahead, ..Script::new(12, init, hop) };
        let base = Kernel::new().allow_rounding(true);
        let end = everywhere(&base, &model).0.end.unwrap();
        assert_eq!((end.events, end.absorbed > 0), (12 * 31, start >= 2f64.powi(49)));
        let kernel = reckless(&base, 3, 1);
        let unlogged = kernel.run(model.clone()).unwrap().summary.totals.unlogged_events;
        assert_eq!(observe(&kernel, &model).0.end, Ok(end));
        assert_eq!(unlogged > 0, start < 2f64.powi(52), "from {start}");
    }
}

/// Once relaxed, it gives the latest event that is the first of its LP.
#[derive(Clone)]
struct Contrary<E = ()>(Vec<Envelope<E>>, bool);

impl InputQueue for Contrary {
    type Queue<E: Send + 'static> = Contrary<E>;

    fn create<E: Send + 'static>(&self) -> Contrary<E> {
        Contrary(Vec::new(), false)
    }
}

impl<E: Send + 'static> Queue<E> for Contrary<E> {
    fn push(&mut self, event: Envelope<E>) {
        self.0.insert(self.0.partition_point(|other| *other < event), event);
    }

    fn earliest(&mut self) -> Option<Key> {
        self.0.first().map(Envelope::key)
    }

    fn pop(&mut self) -> Option<Envelope<E>> {
        (!self.0.is_empty()).then(|| self.0.remove(0))
    }

    fn pop_before(&mut self, limit: &Key) -> Option<Envelope<E>> {
        let Contrary(events, is_relaxed) = self;
        let may_go = |place: usize| {
            events[..place].iter().all(|other| *is_relaxed && other.lp() != events[place].lp())
        };
        let place =
            (0..events.partition_point(|event| event.key() < *limit)).rfind(|&place| may_go(place))?;
        Some(events.remove(place))
    }

    fn len(&self) -> usize {
        self.0.len()
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
        self.0.iter().for_each(visit);
    }

    fn relax(&mut self) {
        self.1 = true;
    }
}

#[test]
fn an_event_is_not_safe_while_an_earlier_one_of_its_own_worker_may_send_to_it() {
    let (base, model) = (Kernel::new().end(60.0), Script::tokens(16, 1.0, |_| Ok(())));
    for seed in 0..4 {
        let kernel = reckless(&base, 2, seed).pace(Pace::new(4, 8, 64, Some(0.0)));
        let run = kernel.queue(Contrary(Vec::new(), false)).run(model.clone()).unwrap();
        assert!(run.summary.totals.unlogged_events > 100, "{:?}", run.summary.totals);
        assert_eq!(End::of(run), serial(&base, &model));
    }
}
