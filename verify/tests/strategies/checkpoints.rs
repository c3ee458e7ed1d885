//! Each checkpointer restores what the serial run has, by the means that it should.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use warpline::checkpoint::{AnyCheckpoint, Auto, Incremental, Periodic, Reverse};
use warpline::journal::Journalling;
use warpline::prelude::*;
use warpline::strategy::{Allocation, Checkpointer, Checkpointing, Executed, Observation, Plan, Review};
use warpline::{Run, Summary};

use crate::depot::Depot;
use crate::eager::Eager;
use crate::{AnyKernel, kernel, reckless};

const LPS: u32 = 9;

/// Depots that pass numbered parcels to each other.
#[derive(Clone, Default)]
struct Depots {
    /// The share of events that use the states of other LPs.
    crossing: f64,
    /// Whether a handler panics half-way if an event overtook another, as only speculation can.
    fragile: bool,
    calls: Arc<AtomicU64>,
    panics: Arc<AtomicU64>,
}

#[derive(Clone, Debug, PartialEq, warpline::journal::Journal)]
struct State {
    depot: Depot,
    ticks: u32,
}

#[derive(Clone)]
enum Event {
    Parcel,
    /// Comes at each whole time from the LP before, and tells the next.
    Tick,
}

impl Model for Depots {
    type State = State;
    type Event = Event;
    type Record = ();

    const JOURNAL: Journalling<State> = Journalling::ON;

    fn lps(&self) -> u32 {
        LPS
    }

    fn init(&self, ctx: &mut Context<Self>) -> State {
        ctx.send(ctx.lp(), 0.5, Event::Parcel);
        ctx.send(ctx.lp(), 0.6, Event::Parcel);
        ctx.send(ctx.lp(), 1.0, Event::Tick);
        State { depot: Depot::stocked(), ticks: 0 }
    }

    fn handle(&self, state: &mut State, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        self.calls.fetch_add(1, Ordering::Relaxed);
        state.depot.change(ctx.rng());
        if let Event::Tick = event {
            state.ticks += 1;
            ctx.send((ctx.lp() + 1) % LPS, 1.0, Event::Tick);
            return Ok(());
        }
        if self.fragile && f64::from(state.ticks + 1) < ctx.now() {
            self.panics.fetch_add(1, Ordering::Relaxed);
            panic!("a tick is missing");
        }
        while ctx.rng().random_bool(self.crossing) {
            let (other, mut rng) = ((ctx.lp() + ctx.rng().random_range(1..LPS)) % LPS, ctx.rng().clone());
            let other = &mut ctx.access(other)?.depot;
            other.change(&mut rng);
            if rng.random_bool(0.3) {
                state.depot.trade(other);
            }
        }
        state.depot.change(ctx.rng());
        let delay = ctx.rng().random_range(0.0..2.0);
        ctx.send((state.depot.hash % u64::from(LPS)) as LpId, delay, Event::Parcel);
        Ok(())
    }
}

fn checkpoints() -> impl Iterator<Item = AnyCheckpoint> {
    let fixed = [1, 2, 3, u32::MAX].map(|events| AnyCheckpoint::Periodic(Periodic::every(events)));
    AnyCheckpoint::ALL.iter().copied().chain(fixed).chain([AnyCheckpoint::Auto(Auto::scripted(3))])
}

/// Runs `model` under `kernel`, and checks it against the serial run.
fn same_as_serial(kernel: AnyKernel, model: &Depots, case: &str) -> Summary {
    let serial = kernel.clone().protocol(Protocol::Serial).run(model.clone()).unwrap();
    model.calls.store(0, Ordering::Relaxed);
    let Run { states, summary, .. } =
        kernel.run(model.clone()).unwrap_or_else(|error| panic!("{case}: {error}"));
    assert_eq!(summary.totals.digest, serial.summary.totals.digest, "{case}");
    assert_eq!(states, serial.states, "{case}");
    summary
}

