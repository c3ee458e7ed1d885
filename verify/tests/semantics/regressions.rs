//! Faults that generated cases have found, each in a model of its own.

use warpline::prelude::*;
use warpline::strategy::{Allocation, Layout, Observation, Plan, Review};
use warpline_verify::{Restless, Seeded};

use crate::script::{Ctx, Script, fold, observe, reckless};

fn serial(kernel: &Kernel, model: &Script) -> crate::script::Seen {
    observe(&kernel.clone().protocol(Protocol::Serial), model).0
}

#[test]
fn two_rebinds_with_no_event_between_them_keep_the_pending_events() {
    let (kernel, model) = (Kernel::new().end(5.0), Script::tokens(300, 0.0, |_| Ok(())));
    let restless = reckless(&kernel, 1, 0).allocation(Restless::new(0, Review::AtTime(0.0)));
    let mut simulation = restless.simulation(model.clone()).unwrap();
    for time in 1..5 {
        simulation.run_until(f64::from(time) / 16.0).unwrap();
        simulation.handle().set_workers(1);
    }
    assert_eq!(simulation.finish().unwrap().states, serial(&kernel, &model).end.unwrap().states);
}

#[test]
fn the_profile_counts_events_once_when_a_stop_is_replayed() {
    let model = Script::tokens(8, 1.0, |ctx| {
        if ctx.now() > 5.0 {
            ctx.stop();
        }
        Ok(())
    });
    for seed in 0..8 {
        let kernel = reckless(&Kernel::new(), 3, seed).protocol(Protocol::Conservative).profile(true);
        let summary = kernel.run(model.clone()).unwrap().summary;
        assert_eq!(summary.profile.unwrap().events.iter().sum::<u64>(), summary.totals.committed_events);
    }
}

#[test]
fn a_rendezvous_commits_although_every_round_asks_for_a_cut() {
    let init = |ctx: Ctx| ctx.send(ctx.lp(), 1.0, 0);
    let model = Script::new(4, init, |state, _, ctx| {
        for hop in 1..4 {
            fold(ctx.access((ctx.lp() + hop) % 4)?, *state);
        }
        fold(state, 1);
        Ok(())
    });
    let kernel = Kernel::new().threads(4).pace(warpline::advanced::Pace::new(1, 1, 64, None));
    let mut simulation = kernel.executor(Seeded::new(1)).simulation(model.clone()).unwrap();
    let epochs = (0..100).take_while(|_| simulation.run_for(0.0).unwrap().ended().is_none()).count();
    assert!(epochs < 100, "no epoch was long enough for a rendezvous");
    assert_eq!(simulation.finish().unwrap().states, serial(&Kernel::new(), &model).end.unwrap().states);
}

/// Swaps the workers of the first and the last LP once.
#[derive(Clone)]
struct Swap(Review);

impl Allocation for Swap {
    fn place(&mut self, layout: &Layout<'_>) -> Plan {
        layout.even()
    }

    fn review(&self) -> Review {
        self.0
    }

    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        let (plan, last) = (&observed.plan, observed.plan.lps() - 1);
        let worker_of = |lp| plan.worker_of(if lp % last == 0 { last - lp } else { lp }) as u32;
        self.0 = Review::Never;
        Some(Plan::new((0..=last).map(worker_of).collect(), plan.workers()))
    }
}

#[test]
fn a_rebind_that_searches_long_queues_on_several_threads_keeps_every_event() {
    let init = |ctx: Ctx| (0..40_000).for_each(|count| ctx.send(ctx.lp(), 1.0 + f64::from(count) / 1e3, 0));
    let model = Script::new(6, init, |state, _, ctx| {
        fold(state, ctx.now().to_bits());
        Ok(())
    });
    let kernel = Kernel::new().threads(3).executor(Seeded::new(1)).allocation(Swap(Review::AtTime(1.5)));
    let run = kernel.run(model.clone()).unwrap();
    assert_eq!((run.summary.moved_lps, run.summary.totals.committed_events), (2, 240_000));
    assert_eq!(run.states, Kernel::new().protocol(Protocol::Serial).run(model).unwrap().states);
}
