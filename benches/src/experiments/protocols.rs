//! One model under each protocol, and each model with no options.

use crate::harness::{Bench, CommandLine, Fallible, Trials, same_digest};
use crate::table::Table;

const WITH_LOOKAHEAD: [&str; 6] = [
    "phold --lookahead 0.001 --end 500",
    "phold --lookahead 0.1 --end 500",
    "phold --lookahead 1 --end 500",
    "phold --lookahead 0.1 --state-bytes 4096 --end 300",
    "traffic --end 20000",
    "wireless --end 200",
];

pub fn run(bench: &Bench) -> Fallible<String> {
    let protocols: [&str; 4] = ["serial", "optimistic", "conservative", "stepped"];
    let mut table: Table = Table::new(&[&["model"], &protocols[..]].concat());
    for model in WITH_LOOKAHEAD {
        let contenders: [CommandLine; 4] =
            protocols.map(|protocol: &str| bench.run(&format!("{model} --sync {protocol} --threads 2")));
        let all: Vec<Trials> = bench.interleave(&contenders)?;
        same_digest(&all)?;
        let speeds =
            all[1..].iter().map(|trials: &Trials| format!("{:.2}×", all[0].seconds() / trials.seconds()));
        table.row([format!("`{model}`"), all[0].timing()].into_iter().chain(speeds));
    }
    Ok(table.to_string())
}

pub fn defaults(bench: &Bench) -> Fallible<String> {
    let mut table: Table = Table::new(&["model", "serial", "no options", "times serial", "times the best"]);
    for model in ["phold", "traffic", "pcs", "robots", "wireless", "city", "logic"] {
        let kernels = ["", "--sync serial", "--threads 2", "--sync conservative --threads 2"];
        // These have no lookahead for the conservative protocol.
        let kernels = &kernels[..if matches!(model, "phold" | "pcs" | "robots") { 3 } else { 4 }];
        let contenders = Vec::from_iter(kernels.iter().map(|kernel| bench.run(&format!("{model} {kernel}"))));
        let all: Vec<Trials> = bench.interleave(&contenders)?;
        same_digest(&all)?;
        let best = all[1..].iter().map(Trials::seconds).fold(f64::INFINITY, f64::min);
        let speeds = [all[1].seconds(), best].map(|seconds| format!("{:.2}", seconds / all[0].seconds()));
        table.row([format!("`{model}`"), all[1].timing(), all[0].timing()].into_iter().chain(speeds));
    }
    Ok(table.to_string())
}
