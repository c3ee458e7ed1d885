//! The benchmarks behind the figures in the manual.

mod experiments;
mod harness;
mod icarus;
mod manual;
mod table;
mod theft;
mod yardstick;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use experiments::{ALL, Experiment};
use harness::{Bench, Fallible};
use theft::Theft;

/// Runs experiments and prints their tables. Run nothing else meanwhile.
#[derive(Parser)]
struct Arguments {
    /// Experiments by name, or `all`
    #[arg(default_value = "phold")]
    experiments: Vec<String>,
    /// List the experiments
    #[arg(long)]
    list: bool,
    /// How often each contender runs
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// The binary to measure, in place of building it
    #[arg(long, value_name = "PATH")]
    warpline: Option<PathBuf>,
    /// Another simulator for `peers`, `mm1` or `processes`, as NAME=COMMAND. The command is split at
    /// spaces, and {lps}, {population}, {remote}, {lookahead} and {end} are filled in
    #[arg(long, value_name = "NAME=COMMAND")]
    peer: Vec<String>,
    /// Also put each table in its place in the manual
    #[arg(long)]
    write_docs: bool,
    /// Run the bare-heap baseline once
    #[arg(long, hide = true, num_args = 5)]
    yardstick: Vec<f64>,
    /// Run what `instructions` counts
    #[arg(long, hide = true, num_args = 3)]
    counted: Vec<usize>,
}

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: &Arguments) -> Fallible<()> {
    if let [lps, population, remote, lookahead, end] = arguments.yardstick[..] {
        let events: u64 = yardstick::run(lps as u32, population as u32, remote, lookahead, end);
        println!("{{\"committed_events\": {events}}}");
        return Ok(());
    }
    if let [scenario, workers, eighths] = arguments.counted[..] {
        println!("{}", experiments::instructions::counted(scenario, workers, eighths)?);
        return Ok(());
    }
    if arguments.list {
        ALL.iter()
            .for_each(|experiment: &Experiment| println!("{:14} {}", experiment.name, experiment.about));
        return Ok(());
    }
    let mut chosen: Vec<&Experiment> = Vec::new();
    for name in &arguments.experiments {
        let before: usize = chosen.len();
        chosen.extend(ALL.iter().filter(|experiment: &&Experiment| name == "all" || name == experiment.name));
        if chosen.len() == before {
            return Err(format!("there is no experiment \"{name}\"; see --list").into());
        }
    }
    let mut bench: Bench =
        Bench::new(arguments.warpline.clone(), arguments.rounds.into(), arguments.peer.clone())?;
    bench.write_docs = arguments.write_docs;
    let mut failed: Vec<&str> = Vec::new();
    for experiment in chosen {
        println!("## {}\n", experiment.name);
        let theft: Theft = Theft::watch();
        match (experiment.run)(&bench) {
            Ok(tables) => {
                let tables: String = tables + &theft.remark();
                println!("{tables}");
                if bench.write_docs {
                    manual::write(experiment.name, &tables)?;
                }
            }
            Err(error) => {
                eprintln!("error: {}: {error}", experiment.name);
                failed.push(experiment.name);
            }
        }
    }
    if failed.is_empty() {
        Ok(())
    } else {
        Err(format!("these experiments did not finish: {}", failed.join(", ")).into())
    }
}
