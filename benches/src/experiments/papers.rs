//! The PCS and Traffic experiments of the papers on load sharing, on 32 simulated cores.

use super::data_file;
use super::predictions::{MOST_ROUNDS, PREDICTED};
use crate::harness::{Bench, CommandLine, Fallible, Trials, same_digest};
use crate::table::Table;

/// The first is the papers' single-threaded kernel, and the second the same with migration.
const KERNELS: [&str; 7] = [
    "--kernels 32",
    "--allocation migrate",
    "--allocation wevr --kernels 4",
    "--allocation wevr --kernels 8",
    "--allocation wevr --kernels 16",
    "--allocation wevr --kernels 32",
    "--allocation workload-factor --kernels 8",
];

pub fn run(bench: &Bench) -> Fallible<String> {
    let italy: String = format!("traffic --placement blocks --network {}", data_file("italy-highways.txt")?);
    let pcs: Table = race(&bench.at_most(MOST_ROUNDS), "PCS", "pcs --interarrival 0.8 --end 400")?;
    Ok(format!("{pcs}{}{}", race(&bench.at_most(MOST_ROUNDS), "Traffic", &italy)?, halves(bench)?))
}

fn race(bench: &Bench, title: &str, model: &str) -> Fallible<Table> {
    let command =
        |kernel: &str| -> CommandLine { bench.run(&format!("{model} --simulate-cores 32 {kernel}")) };
    let mut contenders: Vec<CommandLine> = KERNELS.map(command).to_vec();
    contenders.push(bench.run(&format!("{model} --sync serial")));
    let all: Vec<Trials> = bench.interleave(&contenders)?;
    same_digest(&all)?;
    let mut table: Table = Table::new(&[
        &format!("{title}, 32 cores, predicted"),
        "time",
        "times serial",
        "time against static",
        "time against migration",
        "efficiency",
        "work on the busiest worker",
    ]);
    for (kernel, trials) in KERNELS.iter().zip(&all) {
        let seconds: f64 = trials.number(PREDICTED);
        let against = |other: &Trials| -> String {
            format!("{:+.0}%", 100.0 * (seconds / other.number(PREDICTED) - 1.0))
        };
        let share: f64 = trials.number("/allocation/busiest_worker_share");
        table.row([
            format!("`{kernel}`"),
            format!("{seconds:.3} s"),
            format!("{:.1}", all[KERNELS.len()].number("/wall_seconds") / seconds),
            against(&all[0]),
            against(&all[1]),
            format!("{:.3}", trials.number("/efficiency")),
            if share.is_nan() { String::new() } else { format!("{:.1}%", 100.0 * share) },
        ]);
    }
    Ok(table)
}

/// The latencies of the papers' figures on PCS, with their delivery.
fn halves(bench: &Bench) -> Fallible<Table> {
    const PARTS: [&str; 6] = ["event", "checkpoint", "restore", "top_half", "bottom_half", "gvt"];
    let mut table: Table = Table::new(&[&["PCS, median latency in ns"], &PARTS[..]].concat());
    for machine in ["--threads 2", "--simulate-cores 32"] {
        let line: String =
            format!("pcs --interarrival 0.8 --end 200 --delivery spinlock --profile {machine}");
        let all: Vec<Trials> = bench.interleave_at_most(1, &[bench.run(&line)])?;
        let medians = PARTS.map(|part: &str| all[0].number(&format!("/latencies/{part}/p50")).to_string());
        table.row([format!("`{machine}`")].into_iter().chain(medians));
    }
    Ok(table)
}