fn for_each_case(mut check: impl FnMut(AnyKernel, AnyCheckpoint, &str)) {
    for checkpoint in checkpoints() {
        for seed in 0..6 {
            let kernel = reckless(kernel(40.0).seed(seed).checkpoint(checkpoint), seed);
            check(kernel, checkpoint, &format!("{checkpoint}, seed {seed}"));
        }
    }
}

#[test]
fn only_periodic_checkpointing_coasts_and_no_further_than_its_interval() {
    for_each_case(|kernel, checkpoint, case| {
        let model = Depots::default();
        let totals = same_as_serial(kernel, &model, case).totals;
        assert!(totals.rollbacks > 20, "{case}");
        let coasted =
            model.calls.load(Ordering::Relaxed) - totals.committed_events - totals.rolled_back_events;
        let interval = match checkpoint {
            AnyCheckpoint::Periodic(periodic) => periodic.interval(),
            // The first goes by the clock, and the second coasts for a model with no undo.
            AnyCheckpoint::Auto(_) | AnyCheckpoint::Reverse => None,
            _ => Some(1),
        };
        if let Some(interval) = interval {
            assert_eq!(coasted > 0, interval > 1, "{case}");
            assert!(coasted <= totals.rollbacks * u64::from(interval - 1), "{case}");
        }
    });
}

#[test]
fn states_that_other_lps_changed_are_restored() {
    for_each_case(|kernel, _, case| {
        let totals = same_as_serial(kernel, &Depots { crossing: 0.2, ..Depots::default() }, case).totals;
        assert!(totals.rollbacks > 0 && totals.rendezvous > 0 && totals.direct_accesses > 0, "{case}");
    });
}

#[test]
fn a_handler_that_panicked_half_way_is_undone() {
    for_each_case(|kernel, _, case| {
        let model = Depots { fragile: true, ..Depots::default() };
        same_as_serial(kernel, &model, case);
        assert!(model.panics.load(Ordering::Relaxed) > 0, "{case}");
    });
}

/// Moves every LP to the next worker, every five units of time.
#[derive(Clone)]
struct Carousel(f64);

impl Allocation for Carousel {
    fn review(&self) -> Review {
        Review::AtTime(self.0 + 5.0)
    }

    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        self.0 = observed.to;
        let workers = observed.plan.workers();
        Some(Plan::new(
            (0..LPS).map(|lp| ((observed.plan.worker_of(lp) + 1) % workers) as u32).collect(),
            workers,
        ))
    }
}

#[test]
fn states_that_migrated_are_restored() {
    for_each_case(|kernel, _, case| {
        let model = Depots { crossing: 0.05, ..Depots::default() };
        let summary = same_as_serial(kernel.allocation(Carousel(0.0)), &model, case);
        assert!(summary.totals.rollbacks > 0 && summary.moved_lps >= 5 * u64::from(LPS), "{case}");
    });
}

#[test]
fn states_that_joined_another_worker_are_restored() {
    let mut joins = 0;
    for_each_case(|kernel, _, case| {
        let model = Depots { crossing: 0.1, ..Depots::default() };
        joins += same_as_serial(kernel.allocation(Eager), &model, case).totals.joins;
    });
    assert!(joins > 100, "{joins}");
}

/// A megabyte that no event changes. It counts its clones, and has no journal.
struct Ballast(Arc<AtomicU64>, Vec<u8>);

impl Clone for Ballast {
    fn clone(&self) -> Ballast {
        self.0.fetch_add(1, Ordering::Relaxed);
        Ballast(Arc::clone(&self.0), self.1.clone())
    }
}

struct Barges(Arc<AtomicU64>);

impl Model for Barges {
    type State = (u64, Ballast);
    type Event = ();
    type Record = ();

    fn lps(&self) -> u32 {
        3
    }

    fn init(&self, ctx: &mut Context<Self>) -> Self::State {
        ctx.send(ctx.lp(), 1.0, ());
        (0, Ballast(Arc::clone(&self.0), vec![1; 1 << 20]))
    }

    fn handle(&self, state: &mut Self::State, _: &(), ctx: &mut Context<Self>) -> Outcome {
        state.0 += 1;
        ctx.send(ctx.lp(), 1.0, ());
        Ok(())
    }
}

