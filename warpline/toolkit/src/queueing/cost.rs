//! The work of a call does not grow with the units of a resource, or with its queue.

use warpline::prelude::*;

use super::sorted::STEPS;
use crate::{Notice, Request, Resource, Ticket};

const JOBS: u32 = 20_000;

/// Jobs of three priorities come at a load of 1.2. Half of them hold their unit until an event releases it.
struct Overloaded(Resource<Option<f64>>);

#[derive(Clone)]
enum Event {
    Arrive(u32),
    Release(Ticket),
    WakeUp,
}

impl Model for Overloaded {
    type State = (Resource<Option<f64>>, usize);
    type Event = Event;
    type Record = ();

    fn lps(&self) -> u32 {
        1
    }

    fn init(&self, ctx: &mut Context<Self>) -> Self::State {
        ctx.send(0, 0.0, Event::Arrive(1));
        (self.0.clone(), 0)
    }

    fn handle(&self, (units, steps): &mut Self::State, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        STEPS.set(0);
        match *event {
            Event::Arrive(number) => {
                let [time, patience, gap] =
                    [2.0, 40.0, 2.0 / 1.2].map(|most| most * ctx.rng().random::<f64>());
                let hold = number.is_multiple_of(2).then_some(time);
                let request = Request::new(hold).priority(number as i32 % 3).patience(patience);
                units.serve(ctx, request, if hold.is_some() { f64::INFINITY } else { time });
                if number < JOBS {
                    ctx.send(0, gap / units.capacity() as f64, Event::Arrive(number + 1));
                }
            }
            Event::Release(ticket) => _ = units.release(ctx, ticket),
            Event::WakeUp => {}
        }
        while let Some(notice) = units.poll(ctx, Event::WakeUp) {
            if let Notice::Granted { ticket, waited: Some(_) } = notice
                && let Some(&Some(hold)) = units.job(ticket)
            {
                ctx.send(0, hold, Event::Release(ticket));
            }
        }
        *steps += STEPS.get();
        Ok(())
    }
}

#[test]
fn a_job_shifts_and_searches_as_few_entries_among_2000_units_as_among_10() {
    for preemptive in [false, true] {
        let [few, many] = [10, 2000].map(|capacity| {
            let units = if preemptive { Resource::preemptive(capacity) } else { Resource::new(capacity) };
            let (units, steps) =
                Kernel::new().protocol(Protocol::Serial).run(Overloaded(units)).unwrap().states.remove(0);
            let statistics = units.statistics();
            assert_eq!((statistics.busy.max(), statistics.preemptions > 0), (capacity as f64, preemptive));
            steps
        });
        assert!(few > JOBS as usize && many < 2 * few, "{few} steps on 10 units, and {many} on 2000");
    }
}
