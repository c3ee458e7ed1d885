//! What release 0.1.0 saved of the toolkit's types still opens, and goes on to the same results.
//!
//! That release wrote the files in `fixtures` from this model at time 40. They must never be written again.

use serde::{Deserialize, Serialize};
use warpline::journal::{JournalMap, JournalQueue, JournalVec};
use warpline::prelude::*;
use warpline::toolkit::{
    Histogram, Notice, Request, Resource, ResourceStatistics, Store, StoreNotice, StoreStatistics, Tally,
    Ticket, TimeWeighted, Timer,
};
use warpline::topology::Side;
use warpline::{Identity, Snapshot};

const END: f64 = 120.0;

/// Overloaded workshops. The machines of the odd ones are pre-emptive. The store of the first two is
/// mostly full, and that of the others mostly empty.
struct Workshops;

/// The types of the state and the event are part of the fixtures' format.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Workshop {
    machines: Resource<u32>,
    crane: Resource<String>,
    store: Store<u32, char>,
    idle: Timer,
    alarms: u32,
    sojourns: Tally,
    unused: Tally,
    present: TimeWeighted,
    linear: Histogram<4>,
    logarithmic: Histogram<40>,
    finished: JournalVec<u32>,
    taken: JournalQueue<u32>,
    preempted: JournalMap<u32, Ticket>,
    side: Side,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Event {
    Arrive(u32),
    Lower(Ticket),
    Idle,
    WakeUp,
    Report(Box<(ResourceStatistics, StoreStatistics, Tally, TimeWeighted, Histogram<4>, Side)>),
}

/// Uniform, so that every platform draws the same digits.
fn up_to(most: f64, ctx: &mut Context<Workshops>) -> f64 {
    most * ctx.rng().random::<f64>()
}

impl Workshop {
    fn arrive(&mut self, job: u32, ctx: &mut Context<Workshops>) {
        let [service, patience, gap] = [6.0, 12.0, 1.5].map(|most| up_to(most, ctx));
        let request = Request::new(job).priority(job as i32 % 3 - 1);
        self.machines.serve(
            ctx,
            if job.is_multiple_of(5) { request } else { request.patience(patience) },
            service,
        );
        self.present.add(ctx.now(), 1.0);
        if job.is_multiple_of(3) {
            self.crane.request(ctx, Request::new(format!("load {job}")).patience(patience));
        }
        if ctx.lp() >= 2 || job.is_multiple_of(4) {
            self.store.get(ctx, Request::new('c').priority(job as i32 % 2).patience(patience));
        }
        if job.is_multiple_of(8) {
            let (machines, store) = (self.machines.statistics().clone(), self.store.statistics().clone());
            let report = (machines, store, self.sojourns, self.present, self.linear.clone(), Side::NorthEast);
            ctx.send((ctx.lp() + 1) % 4, 9.0, Event::Report(Box::new(report)));
        }
        self.idle.set(ctx, 1.2, Event::Idle);
        ctx.send(ctx.lp(), gap, Event::Arrive(job + 1));
    }

    fn poll(&mut self, ctx: &mut Context<Workshops>) {
        while let Some(notice) = self.machines.poll(ctx, Event::WakeUp) {
            match notice {
                Notice::Finished { job, sojourn, .. } => {
                    self.present.add(ctx.now(), -1.0);
                    self.sojourns.record(sojourn);
                    self.linear.record(sojourn);
                    self.logarithmic.record(sojourn);
                    self.finished.push(job);
                    self.store.put(ctx, Request::new(job).patience(15.0));
                }
                Notice::Reneged { .. } => self.present.add(ctx.now(), -1.0),
                Notice::Preempted { ticket, .. } => {
                    self.preempted.insert(*self.machines.job(ticket).unwrap(), ticket);
                }
                _ => {}
            }
        }
        while let Some(notice) = self.crane.poll(ctx, Event::WakeUp) {
            if let Notice::Granted { ticket, .. } = notice {
                let time = up_to(8.0, ctx);
                ctx.send(ctx.lp(), time, Event::Lower(ticket));
            }
        }
        while let Some(notice) = self.store.poll(ctx, Event::WakeUp) {
            if let StoreNotice::Taken { item, .. } = notice {
                self.taken.push_back(item);
            }
        }
    }

