//! The four PHOLD scenarios beside other simulators, which the user has built and names.

use serde_json::Value;

use super::phold::{SCENARIOS, Scenario};
use crate::harness::{Bench, CommandLine, Fallible, Trials};
use crate::table::Table;

pub fn run(bench: &Bench) -> Fallible<String> {
    let peers: Vec<(&str, CommandLine)> = bench.peers()?;
    if peers.is_empty() {
        return Err("name each peer with --peer NAME=COMMAND".into());
    }
    let columns: Vec<Vec<String>> = SCENARIOS
        .iter()
        .map(|scenario: &Scenario| column(bench, scenario, &peers))
        .collect::<Fallible<_>>()?;
    let ours: [&str; 3] = ["Warpline, 2 threads", "Warpline, serial", "yardstick"];
    let ratios: [&str; 2] = ["**2 threads, times the yardstick**", "**2 threads, times the fastest peer**"];
    let mut table: Table =
        Table::new(&[&[""], &SCENARIOS.map(|scenario: Scenario| scenario.name)[..]].concat());
    for (row, name) in ours.into_iter().chain(peers.iter().map(|peer| peer.0)).chain(ratios).enumerate() {
        table.row(
            [name.to_owned()]
                .into_iter()
                .chain(columns.iter().map(|column: &Vec<String>| column[row].clone())),
        );
    }
    Ok(table.to_string())
}

fn column(bench: &Bench, scenario: &Scenario, peers: &[(&str, CommandLine)]) -> Fallible<Vec<String>> {
    let mut contenders: Vec<CommandLine> = vec![
        scenario.warpline(bench, "--threads 2"),
        scenario.warpline(bench, "--sync serial"),
        scenario.yardstick()?,
    ];
    contenders
        .extend(peers.iter().map(|(_, command)| command.iter().map(|word| scenario.fill(word)).collect()));
    let all: Vec<Trials> = bench.interleave(&contenders)?;
    let mut cells: Vec<String> = all.iter().map(Trials::timing).collect();
    for (index, (name, _)) in peers.iter().enumerate() {
        match events(&all[3 + index].0[0].output) {
            Some(events) => scenario.check_events(name, events, &all[0])?,
            None => cells[3 + index].push_str(" (no count)"),
        }
    }
    let fastest: f64 = all[3..].iter().map(Trials::seconds).fold(f64::INFINITY, f64::min);
    cells.extend(
        [all[2].seconds(), fastest].map(|seconds: f64| format!("**{:.1}**", seconds / all[0].seconds())),
    );
    Ok(cells)
}

/// The committed events that a peer printed: as JSON, or at the end of a line that names them.
fn events(output: &Value) -> Option<f64> {
    let Some(text) = output.as_str() else { return output["committed_events"].as_f64() };
    let names_them = |line: &&str| -> bool {
        ["committed events", "net events"].iter().any(|name: &&str| line.to_lowercase().contains(name))
    };
    text.lines().rfind(names_them)?.split_whitespace().next_back()?.parse().ok()
}
