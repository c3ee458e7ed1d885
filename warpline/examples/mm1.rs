//! The M/M/1 queue, checked against theory: `cargo run --release --example mm1 -- 10000000`.
//!
//! Customers arrive at random at one server, whose service times are random too. The argument is
//! the number of customers.

use warpline::prelude::*;
use warpline::rand_distr::Exp;
use warpline::toolkit::Resource;

const ARRIVAL_RATE: f64 = 0.9;
const SERVICE_RATE: f64 = 1.0;

struct Queue {
    customers: u64,
    gaps: Exp<f64>,
    services: Exp<f64>,
}

#[derive(Clone)]
enum Event {
    /// The arrival of the customer with this number.
    Arrive(u64),
    WakeUp,
}

impl Model for Queue {
    type State = Resource<()>;
    type Event = Event;
    type Record = ();

    fn lps(&self) -> u32 {
        1
    }

    fn init(&self, ctx: &mut Context<Self>) -> Resource<()> {
        ctx.send(0, 0.0, Event::Arrive(1));
        Resource::new(1)
    }

    fn handle(&self, server: &mut Resource<()>, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        if let Event::Arrive(number) = *event {
            server.serve(ctx, (), ctx.sample(self.services));
            if number < self.customers {
                ctx.send(0, ctx.sample(self.gaps), Event::Arrive(number + 1));
            }
        }
        // The server keeps its own statistics, so this model has no use for its notices.
        while server.poll(ctx, Event::WakeUp).is_some() {}
        Ok(())
    }
}

/// Prints the figures, and returns the mean time in the system as a multiple of what theory gives.
fn simulate(customers: u64) -> Result<f64, Box<dyn std::error::Error>> {
    let (gaps, services) = (Exp::new(ARRIVAL_RATE)?, Exp::new(SERVICE_RATE)?);
    let run = Kernel::new().run(Queue { customers, gaps, services })?;
    let (server, end) = (&run.states[0], run.summary.time);
    let load = ARRIVAL_RATE / SERVICE_RATE;
    let (sojourn, theory) = (
        server.statistics().sojourns.mean().ok_or("nobody was served")?,
        1.0 / (SERVICE_RATE - ARRIVAL_RATE),
    );
    println!("customers           {}", server.statistics().sojourns.count());
    println!("time in the system  {sojourn:.3} (theory: {theory:.3})");
    println!(
        "queue length        {:.3} (theory: {:.3})",
        server.statistics().queue_length.mean(end),
        load * load / (1.0 - load)
    );
    println!("utilisation         {:.3} (theory: {load:.3})", server.utilisation(end));
    println!("events per second   {:.0}", run.summary.events_per_second());
    Ok(sojourn / theory)
}

fn main() -> std::process::ExitCode {
    let outcome = match std::env::args().nth(1).map_or(Ok(1_000_000), |text| text.parse()) {
        Ok(customers @ 1..) => simulate(customers).map_err(|error| error.to_string()),
        _ => Err("the argument is the number of customers; give a whole number above 0".to_owned()),
    };
    outcome.inspect_err(|error| eprintln!("error: {error}")).map_or(1.into(), |_| 0.into())
}

#[test]
fn it_agrees_with_theory() {
    // At this load, the mean over a million customers has a standard error of 2%.
    assert!((simulate(1_000_000).unwrap() - 1.0).abs() < 0.06);
}
