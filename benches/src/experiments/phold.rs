//! The four PHOLD scenarios, against the yardstick.

use crate::harness::{Bench, CommandLine, Fallible, Trials, same_digest};
use crate::table::Table;

#[derive(Clone, Copy)]
pub struct Scenario {
    pub name: &'static str,
    pub lps: u32,
    pub population: u32,
    pub remote: f64,
    pub lookahead: f64,
    pub end: f64,
}

pub const SCENARIOS: [Scenario; 4] = [
    Scenario { name: "standard", lps: 8192, population: 1, remote: 0.25, lookahead: 0.0, end: 1000.0 },
    Scenario { name: "dense", lps: 1024, population: 16, remote: 0.5, lookahead: 0.1, end: 500.0 },
    Scenario { name: "large", lps: 1 << 20, population: 1, remote: 0.25, lookahead: 0.1, end: 8.0 },
    Scenario { name: "tight", lps: 128, population: 1, remote: 1.0, lookahead: 0.0, end: 40_000.0 },
];

impl Scenario {
    /// Puts this scenario's values in place of `{lps}` and the like.
    pub fn fill(&self, template: &str) -> String {
        let Scenario { lps, population, remote, lookahead, end, .. } = *self;
        [
            ("{lps}", f64::from(lps)),
            ("{population}", f64::from(population)),
            ("{remote}", remote),
            ("{lookahead}", lookahead),
            ("{end}", end),
        ]
        .iter()
        .fold(template.to_owned(), |text: String, (name, value): &(&str, f64)| {
            text.replace(name, &value.to_string())
        })
    }

    /// This scenario under Warpline, with further `options`.
    pub fn warpline(&self, bench: &Bench, options: &str) -> CommandLine {
        let model: String = self.fill("phold --lps {lps} --population {population} --remote {remote} --lookahead {lookahead} --end {end}");
        bench.run(&format!("{model} {options}"))
    }

    pub fn yardstick(&self) -> Fallible<CommandLine> {
        let arguments: String = self.fill("--yardstick {lps} {population} {remote} {lookahead} {end}");
        Ok([std::env::current_exe()?.display().to_string()]
            .into_iter()
            .chain(arguments.split(' ').map(str::to_owned))
            .collect())
    }

    /// Fails unless another simulator ran about as many `events` as Warpline did. Their random
    /// numbers differ, and chance alone moves the count by less than a tenth of this margin.
    pub fn check_events(&self, who: &str, events: f64, ours: &Trials) -> Fallible<()> {
        let expected: f64 = ours.number("/committed_events");
        if (events / expected - 1.0).abs() < 0.01 {
            Ok(())
        } else {
            Err(format!("on {}, {who} ran {events} events and Warpline {expected}", self.name).into())
        }
    }
}

pub fn run(bench: &Bench) -> Fallible<String> {
    let mut table: Table = Table::new(&[
        "scenario",
        "kernel",
        "time",
        "times the yardstick",
        "times serial",
        "efficiency",
        "peak memory",
    ]);
    for scenario in SCENARIOS {
        let kernels: [(&str, &str); 3] =
            [("serial", "--sync serial"), ("2 threads", "--threads 2"), ("no options", "")];
        let mut contenders: Vec<CommandLine> = vec![scenario.yardstick()?];
        contenders.extend(kernels.map(|(_, options)| scenario.warpline(bench, options)));
        let all: Vec<Trials> = bench.interleave(&contenders)?;
        same_digest(&all[1..])?;
        scenario.check_events("the yardstick", all[0].number("/committed_events"), &all[1])?;
        for (name, trials) in ["yardstick"].into_iter().chain(kernels.map(|(name, _)| name)).zip(&all) {
            let efficiency: f64 = trials.number("/efficiency");
            table.row([
                scenario.name.to_owned(),
                name.to_owned(),
                trials.timing(),
                format!("{:.2}", all[0].seconds() / trials.seconds()),
                format!("{:.2}", all[1].seconds() / trials.seconds()),
                if efficiency.is_nan() { String::new() } else { format!("{efficiency:.3}") },
                format!("{:.0} MB", trials.peak_megabytes()),
            ]);
        }
    }
    Ok(table.to_string())
}
