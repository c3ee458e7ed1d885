//! The main experiment of each paper, with 0, 2 and 30 µs of work added to each event.

mod plot;

use super::data_file;
use super::predictions::{MOST_ROUNDS, PREDICTED};
use crate::harness::{Bench, CommandLine, Fallible, Trials, root, same_digest};
use crate::table::Table;

const WORK_MICROS: [u32; 3] = [0, 2, 30];

struct Contest {
    title: &'static str,
    /// `ITALY` stands for the path of the Italian highways.
    model: &'static str,
    /// Further options for each amount of work, which keep the runs about equally long.
    sizes: [&'static str; 3],
    /// The name and the options of the baseline, of the paper's policy, and of any others.
    kernels: &'static [(&'static str, &'static str)],
    /// How many times as fast as the baseline the paper found its policy, if it says.
    published: Option<[f64; 2]>,
}

const ROBOTS: &[(&str, &str)] = &[
    ("static", ""),
    ("glp", "--allocation glp"),
    ("messages", "--style messages"),
    ("serial", "--sync serial"),
];

const CONTESTS: [Contest; 6] = [
    Contest {
        title: "Traffic, 32 cores, predicted",
        model: "traffic --variant paper --network ITALY --simulate-cores 32",
        sizes: ["--end 86400", "--end 43200", "--end 10800"],
        kernels: &[
            ("static blocks", "--placement blocks --kernels 32"),
            ("wevr, 8 instances", "--placement blocks --allocation wevr --kernels 8"),
            ("migrate", "--placement blocks --allocation migrate"),
            ("static regions", ""),
            ("wevr from regions", "--allocation wevr"),
        ],
        published: Some([1.0 / 0.6, 1.0 / 0.45]),
    },
    Contest {
        title: "PCS, moving load, 32 cores, predicted",
        model: "pcs --variant paper --hotspot 4 --hotspot-lap 200 --simulate-cores 32",
        sizes: ["--end 100", "--end 80", "--end 25"],
        kernels: &[
            ("static", ""),
            ("wevr", "--allocation wevr"),
            ("wevr, runs", "--allocation wevr --binding runs"),
        ],
        published: None,
    },
    Contest {
        title: "PCS, balanced, 2 threads",
        model: "pcs --variant paper --threads 2",
        sizes: ["--end 150", "--end 120", "--end 25"],
        kernels: &[("static", ""), ("wevr", "--allocation wevr"), ("serial", "--sync serial")],
        published: Some([1.0 / 1.2, 1.0 / 1.13]),
    },
    Contest {
        title: "Robots, 2 threads",
        model: "robots --variant paper --threads 2",
        sizes: ["--end 1500", "--end 1500", "--end 400"],
        kernels: ROBOTS,
        published: None,
    },
    Contest {
        title: "Robots, 32 cores, predicted",
        model: "robots --variant paper --simulate-cores 32",
        sizes: ["--end 250", "--end 250", "--end 200"],
        kernels: ROBOTS.split_at(3).0,
        published: Some([3.0, 3.0]),
    },
    Contest {
        title: "Wireless, 2 threads",
        model: "wireless --threads 2",
        sizes: ["--end 1000", "--hosts 2000 --side 4472 --end 150", "--hosts 500 --side 2236 --end 50"],
        kernels: &[("static", ""), ("gaia", "--allocation gaia"), ("serial", "--sync serial")],
        published: None,
    },
];

pub fn run(bench: &Bench) -> Fallible<String> {
    let (mut tables, mut panels): (String, Vec<plot::Panel>) = Default::default();
    for contest in &CONTESTS {
        let (table, gains): (Table, Vec<f64>) = race(bench, contest)?;
        tables +=
            &format!("**{}**: `{}`\n\n{table}", contest.title, contest.model.replace(" --network ITALY", ""));
        let policy: &str = contest.kernels[1].0;
        panels.push(plot::Panel { title: contest.title, policy, gains, published: contest.published });
    }
    if bench.write_docs {
        std::fs::write(root().join("docs/papers.svg"), plot::draw(&panels, &WORK_MICROS)?)?;
    }
    Ok(format!("{tables}{}", halves(bench)?))
}

/// Also returns the gain of the paper's policy for each amount of work.
fn race(bench: &Bench, contest: &Contest) -> Fallible<(Table, Vec<f64>)> {
    let predicts: bool = contest.model.contains("--simulate-cores");
    let seconds =
        |trials: &Trials| -> f64 { if predicts { trials.number(PREDICTED) } else { trials.seconds() } };
    let names = contest.kernels.iter().map(|kernel| kernel.0);
    let mut table: Table = Table::new(&Vec::from_iter(["work", "size"].into_iter().chain(names)));
    let (model, mut gains): (String, Vec<f64>) =
        (contest.model.replace("ITALY", &data_file("italy-highways.txt")?), Vec::new());
    for (micros, size) in WORK_MICROS.into_iter().zip(contest.sizes) {
        let command = |(_, kernel): &(&str, &str)| -> CommandLine {
            bench.run(&format!("{model} {size} --work-ns {} {kernel}", 1000 * micros))
        };
        let rounds: usize = if predicts { MOST_ROUNDS } else { bench.rounds };
        let all: Vec<Trials> =
            bench.interleave_at_most(rounds, &Vec::from_iter(contest.kernels.iter().map(command)))?;
        // With messages, robots run other events to the same results.
        same_digest(&all[..2])?;
        if all
            .iter()
            .flat_map(|trials| &trials.0)
            .any(|one| one.output["results"] != all[0].0[0].output["results"])
        {
            return Err(format!("the results of `{model}` differ between kernels").into());
        }
        gains.push(seconds(&all[0]) / seconds(&all[1]));
        let others =
            all[1..].iter().map(|trials: &Trials| format!("{:.2}×", seconds(&all[0]) / seconds(trials)));
        let first: [String; 3] =
            [format!("{micros} µs"), format!("`{size}`"), format!("{:.3} s", seconds(&all[0]))];
        table.row(first.into_iter().chain(others));
    }
    Ok((table, gains))
}

/// The latencies of the papers' figures on PCS, with their delivery.
fn halves(bench: &Bench) -> Fallible<Table> {
    const PARTS: [&str; 6] = ["event", "checkpoint", "restore", "top_half", "bottom_half", "gvt"];
    let mut table: Table = Table::new(&[&["PCS, median latency in ns"], &PARTS[..]].concat());
    for machine in ["--threads 2", "--simulate-cores 32"] {
        let line: String = format!("pcs --variant paper --end 100 --delivery spinlock --profile {machine}");
        let all: Vec<Trials> = bench.interleave_at_most(1, &[bench.run(&line)])?;
        let medians = PARTS.map(|part: &str| all[0].number(&format!("/latencies/{part}/p50")).to_string());
        table.row([format!("`{machine}`")].into_iter().chain(medians));
    }
    Ok(table)
}
