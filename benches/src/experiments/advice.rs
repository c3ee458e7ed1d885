//! Takes the advice of a profiled run, changes the command line as it says, and times both.

use serde_json::Value;

use crate::harness::{Bench, Fallible, beside_a_busy_loop, once, same_digest};
use crate::table::Table;

/// A run for each rule of the advice: the model, the kernel's options, and whether other threads take the cores.
const CASES: [(&str, &str, bool); 11] = [
    ("phold --lps 128 --remote 1 --end 3000", "--threads 2 --throttle unbounded", false),
    ("phold --end 200", "--threads 2 --throttle window:0", false),
    ("phold --lps 64 --state-bytes 65536 --end 1000", "--threads 2 --checkpoint full", false),
    ("phold --lps 16 --remote 1 --work-ns 2000 --end 2000", "--threads 2 --checkpoint periodic:200", false),
    (
        "phold --lps 50000 --end 5",
        "--threads 2 --allocation wevr --review-every 0.001 --always-rebind",
        false,
    ),
    ("phold --lps 1024 --remote 1 --end 2000", "--threads 16", false),
    ("phold --lps 128 --remote 1 --end 5000", "--threads 2", true),
    ("phold --lps 16 --remote 1 --end 120000", "--threads 2", false),
    ("phold --end 500", "--sync serial --queue heap", false),
    ("pcs --hotspot 30 --hotspot-lap inf --work-ns 5000 --end 10", "--threads 2 --no-learning", false),
    ("phold --work-ns 10000 --end 3", "--sync serial", false),
];

/// A noisy machine can hide the cause from one profile.
const TRIES: usize = 3;

pub fn run(bench: &Bench) -> Fallible<String> {
    let mut table = Table::new(&["run", "advice", "time", "times as fast with the advice"]);
    for (model, options, is_crowded) in CASES {
        let measure = || follow(bench, model, options);
        let [advice, time, gain] =
            if is_crowded { beside_a_busy_loop(|| beside_a_busy_loop(measure)) } else { measure() }?;
        let company: &str = if is_crowded { ", beside two busy threads" } else { "" };
        table.row([format!("`{model} {options}`{company}"), advice, time, gain]);
    }
    Ok(table.to_string())
}

/// The first advice for a run, the time of that run, and what following the advice gains.
fn follow(bench: &Bench, model: &str, options: &str) -> Fallible<[String; 3]> {
    let profile = |_| once(&bench.run(&format!("{model} {options} --profile")));
    let advice: Value = (0..TRIES)
        .map(profile)
        .find_map(|trial| trial.map(|trial| trial.output["advice"].get(0).cloned()).transpose())
        .ok_or_else(|| format!("`{model} {options}` got no advice"))??;
    let left_out =
        Vec::from_iter(advice["leave_out"].as_array().into_iter().flatten().filter_map(Value::as_str));
    let kept: String = left_out.iter().fold(options.to_owned(), |kept, option| kept.replace(option, ""));
    let added: &str = advice["add"].as_str().unwrap_or_default();
    let all = bench.interleave(
        &[format!("{model} {options}"), format!("{model} {kept} {added}")].map(|line| bench.run(&line)),
    )?;
    same_digest(&all)?;
    let words =
        if added.is_empty() { format!("leave out `{}`", left_out.join(" ")) } else { format!("`{added}`") };
    Ok([words, all[0].timing(), format!("{:.1}", all[0].seconds() / all[1].seconds())])
}
