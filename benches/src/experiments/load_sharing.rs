//! The balancing policies on two real threads, and the time that a large plan takes.

use super::predictions::PREDICTED;
use crate::harness::{Bench, CommandLine, Fallible, Trial, Trials, once, same_digest};
use crate::table::Table;

/// Static placement leaves about 80% of the work on one worker.
const HOT: &str = "pcs --hotspot 4 --end 250";

pub fn run(bench: &Bench) -> Fallible<String> {
    Ok(hot(bench)? + &planning(bench)?)
}

fn race(bench: &Bench, model: &str, kernels: &[&str]) -> Fallible<Vec<Trials>> {
    let command = |kernel: &&str| -> CommandLine { bench.run(&format!("{model} {kernel}")) };
    let all: Vec<Trials> = bench.interleave(&kernels.iter().map(command).collect::<Vec<CommandLine>>())?;
    same_digest(&all).map(|()| all)
}

fn hot(bench: &Bench) -> Fallible<String> {
    // Two instances on two threads can move nothing, so that run reports static placement's share.
    let kernels: [&str; 5] = [
        "--allocation static",
        "--allocation wevr --kernels 2",
        "--allocation wevr",
        "--allocation workload-factor",
        "--allocation migrate",
    ];
    let model: String = format!("{HOT} --threads 2");
    let all: Vec<Trials> = race(bench, &model, &kernels)?;
    let mut table: Table = Table::new(&[
        &format!("`{model}`"),
        "time",
        "times static",
        "work on the busiest worker",
        "efficiency",
        "rebinds",
    ]);
    for (kernel, trials) in kernels.iter().zip(&all) {
        let share: f64 = trials.number("/allocation/busiest_worker_share");
        table.row([
            format!("`{kernel}`"),
            trials.timing(),
            format!("{:.2}", all[0].seconds() / trials.seconds()),
            if share.is_nan() { String::new() } else { format!("{:.0}%", 100.0 * share) },
            format!("{:.3}", trials.number("/efficiency")),
            trials.number("/rebinds").to_string(),
        ]);
    }
    Ok(table.to_string())
}

/// Each binding of `wevr` against static placement, where a hot spot moves and where there is none.
pub fn moving(bench: &Bench) -> Fallible<String> {
    let kernels = ["", "--allocation wevr", "--allocation wevr --binding runs"];
    let mut table = Table::new(&["`pcs --variant paper`", "static", "`wevr`", "`wevr --binding runs`"]);
    for options in [
        "--end 150 --threads 2",
        "--hotspot 4 --hotspot-lap 200 --end 120 --threads 2",
        "--hotspot 4 --hotspot-lap 200 --end 100 --simulate-cores 32",
    ] {
        let all: Vec<Trials> = race(bench, &format!("pcs --variant paper {options}"), &kernels)?;
        let predicts: bool = options.contains("--simulate-cores");
        let seconds = |trials: &Trials| if predicts { trials.number(PREDICTED) } else { trials.seconds() };
        let first = format!("{:.3} s{}", seconds(&all[0]), if predicts { ", predicted" } else { "" });
        let others = all[1..].iter().map(|trials| format!("{:.2}×", seconds(&all[0]) / seconds(trials)));
        table.row([format!("`{options}`"), first].into_iter().chain(others));
    }
    Ok(table.to_string())
}

/// The longest review of a run in which every review makes a plan: gathering, planning and judging.
fn planning(bench: &Bench) -> Fallible<String> {
    let mut table: Table = Table::new(&["longest review, 32 workers", "65,536 LPs", "1,048,576 LPs"]);
    for policy in ["wevr", "workload-factor", "migrate"] {
        let mut row: Vec<String> = vec![format!("`{policy}`")];
        for (lps, end) in [(1 << 16, 30.0), (1 << 20, 3.0)] {
            let trial: Trial = once(&bench.run(&format!(
                "phold --lps {lps} --end {end} --threads 32 --kernels 4 --allocation {policy} \
                 --always-rebind --review-every {}",
                0.25 / end
            )))?;
            let seconds: Option<f64> = trial.output["allocation"]["longest_review_seconds"].as_f64();
            let seconds: f64 = seconds.filter(|&seconds: &f64| seconds > 0.0).ok_or("no review was timed")?;
            row.push(format!("{:.0} ms", 1e3 * seconds));
        }
        table.row(row);
    }
    Ok(table.to_string())
}
