//! PHOLD at the edges: heavy events, long runs, more threads than cores, and ten million LPs.

use super::phold::{SCENARIOS, Scenario};
use crate::harness::{Bench, CommandLine, Fallible, Trials, beside_a_busy_loop, same_digest};
use crate::table::Table;

pub fn run(bench: &Bench) -> Fallible<String> {
    let [standard, dense, large, _] = SCENARIOS;
    let mut table: Table = Table::new(&["comparison", "first", "second", "ratio"]);
    let mut row = |name: &str, values: [f64; 2], unit: &str, decimals: usize| {
        let [first, second]: [String; 2] = values.map(|value: f64| format!("{value:.decimals$} {unit}"));
        table.row([name.to_owned(), first, second, format!("{:.2}", values[0] / values[1])]);
    };
    let pair = |contenders: [CommandLine; 2]| -> Fallible<[Trials; 2]> {
        bench.interleave(&contenders)?.try_into().map_err(|_| "a contender is missing".into())
    };

    let heavy: Scenario = Scenario { end: 100.0, ..standard };
    let both: [Trials; 2] = pair(
        ["--sync serial", "--threads 2"]
            .map(|kernel: &str| heavy.warpline(bench, &format!("--work-ns 2000 {kernel}"))),
    )?;
    same_digest(&both)?;
    row("standard with `--work-ns 2000`: serial, 2 threads", both.each_ref().map(Trials::seconds), "s", 3);

    for scenario in [standard, dense, large] {
        let both: [Trials; 2] =
            pair(["--threads 8", "--threads 2"].map(|kernel: &str| scenario.warpline(bench, kernel)))?;
        same_digest(&both)?;
        row(
            &format!("{}: 8 threads, 2 threads", scenario.name),
            both.each_ref().map(Trials::seconds),
            "s",
            3,
        );
    }

    let on_two = |scenario: Scenario| -> CommandLine { scenario.warpline(bench, "--threads 2") };
    let lengths = || pair([Scenario { end: 10.0 * standard.end, ..standard }, standard].map(on_two));
    for (name, both) in [
        ("standard, peak memory: ten times as long, as it is", lengths()?),
        ("the same beside a busy loop", beside_a_busy_loop(lengths)?),
    ] {
        row(name, both.each_ref().map(Trials::peak_megabytes), "MB", 1);
    }

    let both: [Trials; 2] = pair([10_000_000, 1_000_000].map(|lps: u32| on_two(Scenario { lps, ..large })))?;
    let per_event = |trials: &Trials| -> f64 { 1e9 * trials.seconds() / trials.number("/committed_events") };
    row("large, time per event: ten million LPs, one million", both.each_ref().map(per_event), "ns", 0);
    row(
        "large, peak memory: ten million LPs, one million",
        both.each_ref().map(Trials::peak_megabytes),
        "MB",
        0,
    );
    Ok(table.to_string())
}
