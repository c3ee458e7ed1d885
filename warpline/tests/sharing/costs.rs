//! What the policies see of a load that lies in rare, long events.

use std::hint::black_box;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use warpline::allocation::{Cadence, Migrate, Wevr, WorkloadFactor};
use warpline::prelude::*;
use warpline::strategy::{Allocation, Needs, Observation, Plan, Review};

/// Each of 16 LPs has an event per unit of time. The first 8 work in one event of `every`, so that their work
/// is the same whatever that is. With `sleeps`, the thread loses its core in the events of the others.
#[derive(Clone, Copy)]
struct Sweeps {
    every: u64,
    sleeps: bool,
}

impl Model for Sweeps {
    type State = u64;
    type Event = ();
    type Record = ();

    fn lps(&self) -> u32 {
        16
    }

    fn init(&self, ctx: &mut Context<Self>) -> u64 {
        ctx.send(ctx.lp(), 0.5, ());
        0
    }

    fn handle(&self, events: &mut u64, _: &(), ctx: &mut Context<Self>) -> Outcome {
        *events += 1;
        if ctx.lp() < 8 && events.is_multiple_of(self.every) {
            (0..self.every * 2000).for_each(|round| _ = black_box(round));
        } else if self.sleeps && ctx.lp() >= 8 && events.is_multiple_of(500) {
            std::thread::sleep(Duration::from_millis(10));
        }
        ctx.send(ctx.lp(), 1.0, ());
        Ok(())
    }
}

/// Keeps what it observes at time 1000, from a sample that leaves out so many events for each.
#[derive(Clone)]
struct Spy(u32, Arc<Mutex<Option<Observation>>>);

impl Allocation for Spy {
    fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        (needs.costs, needs.skipped) = (true, self.0);
        needs
    }

    fn review(&self) -> Review {
        if self.1.lock().unwrap().is_some() { Review::Never } else { Review::AtTime(1000.0) }
    }

    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        *self.1.lock().unwrap() = Some(observed.clone());
        None
    }
}

fn observe(kernel: Kernel, model: Sweeps, skipped: u32) -> Observation {
    let spy = Spy(skipped, Arc::default());
    kernel.threads(2).end(1001.0).allocation(spy.clone()).run(model).unwrap();
    spy.1.lock().unwrap().take().unwrap()
}

#[test]
fn the_work_is_seen_where_it_lies_however_rare_its_events_and_whoever_sleeps() {
    let sleeps = cfg!(target_os = "linux");
    for (every, sleeps, skipped) in [(1, false, 0), (100, false, 0), (1000, sleeps, 0), (16, false, 7)] {
        let observed = observe(Kernel::new(), Sweeps { every, sleeps }, skipped);
        let share = observed.costs[..8].iter().sum::<f64>() / observed.costs.iter().sum::<f64>();
        assert!(share > 0.7, "{share} with work in one event of {every}");
    }
}

#[test]
fn an_event_that_is_undone_leaves_no_cost_behind() {
    let kernel = Kernel::new().force_rollbacks(true).pace(warpline_verify::Seeded::reckless());
    let observed = observe(kernel, Sweeps { every: u64::MAX, sleeps: false }, 0);
    // Under a fixed pace, every event is taken to cost a microsecond.
    assert_eq!((observed.events, observed.costs), (vec![1000; 16], vec![1e-3; 16]));
    assert!((observed.squared_costs / 16e-9 - 1.0).abs() < 1e-9);
}

#[test]
fn each_policy_spreads_rare_long_events_and_gives_the_serial_result() {
    let (model, cadence) = (Sweeps { every: 100, sleeps: false }, Cadence::simulated(70.0));
    let serial = Kernel::new().end(2000.0).protocol(Protocol::Serial).run(model).unwrap();
    let kernel = Kernel::new().end(2000.0).simulate_cores(2);
    for kernel in [
        kernel.clone().allocation(Wevr::default().cadence(cadence)),
        kernel.clone().allocation(WorkloadFactor::default().cadence(cadence)),
        kernel.allocation(Migrate::default().cadence(cadence)),
    ] {
        let run = kernel.run(model).unwrap();
        assert!(run.states == serial.states && run.summary.totals.digest == serial.summary.totals.digest);
        assert!(run.summary.moved_lps >= 3, "{:?}", run.summary.allocation);
    }
}
