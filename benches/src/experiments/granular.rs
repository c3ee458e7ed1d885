//! `robots` under granular LPs, for a range of τ_dep.

use warpline::allocation::Glp;

use crate::harness::{Bench, CommandLine, Fallible, Trials, same_digest};
use crate::table::Table;

pub fn run(bench: &Bench) -> Fallible<String> {
    // With the last, no group forms.
    let taus: [u64; 6] = [1, 3, Glp::DEFAULT_TAU_DEP, 40, 100, 1_000_000_000];
    let command = |tau: u64| -> CommandLine {
        bench.run(&format!(
            "robots --variant paper --work-ns 2000 --end 1000 --threads 2 --allocation glp --tau-dep {tau}"
        ))
    };
    let all: Vec<Trials> = bench.interleave(&taus.map(command))?;
    same_digest(&all)?;
    let best: f64 = all.iter().map(Trials::seconds).fold(f64::INFINITY, f64::min);
    let mut table: Table = Table::new(&[
        "τ_dep",
        "time on 2 threads",
        "above the best",
        "rendezvous per event",
        "mean group size",
        "mean lifetime",
    ]);
    for (tau, trials) in taus.into_iter().zip(&all) {
        table.row([
            format!("{tau}{}", if tau == Glp::DEFAULT_TAU_DEP { " (default)" } else { "" }),
            format!("{:.3} s", trials.seconds()),
            format!("{:.0}%", 100.0 * (trials.seconds() / best - 1.0)),
            format!("{:.2}", trials.number("/rendezvous") / trials.number("/committed_events")),
            format!("{:.1}", trials.number("/allocation/mean_group_size")),
            format!("{:.1} simulated s", trials.number("/allocation/mean_group_lifetime")),
        ]);
    }
    Ok(table.to_string())
}

/// Robots that keep visiting all that they have met.
pub fn lasting(bench: &Bench) -> Fallible<String> {
    let model: &str = "robots --variant paper --keep-in-touch --end 1000";
    let kernels = ["--threads 2", "--threads 2 --allocation glp", "--sync serial"];
    let all: Vec<Trials> =
        bench.interleave_at_most(3, &kernels.map(|kernel| bench.run(&format!("{model} {kernel}"))))?;
    same_digest(&all)?;
    let mut table = Table::new(&[
        &format!("`{model}`"),
        "time",
        "times the first row",
        "rendezvous",
        "of the first row's",
    ]);
    for (kernel, trials) in kernels.iter().zip(&all) {
        table.row([
            format!("`{kernel}`"),
            trials.timing(),
            format!("{:.2}", all[0].seconds() / trials.seconds()),
            format!("{:.0}", trials.number("/rendezvous")),
            format!("{:.1}%", 100.0 * trials.number("/rendezvous") / all[0].number("/rendezvous")),
        ]);
    }
    Ok(table.to_string())
}