#[test]
fn a_state_is_cloned_once_per_interval_and_a_tuned_one_grows_for_a_large_state() {
    let clones = |checkpoint: &str, events: f64| {
        let count = Arc::new(AtomicU64::new(0));
        let kernel = kernel(events + 0.5).checkpoint(checkpoint.parse().unwrap());
        reckless(kernel, 0).run(Barges(Arc::clone(&count))).unwrap();
        count.load(Ordering::Relaxed) / 3
    };
    assert_eq!(clones("periodic:8", 80.0), 10);
    assert!(clones("periodic", 2000.0) < 200);
}

#[test]
fn incremental_checkpointing_restores_a_state_without_a_journal() {
    let kernel = kernel(10.5).checkpoint(AnyCheckpoint::Incremental).force_rollbacks(true);
    let run = reckless(kernel, 0).run(Barges(Arc::default())).unwrap();
    assert!(run.summary.totals.rollbacks >= 30);
    assert!(run.states.iter().all(|state| state.0 == 10));
}

#[test]
fn only_the_default_leaves_safe_events_out_of_the_log() {
    for &checkpoint in AnyCheckpoint::ALL {
        let skips = Checkpointing::<Depots>::skips_safe_events(&checkpoint);
        assert_eq!(skips, checkpoint == AnyCheckpoint::default(), "{checkpoint}");
    }
    let periodic = [Periodic::tuned(), Auto::new().for_large_states()];
    assert_eq!(periodic.map(|it| Checkpointing::<Depots>::skips_safe_events(&it)), [false, true]);
}

#[test]
fn an_incremental_checkpointer_restores_an_lp_that_has_taken_the_slot_of_another() {
    for by_rebind in [false, true] {
        let (mut checkpointer, mut rng) =
            (Checkpointing::<Depots>::create(&Incremental, 1), warpline::Stream::new(0, 0));
        for ticks in [1, 2] {
            let mut state = State { depot: Depot::stocked(), ticks };
            (0..20).for_each(|_| state.depot.change(&mut rng));
            // It comes from a worker that has saved it before, so its journals are empty.
            drop(Checkpointing::<Depots>::create(&Incremental, 1).save(0, &mut state, None));
            let (before, saved) = (state.clone(), checkpointer.save(0, &mut state, None));
            (0..20).for_each(|_| state.depot.change(&mut rng));
            checkpointer.undo(0, &mut state, saved, |_, _| false);
            assert_eq!(state, before);
            if by_rebind { assert!(checkpointer.rebind(&[0], 2)) } else { checkpointer.reset(0) }
        }
        if by_rebind {
            let mut state = State { depot: Depot::stocked(), ticks: 3 };
            let saved = checkpointer.save(1, &mut state, None);
            state.ticks = 4;
            checkpointer.undo(1, &mut state, saved, |_, _| false);
            assert_eq!(state.ticks, 3, "in a slot that the rebind has added");
        }
    }
}

#[test]
fn checkpointers_declare_the_memory_that_they_hold() {
    fn costs(strategy: impl Checkpointing<Depots>, saves: u32) -> warpline::strategy::Costs {
        let (mut checkpointer, mut state) = (strategy.create(5), State { depot: Depot::stocked(), ticks: 0 });
        for _ in 0..saves {
            drop(checkpointer.save(0, &mut state, None));
            checkpointer.executed(0, true);
        }
        checkpointer.take_costs()
    }
    // Three checkpoints in fifteen saves, and the estimate adds one to each count.
    let (periodic, state) = (costs(Periodic::every(5), 15), size_of::<State>() as f64);
    assert_eq!((periodic.copies_per_event, periodic.bytes_per_event), (0.25, 0.25 * state));
    assert_eq!(periodic.held_bytes, 3.0 * (state + 4.0 * size_of::<Executed<Event>>() as f64));
    // A depot has a plain `Vec`, so each of its saves counts as a copy.
    assert_eq!(costs(Incremental, 100).copies_per_event, 1.0);
    assert_eq!([periodic, costs(Incremental, 1), costs(Reverse, 1)].map(|it| it.copies_per_lp), [1.0; 3]);
}
