//! Simulated cores: how well they predict two real ones, and what they say of many.

use crate::harness::{Bench, CommandLine, Fallible, Trials, same_digest};
use crate::table::Table;

pub const PREDICTED: &str = "/predicted_seconds";
/// A prediction leaves out the time that other programs take, so it needs fewer rounds.
pub const MOST_ROUNDS: usize = 3;

pub fn accuracy(bench: &Bench) -> Fallible<String> {
    let mut table: Table = Table::new(&[
        "model",
        "measured, 2 threads",
        "predicted, 2 cores",
        "error",
        "efficiency, measured",
        "efficiency, predicted",
    ]);
    for model in ["pcs --end 250", "traffic", "phold --work-ns 2000 --end 30"] {
        let kernels: [CommandLine; 2] =
            ["--threads 2", "--simulate-cores 2"].map(|kernel: &str| bench.run(&format!("{model} {kernel}")));
        let all: Vec<Trials> = bench.interleave(&kernels)?;
        same_digest(&all)?;
        let (measured, predicted): (f64, f64) = (all[0].number("/wall_seconds"), all[1].number(PREDICTED));
        table.row([
            format!("`{model}`"),
            format!("{measured:.3} s"),
            format!("{predicted:.3} s"),
            format!("{:+.0}%", 100.0 * (predicted / measured - 1.0)),
            format!("{:.3}", all[0].number("/efficiency")),
            format!("{:.3}", all[1].number("/efficiency")),
        ]);
    }
    Ok(table.to_string())
}

pub fn scaling(bench: &Bench) -> Fallible<String> {
    const CORES: [usize; 6] = [2, 8, 32, 64, 128, 256];
    let mut tables: String = String::new();
    for model in ["phold --lps 131072 --end 20", "phold --lps 131072 --end 4 --work-ns 2000"] {
        let mut kernels: Vec<CommandLine> = vec![bench.run(&format!("{model} --sync serial"))];
        kernels.extend(CORES.map(|cores: usize| bench.run(&format!("{model} --simulate-cores {cores}"))));
        let all: Vec<Trials> = bench.interleave_at_most(1, &kernels)?;
        same_digest(&all)?;
        let mut table: Table = Table::new(&[
            &format!("cores, `{model}`"),
            "predicted time",
            "times serial",
            "efficiency",
            "first worker's work over the mean",
        ]);
        for (cores, trials) in CORES.into_iter().zip(&all[1..]) {
            let busy = |worker: usize| -> f64 { trials.number(&format!("/workers/{worker}/busy_seconds")) };
            table.row([
                cores.to_string(),
                format!("{:.1} ms", 1e3 * trials.number(PREDICTED)),
                format!("{:.1}", all[0].number("/wall_seconds") / trials.number(PREDICTED)),
                format!("{:.3}", trials.number("/efficiency")),
                format!("{:.2}", busy(0) * cores as f64 / (0..cores).map(busy).sum::<f64>()),
            ]);
        }
        tables += &table.to_string();
    }
    Ok(tables)
}
