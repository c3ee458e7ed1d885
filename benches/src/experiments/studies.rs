//! The M/M/1 queue beside other simulators, and a study on one thread and on two.

use crate::harness::{Bench, CommandLine, Fallible, Trial, Trials};
use crate::table::Table;

const CUSTOMERS: f64 = 1e6;
/// The mean time in the system by theory, and five standard errors of a mean over so many customers.
const THEORY: f64 = 10.0;
const TOLERANCE: f64 = 1.0;

pub fn mm1(bench: &Bench) -> Fallible<String> {
    let mut names: Vec<&str> = vec!["Warpline"];
    let mut contenders: Vec<CommandLine> = vec![vec![bench.example("mm1")?, CUSTOMERS.to_string()]];
    for (name, command) in bench.peers()? {
        names.push(name);
        contenders.push(command);
    }
    let all: Vec<Trials> = bench.interleave(&contenders)?;
    let mut table: Table =
        Table::new(&["simulator", "time", "customers per second", "times as long as Warpline"]);
    for (name, trials) in names.into_iter().zip(&all) {
        if !trials
            .0
            .iter()
            .all(|trial| time_in_system(trial).is_some_and(|time| (time - THEORY).abs() < TOLERANCE))
        {
            return Err(format!("{name} did not print a mean time in the system near {THEORY}").into());
        }
        let rate: String = format!("{:.2} M", CUSTOMERS / 1e6 / trials.seconds());
        table.row([
            name.to_owned(),
            trials.timing(),
            rate,
            format!("{:.1}", trials.seconds() / all[0].seconds()),
        ]);
    }
    Ok(table.to_string())
}

/// The first number on the first line that speaks of the system.
fn time_in_system(trial: &Trial) -> Option<f64> {
    let line: &str = trial.output.as_str()?.lines().find(|line| line.contains("system"))?;
    line.split([' ', ',']).find_map(|word| word.parse().ok())
}

const STUDIES: [&str; 2] =
    ["pcs --cells 16 --end 600 --sweep interarrival=0.8,1.2", "phold --lps 64 --end 20 --replications 4000"];

pub fn threads(bench: &Bench) -> Fallible<String> {
    let mut table: Table = Table::new(&["`warpline study`", "1 thread", "2 threads", "times as fast"]);
    for study in STUDIES {
        let all: Vec<Trials> = bench.interleave(
            &[1, 2].map(|threads| bench.command("study", &format!("{study} --threads {threads}"))),
        )?;
        if all.iter().flat_map(|trials| &trials.0).any(|trial| trial.output != all[0].0[0].output) {
            return Err(format!("the results of `{study}` depend on the threads").into());
        }
        let gain: String = format!("{:.2}", all[0].seconds() / all[1].seconds());
        table.row([format!("`{study}`"), all[0].timing(), all[1].timing(), gain]);
    }
    Ok(table.to_string())
}
