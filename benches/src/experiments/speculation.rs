//! Where each throttle, lazy cancellation and reverse computation win, and where they lose.

use std::hint::black_box;

use warpline::Cancellation;
use warpline::prelude::*;
use warpline::throttle::FixedWindow;

use crate::harness::{Bench, CommandLine, Fallible, Trials, median, same_digest};
use crate::table::Table;

const THROTTLED: [&str; 4] = [
    "phold --end 300",
    "phold --lps 128 --remote 1 --end 5000",
    "phold --lps 1024 --remote 0.001 --end 3000",
    "phold --lps 16 --remote 0.001 --end 200000",
];
const REVERSED: [&str; 3] = [
    "phold --end 300",
    "phold --lps 64 --state-bytes 262144 --end 5000",
    "phold --lps 16 --remote 1 --state-bytes 262144 --work-ns 5000 --end 2000",
];

pub fn run(bench: &Bench) -> Fallible<String> {
    let throttles: [&str; 4] = ["adaptive", "window:0.3", "window:100", "unbounded"];
    let checkpoints: [&str; 3] = ["auto", "incremental", "reverse"];
    Ok(format!(
        "{}\n{}\n{}",
        by_flag(bench, &THROTTLED, "--throttle", &throttles)?,
        by_flag(bench, &REVERSED, "--checkpoint", &checkpoints)?,
        cancellation(bench)?
    ))
}

/// The time with the first of `values`, and that with each other one over it.
fn by_flag(bench: &Bench, models: &[&str], flag: &str, values: &[&str]) -> Fallible<Table> {
    let heading: String = format!("`{flag}`");
    let mut table: Table = Table::new(&[&[heading.as_str()], values].concat());
    for model in models {
        let contenders: Vec<CommandLine> =
            values.iter().map(|value| bench.run(&format!("{model} --threads 2 {flag} {value}"))).collect();
        let all: Vec<Trials> = bench.interleave(&contenders)?;
        same_digest(&all)?;
        let ratios = all[1..].iter().map(|trials| format!("× {:.2}", trials.seconds() / all[0].seconds()));
        table.row([format!("`{model}`"), all[0].timing()].into_iter().chain(ratios));
    }
    Ok(table)
}

fn cancellation(bench: &Bench) -> Fallible<Table> {
    let mut table: Table = Table::new(&["probed ring", "aggressive", "lazy", "events undone"]);
    let adaptive: Kernel = Kernel::new().threads(2).end(3000.0);
    let wide: Kernel = adaptive.clone().throttle(FixedWindow::new(8.0));
    for (name, kernel) in [("adaptive window", adaptive), ("window of 8", wide)] {
        let mut runs: [Vec<warpline::Summary>; 2] = Default::default();
        for _ in 0..bench.rounds {
            for (runs, when) in runs.iter_mut().zip([Cancellation::Aggressive, Cancellation::Lazy]) {
                runs.push(kernel.clone().cancellation(when).run(ProbedRing)?.summary);
            }
        }
        if runs.iter().flatten().any(|run| run.totals.digest != runs[0][0].totals.digest) {
            return Err("the digests of the probed ring differ".into());
        }
        let seconds: [f64; 2] = runs.each_ref().map(|runs| median(runs.iter().map(|run| run.wall_seconds)));
        let undone: [f64; 2] =
            runs.each_ref().map(|runs| median(runs.iter().map(|run| run.totals.rolled_back_events as f64)));
        table.row([
            name.to_owned(),
            format!("{:.3} s", seconds[0]),
            format!("× {:.2}", seconds[1] / seconds[0]),
            format!("{:.0} and {:.0}", undone[0], undone[1]),
        ]);
    }
    Ok(table)
}

/// Tokens that take work go round a ring, and now and then a station probes another. A probe is only
/// counted, so the events that it rolls back send the same again.
struct ProbedRing;

#[derive(Clone, PartialEq)]
enum Visit {
    Token,
    Probe,
}

impl Model for ProbedRing {
    type State = u64;
    type Event = Visit;
    type Record = ();

    fn lps(&self) -> u32 {
        32
    }

    fn init(&self, ctx: &mut Context<Self>) -> u64 {
        ctx.send(ctx.lp(), 0.0, Visit::Token);
        0
    }

    fn handle(&self, probes: &mut u64, visit: &Visit, ctx: &mut Context<Self>) -> Outcome {
        if *visit == Visit::Probe {
            *probes += 1;
            return Ok(());
        }
        (0..4000u64).for_each(|round: u64| _ = black_box(round));
        ctx.send((ctx.lp() + 1) % self.lps(), 1.0, Visit::Token);
        if ctx.rng().random_bool(0.1) {
            let to: LpId = ctx.rng().random_range(0..self.lps());
            ctx.send(to, 0.01, Visit::Probe);
        }
        Ok(())
    }

    fn same_event(&self, one: &Visit, other: &Visit) -> bool {
        one == other
    }
}
