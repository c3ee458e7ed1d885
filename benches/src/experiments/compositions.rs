//! Each strategy in place of the default one.

use crate::harness::{Bench, CommandLine, Fallible, Trials, same_digest};
use crate::table::Table;

const MODELS: [(&str, &str); 4] = [
    ("standard", "phold --end 100"),
    ("dense", "phold --lps 1024 --population 16 --remote 0.5 --lookahead 0.1 --end 60"),
    ("tight", "phold --lps 128 --remote 1 --end 5000"),
    ("traffic", "traffic --end 14400"),
];

const CHANGES: [&str; 10] = [
    "",
    "--queue heap",
    "--checkpoint full",
    "--checkpoint incremental",
    "--checkpoint periodic",
    "--checkpoint periodic:8",
    "--scheduler ltf",
    "--scheduler ltf-indexed",
    "--scheduler ltf-scan",
    "--delivery spinlock",
];

pub fn run(bench: &Bench) -> Fallible<String> {
    let label = |change: &str| -> String {
        if change.is_empty() { "default".to_owned() } else { format!("`{change}`") }
    };
    let mut rows: [Vec<String>; 10] = CHANGES.map(|change: &str| vec![label(change)]);
    for (_, model) in MODELS {
        let contenders: [CommandLine; 10] =
            CHANGES.map(|change: &str| bench.run(&format!("{model} --threads 2 {change}")));
        let all: Vec<Trials> = bench.interleave(&contenders)?;
        same_digest(&all)?;
        rows[0].push(all[0].timing());
        for (row, trials) in rows.iter_mut().zip(&all).skip(1) {
            row.push(format!("× {:.1}", trials.seconds() / all[0].seconds()));
        }
    }
    let mut table: Table = Table::new(&[&["composition"], &MODELS.map(|(name, _)| name)[..]].concat());
    rows.into_iter().for_each(|row: Vec<String>| table.row(row));
    Ok(table.to_string())
}
