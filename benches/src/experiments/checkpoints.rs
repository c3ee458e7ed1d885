//! Checkpointing on large states, and the tuned interval against fixed ones.

use crate::harness::{Bench, CommandLine, Fallible, Trials, same_digest};
use crate::table::Table;

const LARGE: &str = "phold --lps 64 --state-bytes 262144";

/// Models whose best intervals lie far apart, and the fixed intervals to try on each.
const TUNED: [(&str, &str, &[u32]); 3] = [
    ("256 KiB", "phold --lps 64 --state-bytes 262144 --end 4000", &[32, 64, 128, 256, 512, 1024]),
    (
        "256 KiB, 5 µs events",
        "phold --lps 64 --state-bytes 262144 --work-ns 5000 --end 800",
        &[8, 16, 32, 64, 128, 256],
    ),
    ("1 KiB", "phold --lps 1024 --state-bytes 1024 --end 800", &[1, 4, 8, 16, 32, 64, 256]),
];

/// Runs `model` on two threads under each of `checkpoints`. All must reach the same states.
fn compare(bench: &Bench, model: &str, checkpoints: &[String]) -> Fallible<Vec<Trials>> {
    let command = |checkpoint: &String| -> CommandLine {
        bench.run(&format!("{model} --threads 2 --checkpoint {checkpoint}"))
    };
    let all: Vec<Trials> =
        bench.interleave(&checkpoints.iter().map(command).collect::<Vec<CommandLine>>())?;
    same_digest(&all)?;
    if all
        .iter()
        .flat_map(|trials: &Trials| &trials.0)
        .any(|trial| trial.output["results"] != all[0].0[0].output["results"])
    {
        return Err(format!("the final states of `{model}` differ").into());
    }
    Ok(all)
}

pub fn run(bench: &Bench) -> Fallible<String> {
    let mut kinds: Table =
        Table::new(&["`--checkpoint`", "time", "times as fast as full", "efficiency", "peak memory"]);
    let names: [String; 4] = ["full", "incremental", "periodic", "periodic:8"].map(str::to_owned);
    let all: Vec<Trials> = compare(bench, LARGE, &names)?;
    for (name, trials) in names.iter().zip(&all) {
        kinds.row([
            format!("`{name}`"),
            trials.timing(),
            format!("{:.1}", all[0].seconds() / trials.seconds()),
            format!("{:.3}", trials.number("/efficiency")),
            format!("{:.0} MB", trials.peak_megabytes()),
        ]);
    }

    let mut tuning: Table =
        Table::new(&["state", "fixed χ: seconds", "best fixed χ", "self-tuned", "self-tuned ÷ best"]);
    for (name, model, intervals) in TUNED {
        let fixed = intervals.iter().map(|interval: &u32| format!("periodic:{interval}"));
        let all: Vec<Trials> =
            compare(bench, model, &fixed.chain(["periodic".to_owned()]).collect::<Vec<String>>())?;
        let (tuned, fixed): (&Trials, Vec<(&u32, f64)>) =
            (&all[intervals.len()], intervals.iter().zip(all.iter().map(Trials::seconds)).collect());
        let (best, least): (&u32, f64) =
            *fixed.iter().min_by(|a, b| a.1.total_cmp(&b.1)).ok_or("no interval was tried")?;
        let each: Vec<String> =
            fixed.iter().map(|(interval, seconds)| format!("{interval}: {seconds:.3}")).collect();
        tuning.row([
            name.to_owned(),
            each.join(", "),
            best.to_string(),
            tuned.timing(),
            format!("{:.2}", tuned.seconds() / least),
        ]);
    }
    Ok(format!("{kinds}{tuning}"))
}
