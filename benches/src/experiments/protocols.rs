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
    let mut table: Table = Table::new(&["model", "serial", "no options", "times serial"]);
    for model in ["traffic", "pcs", "robots", "wireless", "city", "logic"] {
        let all: Vec<Trials> =
            bench.interleave(&[bench.run(&format!("{model} --sync serial")), bench.run(model)])?;
        same_digest(&all)?;
        let speed: String = format!("{:.2}", all[0].seconds() / all[1].seconds());
        table.row([format!("`{model}`"), all[0].timing(), all[1].timing(), speed]);
    }
    Ok(table.to_string())
}
