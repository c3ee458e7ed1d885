//! `robots` with and without granular LPs, and with messages in place of cross-state access.

use warpline::allocation::Glp;

use crate::harness::{Bench, CommandLine, Fallible, Trials, same_digest};
use crate::table::Table;

/// The first three give one digest, and the message style another.
const KERNELS: [(&str, &str); 4] = [
    ("serial", "--sync serial"),
    ("cross-state, `static`", "PARALLEL"),
    ("cross-state, `glp`", "PARALLEL --allocation glp"),
    ("messages, `static`", "PARALLEL --style messages"),
];

pub fn run(bench: &Bench) -> Fallible<String> {
    let mut table: Table = Table::new(&[
        "machine and work per move",
        "kernel",
        "time",
        "`glp` is this many times as fast",
        "efficiency",
        "rendezvous per event",
    ]);
    for (machine, model, parallel) in [
        ("1 thread", "--end 1000", "--threads 1"),
        ("2 threads", "--end 1000", "--threads 2"),
        ("2 threads, 20 µs", "--end 300 --work-ns 20000", "--threads 2"),
        ("32 cores, predicted", "--end 200", "--simulate-cores 32"),
        ("32 cores, predicted, 20 µs", "--end 100 --work-ns 20000", "--simulate-cores 32"),
    ] {
        let command = |(_, options): (&str, &str)| -> CommandLine {
            bench.run(&format!("robots {model} {}", options.replace("PARALLEL", parallel)))
        };
        let all: Vec<Trials> = bench.at_most(3).interleave(&KERNELS.map(command))?;
        same_digest(&all[..3])?;
        if all[3].0[0].output["results"] != all[0].0[0].output["results"] {
            return Err("the two styles of robots gave different results".into());
        }
        for ((kernel, _), trials) in KERNELS.iter().zip(&all) {
            table.row([
                machine.to_owned(),
                (*kernel).to_owned(),
                format!("{:.3} s", seconds(trials)),
                format!("{:.2}", seconds(trials) / seconds(&all[2])),
                format!("{:.2}", trials.number("/efficiency")),
                rendezvous_per_event(trials),
            ]);
        }
    }
    Ok(format!("{table}{}", sweep(bench)?))
}

fn sweep(bench: &Bench) -> Fallible<Table> {
    let taus: [u64; 6] = [1, 3, 10, Glp::DEFAULT_TAU_DEP, 40, 100];
    let command = |tau: u64| -> CommandLine {
        bench.run(&format!("robots --end 1000 --threads 2 --allocation glp --tau-dep {tau}"))
    };
    let all: Vec<Trials> = bench.interleave(&taus.map(command))?;
    same_digest(&all)?;
    let best: f64 = all.iter().map(seconds).fold(f64::INFINITY, f64::min);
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
            format!("{:.3} s", seconds(trials)),
            format!("{:.0}%", 100.0 * (seconds(trials) / best - 1.0)),
            rendezvous_per_event(trials),
            format!("{:.1}", trials.number("/allocation/mean_group_size")),
            format!("{:.1} simulated s", trials.number("/allocation/mean_group_lifetime")),
        ]);
    }
    Ok(table)
}

/// The predicted time if there is one, and else the wall time.
fn seconds(trials: &Trials) -> f64 {
    let predicted: f64 = trials.number("/predicted_seconds");
    if predicted.is_nan() { trials.number("/wall_seconds") } else { predicted }
}

fn rendezvous_per_event(trials: &Trials) -> String {
    format!("{:.2}", trials.number("/rendezvous") / trials.number("/committed_events"))
}
