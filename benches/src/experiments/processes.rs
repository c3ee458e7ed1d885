//! The emergency department written with processes, with handlers and in other simulators.

use crate::harness::{Bench, CommandLine, Fallible, Trial};
use crate::table::Table;

/// The mean stay of the least ill patients in SimPy, and five standard errors of a mean over a million minutes.
const STAY: f64 = 39.4;
const TOLERANCE: f64 = 1.0;

pub fn run(bench: &Bench) -> Fallible<String> {
    let mut contenders: Vec<(&str, CommandLine)> = vec![
        ("processes", vec![bench.example("emergency")?]),
        ("handlers that poll their resources", vec![bench.workload("emergency_handlers")?]),
    ];
    contenders.extend(bench.peers()?);
    let (names, commands): (Vec<&str>, Vec<CommandLine>) = contenders.into_iter().unzip();
    let all = bench.interleave(&commands)?;
    let mut table =
        Table::new(&["the model is written with", "processor time", "times as long as processes"]);
    for (name, trials) in names.into_iter().zip(&all) {
        if !trials.0.iter().all(|trial| stay(trial).is_some_and(|stay| (stay - STAY).abs() < TOLERANCE)) {
            return Err(format!("{name} did not print a `stay2` near {STAY}").into());
        }
        let seconds = trials.processor_seconds();
        let ratio = seconds / all[0].processor_seconds();
        table.row([name.to_owned(), format!("{seconds:.3} s"), format!("{ratio:.2}")]);
    }
    Ok(table.to_string())
}

/// The first number after the word `stay2`.
fn stay(trial: &Trial) -> Option<f64> {
    let output = trial.output.to_string();
    output.split_once("stay2")?.1.split([':', ',', '}']).find_map(|word| word.trim().parse().ok())
}