    /// Every figure, with fewer digits than the order of a sum can change.
    fn figures(&self, time: f64) -> String {
        let tally = |tally: &Tally| (tally.count(), tally.mean(), tally.variance(), tally.min(), tally.max());
        let level = |level: &TimeWeighted| (level.level(), level.mean(time), level.max());
        let resource = |of: &ResourceStatistics| {
            let levels = [&of.queue_length, &of.busy].map(level);
            (levels, [&of.waits, &of.sojourns].map(tally), of.reneged, of.preemptions)
        };
        let store = self.store.statistics();
        let waits = [&store.put_waits, &store.get_waits].map(tally);
        let lines: [(&str, &dyn std::fmt::Debug); 10] = [
            ("machines", &resource(self.machines.statistics())),
            ("crane", &resource(self.crane.statistics())),
            ("store", &(level(&store.level), waits, store.reneged_puts, store.reneged_gets)),
            ("jobs", &(self.machines.busy(), self.machines.waiting(), self.machines.utilisation(time))),
            ("items", &(self.store.len(), self.store.waiting_puts(), self.store.waiting_gets())),
            ("timer", &(self.idle.due(), self.alarms, self.side)),
            ("own", &(tally(&self.sojourns), tally(&self.unused), level(&self.present))),
            ("quantiles", &(self.linear.quantile(0.3), self.linear.above(), self.logarithmic.quantile(0.5))),
            ("order", &(self.finished.iter().collect::<Vec<_>>(), self.taken.iter().collect::<Vec<_>>())),
            ("preempted", &self.preempted.keys().collect::<Vec<_>>()),
        ];
        lines.map(|(name, figures)| format!("{name}: {figures:.7?}\n")).concat()
    }
}

impl Model for Workshops {
    type State = Workshop;
    type Event = Event;
    type Record = ();

    fn lps(&self) -> u32 {
        4
    }

    fn init(&self, ctx: &mut Context<Self>) -> Workshop {
        let start = up_to(1.0, ctx);
        ctx.send(ctx.lp(), start, Event::Arrive(1));
        Workshop {
            machines: if ctx.lp() % 2 == 1 { Resource::preemptive(2) } else { Resource::new(3) },
            crane: Resource::new(1),
            store: Store::new(2),
            idle: Timer::new(),
            alarms: 0,
            sojourns: Tally::new(),
            unused: Tally::new(),
            present: TimeWeighted::default(),
            linear: Histogram::linear(0.0..8.0),
            logarithmic: Histogram::logarithmic(0.1..100.0),
            finished: JournalVec::default(),
            taken: JournalQueue::default(),
            preempted: JournalMap::default(),
            side: Side::East,
        }
    }

    fn handle(&self, workshop: &mut Workshop, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        match event {
            Event::Arrive(job) => workshop.arrive(*job, ctx),
            Event::Lower(ticket) => _ = workshop.crane.release(ctx, *ticket).ok_or("the crane was free")?,
            Event::Idle => workshop.alarms += u32::from(workshop.idle.fires(ctx)),
            Event::WakeUp => {}
            Event::Report(report) => {
                let (machines, store, sojourns, present, linear, side) = &**report;
                for tally in [&machines.waits, &store.get_waits, sojourns] {
                    workshop.sojourns.merge(tally);
                }
                workshop.sojourns.record(present.max());
                workshop.linear.merge(linear);
                workshop.side = *side;
            }
        }
        workshop.poll(ctx);
        Ok(())
    }
}

fn fixture(name: &str) -> std::path::PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests", "toolkit", "fixtures", name].iter().collect()
}

fn resume(kernel: Kernel) -> warpline::Simulation<'static, Workshops> {
    let snapshot = Snapshot::open(fixture("workshops.snapshot"), &Identity::new("workshops")).unwrap();
    kernel.end(END).resume(Workshops, snapshot).unwrap()
}

#[track_caller]
fn assert_pinned(states: &[Workshop]) {
    let figures: String = states.iter().map(|state| state.figures(END)).collect();
    let pinned = std::fs::read_to_string(fixture("workshops.txt")).unwrap();
    assert_eq!(figures.lines().count(), pinned.lines().count());
    figures.lines().zip(pinned.lines()).for_each(|(found, pinned)| assert_eq!(found, pinned));
}

#[test]
fn a_snapshot_of_the_first_release_resumes_to_its_results() {
    for kernel in [Kernel::new().protocol(Protocol::Serial), Kernel::new().threads(2)] {
        assert_pinned(&resume(kernel).finish().unwrap().states);
    }
}

#[test]
fn a_run_without_ties_has_the_results_of_the_first_release() {
    assert_pinned(&Kernel::new().protocol(Protocol::Serial).end(END).run(Workshops).unwrap().states);
}

#[test]
fn json_of_the_first_release_holds_what_its_snapshot_does() {
    let text = std::fs::read_to_string(fixture("workshops.json")).unwrap();
    let states: Vec<Workshop> = serde_json::from_str(&text).unwrap();
    let mut simulation = resume(Kernel::new().protocol(Protocol::Serial));
    let cut = simulation.run_until(40.0).unwrap();
    assert!(cut.states().map(|state| state.figures(40.0)).eq(states.iter().map(|state| state.figures(40.0))));

    let is_interrupted =
        |state: &Workshop| state.preempted.values().any(|&job| state.machines.job(job).is_some());
    assert!(states.iter().any(is_interrupted) && states.iter().all(|state| state.machines.waiting() > 0));
    assert!(states.iter().any(|state| state.crane.waiting() > 0 && state.idle.due().is_some()));
    assert!(states.iter().any(|state| state.store.waiting_puts() > 0));
    assert!(states.iter().any(|state| state.store.waiting_gets() > 0));
}
