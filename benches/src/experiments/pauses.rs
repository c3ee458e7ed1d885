//! What pauses that read nothing add to a large run in which many events are cancelled. It runs in this process.

use std::time::Instant;

use warpline::Scheduled;
use warpline::prelude::*;

use crate::harness::{Bench, Fallible, median};
use crate::table::Table;

const LPS: u32 = 50_000;
const END: f64 = 40.0;
const PAUSES: u32 = 2000;

/// Each LP pings another about once in a unit of time, and cancels its timeout when the answer comes.
struct Probes;

#[derive(Clone)]
enum Event {
    Tick,
    Ping,
    Answer,
    Timeout,
}

impl Model for Probes {
    type State = Scheduled;
    type Event = Event;
    type Record = ();

    fn lps(&self) -> u32 {
        LPS
    }

    fn init(&self, ctx: &mut Context<Self>) -> Scheduled {
        let phase: f64 = ctx.rng().random();
        ctx.send(ctx.lp(), phase, Event::Tick);
        Scheduled::default()
    }

    fn handle(&self, timeout: &mut Scheduled, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        let (peer, latency) = (ctx.rng().random_range(0..LPS), ctx.rng().random_range(0.05..0.2));
        match event {
            Event::Tick => {
                ctx.send(ctx.lp(), 1.0, Event::Tick);
                ctx.send(peer, latency, Event::Ping);
                *timeout = ctx.schedule(0.8, Event::Timeout);
            }
            Event::Ping => ctx.send(ctx.key().sender(), latency, Event::Answer),
            Event::Answer => _ = ctx.cancel(timeout),
            Event::Timeout => return Err("a cancelled timeout came".into()),
        }
        Ok(())
    }
}

/// The seconds and the digest of a run with so many `pauses`.
fn time(kernel: &Kernel, pauses: u32) -> Fallible<(f64, u64)> {
    let started = Instant::now();
    let mut simulation = kernel.clone().end(END).simulation(Probes)?;
    for pause in 0..pauses {
        simulation.run_until(END * f64::from(pause) / f64::from(pauses))?;
    }
    let digest: u64 = simulation.finish()?.summary.totals.digest;
    Ok((started.elapsed().as_secs_f64(), digest))
}

pub fn run(bench: &Bench) -> Fallible<String> {
    let mut table = Table::new(&["50,000 LPs", "with no pause", "with 2,000 pauses"]);
    for (name, kernel) in
        [("serial", Kernel::new().protocol(Protocol::Serial)), ("two threads", Kernel::new().threads(2))]
    {
        let rounds = (0..bench.rounds).map(|_| Ok([time(&kernel, 0)?, time(&kernel, PAUSES)?]));
        let rounds: Vec<[(f64, u64); 2]> = rounds.collect::<Fallible<_>>()?;
        if rounds.iter().any(|[plain, paused]| plain.1 != paused.1) {
            return Err("the pauses changed the digest".into());
        }
        let [plain, paused] = [0, 1].map(|side| median(rounds.iter().map(|round| round[side].0)));
        table.row([name.to_owned(), format!("{plain:.3} s"), format!("× {:.2}", paused / plain)]);
    }
    Ok(table.to_string())
}
