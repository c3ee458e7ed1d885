//! Ranks against threads, the cost of replicas, and that of a snapshot.

use std::path::PathBuf;

use super::phold::SCENARIOS;
use crate::harness::{Bench, CommandLine, Fallible, Trials, same_digest};
use crate::table::Table;

/// Open MPI, kept to this host.
const MPIRUN: &str = "mpirun --oversubscribe --bind-to none --allow-run-as-root --mca btl self,vader \
                      --mca oob_tcp_if_include lo -n";

fn on_ranks(ranks: usize, command: CommandLine) -> CommandLine {
    format!("{MPIRUN} {ranks}").split_whitespace().map(str::to_owned).chain(command).collect()
}

pub fn run(bench: &Bench) -> Fallible<String> {
    let standard = |options: &str| -> CommandLine { SCENARIOS[0].warpline(bench, options) };
    let all: Vec<Trials> =
        bench.interleave(&[standard("--threads 2"), on_ranks(2, standard("--threads 1"))])?;
    if all[1].number("/ranks") != 2.0 {
        return Err(
            "this binary has no MPI; build it with `--features mpi`, and name it with --warpline".into()
        );
    }
    same_digest(&all)?;
    let mut speed: Table =
        Table::new(&["standard PHOLD", "whole process", "`wall_seconds`", "against 2 threads", "efficiency"]);
    for (name, trials) in ["2 threads", "2 ranks of 1 thread"].into_iter().zip(&all) {
        let wall: f64 = trials.number("/wall_seconds");
        speed.row([
            name.to_owned(),
            trials.timing(),
            format!("{wall:.3} s"),
            format!(
                "× {:.2} whole, × {:.2} wall",
                trials.seconds() / all[0].seconds(),
                wall / all[0].number("/wall_seconds")
            ),
            format!("{:.3}", trials.number("/efficiency")),
        ]);
    }
    Ok(format!("{speed}{}{}", moves(bench)?, replicas(bench)?))
}

/// Load sharing within a process against migration between processes, and rendezvous between ranks.
fn moves(bench: &Bench) -> Fallible<Table> {
    let mut table: Table =
        Table::new(&["`wall_seconds`", "serial", "2 threads", "with `wevr`", "2 ranks", "with `migrate`"]);
    for model in ["pcs --variant paper --hotspot 4 --hotspot-lap 200 --end 120", "robots"] {
        let run = |kernel: &str| -> CommandLine { bench.run(&format!("{model} {kernel}")) };
        let threads = ["--sync serial", "--threads 2", "--threads 2 --allocation wevr"].map(run);
        let ranks =
            ["--threads 1", "--threads 1 --allocation migrate"].map(|kernel: &str| on_ranks(2, run(kernel)));
        let all: Vec<Trials> = bench.interleave_at_most(3, &[&threads[..], &ranks].concat())?;
        same_digest(&all)?;
        let times = all.iter().map(|trials: &Trials| format!("{:.2} s", trials.number("/wall_seconds")));
        table.row([format!("`{model}`")].into_iter().chain(times));
    }
    Ok(table)
}

fn replicas(bench: &Bench) -> Fallible<Table> {
    let model: &str = "phold --lookahead 0.1 --work-ns 2000 --end 100 --sync stepped --threads 1";
    let copies = [1, 2, 3]
        .map(|copies: usize| on_ranks(2 * copies, bench.run(&format!("{model} --replicas {copies}"))));
    let all: Vec<Trials> = bench.interleave(&copies)?;
    same_digest(&all)?;
    let mut table: Table = Table::new(&["PHOLD with `--work-ns 2000`", "processor time", "times one copy"]);
    for (copies, trials) in (1..).zip(&all) {
        table.row([
            format!("`--replicas {copies}` on {} ranks", 2 * copies),
            format!("{:.2} s", trials.processor_seconds()),
            format!("{:.2}", trials.processor_seconds() / all[0].processor_seconds()),
        ]);
    }
    Ok(table)
}

pub fn snapshots(bench: &Bench) -> Fallible<String> {
    let path: PathBuf = std::env::temp_dir().join(format!("warpline-{}.snapshot", std::process::id()));
    let runs = [None, Some("--snapshot"), Some("--resume")].map(|option: Option<&str>| -> CommandLine {
        let file =
            option.into_iter().flat_map(|option: &str| [option.to_owned(), path.display().to_string()]);
        bench.run("phold --lps 1048576 --end 0.1 --threads 2").into_iter().chain(file).collect()
    });
    let mut megabytes: f64 = 0.0;
    let all: Vec<Trials> = bench.interleave_with(&runs, || {
        megabytes = path.metadata()?.len() as f64 / 1e6;
        // A new run refuses to replace a saved one.
        Ok(std::fs::remove_file(&path)?)
    })?;
    same_digest(&all)?;
    let mut table: Table = Table::new(&["PHOLD with 1,048,576 LPs, to time 0.1", "whole process"]);
    let names: [String; 3] =
        ["run".to_owned(), format!("run and save {megabytes:.0} MB"), "resume at the end".to_owned()];
    names
        .into_iter()
        .zip(&all)
        .for_each(|(name, trials): (String, &Trials)| table.row([name, trials.timing()]));
    Ok(table.to_string())
}
