//! Defines a queue and an allocation policy outside the library, proves both, and runs a model
//! with them: `cargo run -p warpline-verify --example custom_kernel`.

use std::cmp::Reverse;

use warpline::prelude::*;
use warpline::strategy::{Allocation, InputQueue, Needs, Observation, Plan, Queue, Review};
use warpline::{Envelope, Key, Run};
use warpline_verify::conforms;

/// Keeps events in a vector, the earliest last. That suits a worker with few of them.
#[derive(Clone)]
struct Sorted;

struct SortedQueue<E>(Vec<Envelope<E>>);

impl InputQueue for Sorted {
    type Queue<E: Send + 'static> = SortedQueue<E>;

    fn create<E: Send + 'static>(&self) -> SortedQueue<E> {
        SortedQueue(Vec::new())
    }
}

impl<E: Send + 'static> Queue<E> for SortedQueue<E> {
    fn push(&mut self, event: Envelope<E>) {
        let place: usize = self.0.partition_point(|other: &Envelope<E>| other.key() > event.key());
        self.0.insert(place, event);
    }

    fn earliest(&mut self) -> Option<Key> {
        self.0.last().map(Envelope::key)
    }

    fn pop(&mut self) -> Option<Envelope<E>> {
        self.0.pop()
    }

    fn len(&self) -> usize {
        self.0.len()
    }

    fn for_each(&self, visit: &mut dyn FnMut(&Envelope<E>)) {
        self.0.iter().for_each(visit);
    }
}

/// Deals the LPs to the workers like cards, the busiest first, once per `period` of simulated time.
#[derive(Clone)]
struct Dealer {
    period: f64,
    last: f64,
}

impl Allocation for Dealer {
    fn needs(&self) -> Needs {
        let mut needs: Needs = Needs::default();
        needs.costs = true;
        needs
    }

    fn review(&self) -> Review {
        Review::AtTime(self.last + self.period)
    }

    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        self.last = observed.to;
        let mut deck: Vec<usize> = (0..observed.events.len()).collect();
        deck.sort_by_key(|&lp: &usize| Reverse(observed.events[lp]));
        let mut worker_of: Vec<u32> = vec![0; deck.len()];
        for (turn, lp) in deck.into_iter().enumerate() {
            worker_of[lp] = (turn % observed.cores) as u32;
        }
        Some(Plan::new(worker_of, observed.cores))
    }
}

/// Callers hop among switchboards, and favour those with low numbers. A state counts its calls.
struct Switchboards;

impl Model for Switchboards {
    type State = u64;
    type Event = ();
    type Record = ();

    fn lps(&self) -> u32 {
        32
    }

    fn init(&self, ctx: &mut Context<Self>) -> u64 {
        ctx.send(ctx.lp(), 0.0, ());
        0
    }

    fn handle(&self, calls: &mut u64, _: &(), ctx: &mut Context<Self>) -> Outcome {
        *calls += 1;
        let next: LpId = ctx.rng().random_range(0..32).min(ctx.rng().random_range(0..32));
        ctx.send(next, 1.0, ());
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    conforms::queue(Sorted)?;
    conforms::allocation(Dealer { period: 2.0, last: 0.0 })?;

    let kernel = Kernel::new().queue(Sorted).allocation(Dealer { period: 25.0, last: 0.0 }).end(100.0);
    let run: Run<Switchboards> = kernel.clone().threads(2).run(Switchboards)?;
    let serial: Run<Switchboards> = kernel.protocol(Protocol::Serial).run(Switchboards)?;

    // 32 callers, at the times 0 to 99. The LPs were dealt at 25, 50 and 75.
    assert_eq!(run.states.iter().sum::<u64>(), 3200);
    assert_eq!(run.states, serial.states);
    assert_eq!(run.summary.rebinds, 3);
    println!(
        "both strategies conform; {} LPs moved, and the result is the serial one",
        run.summary.moved_lps
    );
    Ok(())
}

#[test]
fn it_runs() {
    main().unwrap();
}
