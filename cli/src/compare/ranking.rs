//! The outcome of a comparison, for people and as JSON.

use serde_json::{Value, json};
use warpline_output::numbers::{self, counted};
use warpline_output::{json, text};

use super::benchmark::{Benchmark, Candidate, Exclusion, Timing};
use super::trial::Committed;
use crate::model::ModelInfo;
use crate::options::Config;

pub(super) struct Ranking<'a> {
    benchmark: &'a Benchmark<'a>,
    info: ModelInfo,
    price: Option<f64>,
    committed: &'a Committed,
    /// The fastest first.
    ranked: Vec<(&'a Candidate, Timing)>,
    excluded: Vec<(&'a Candidate, &'a Exclusion)>,
}

impl<'a> Ranking<'a> {
    pub fn new(benchmark: &'a Benchmark<'a>, info: ModelInfo, price: Option<f64>) -> Self {
        let candidates = || benchmark.candidates.iter();
        let mut ranked: Vec<(&Candidate, Timing)> =
            candidates().filter_map(|candidate| Some((candidate, candidate.median()?))).collect();
        ranked.sort_by(|(_, one), (_, other)| one.wall_seconds.total_cmp(&other.wall_seconds));
        let excluded: Vec<(&Candidate, &Exclusion)> = candidates()
            .filter_map(|candidate: &Candidate| Some((candidate, candidate.exclusion.as_ref()?)))
            .collect();
        let committed: &Committed =
            benchmark.committed.as_ref().expect("a benchmark starts with a serial run");
        Ranking { benchmark, info, price, committed, ranked, excluded }
    }

    fn agree(&self) -> bool {
        !self.excluded.iter().any(|(_, exclusion)| matches!(exclusion, Exclusion::Disagrees(_)))
    }

    /// There is none to recommend while any kernel gives another result.
    fn winner(&self) -> Option<&'a Candidate> {
        self.ranked.first().map(|&(candidate, _)| candidate).filter(|_| self.agree())
    }

    fn speedup(&self, timing: &Timing) -> f64 {
        let serial: &[Timing] = &self.benchmark.candidates[0].timings;
        numbers::ratio(serial[(serial.len() - 1) / 2].wall_seconds, timing.wall_seconds)
    }

    fn cost(&self, timing: &Timing) -> Option<f64> {
        self.price.map(|price: f64| timing.core_seconds / 3600.0 * price)
    }

    pub fn text(&self) -> String {
        let extent: String = match self.committed.ended_early {
            Some(time) => format!("in the whole run, which ends at time {}", numbers::rounded(time, 9)),
            None => format!("up to time {}", numbers::rounded(self.benchmark.end(), 9)),
        };
        let mut text: String = format!(
            "{}: {}, {} {extent}\n\n",
            self.info.name,
            counted(self.info.lps.into(), "LP"),
            counted(self.committed.events, "event"),
        );
        text += &self.table();
        if !self.excluded.is_empty() {
            let row = |(candidate, why): &(&Candidate, &Exclusion)| -> Vec<String> {
                vec![candidate.flags.clone(), reason(why)]
            };
            let rows: Vec<Vec<String>> = self.excluded.iter().map(row).collect();
            text += &format!("\nnot ranked\n{}", text::columns(&rows, &[]));
        }
        let Some(winner) = self.winner() else { return text };
        text += &format!(
            "\nEvery ranked kernel gave the serial digest ({}), results and {} of output. States and payloads were not compared; `check` does that.\n",
            json::digest(self.committed.digest),
            counted(self.committed.rows(), "row")
        );
        if let [(first, _), (second, _), ..] = self.ranked[..]
            && first.timings[first.timings.len() - 1].wall_seconds > second.timings[0].wall_seconds
        {
            text += "The times of the first two overlap, so either may be the faster.\n";
        }
        text + &format!(
            "\nflags    {}\nbuilder  {}\n",
            winner.flags,
            self.benchmark.space.builder(&winner.kernel)
        )
    }

    fn table(&self) -> String {
        let row = |cells: [String; 7], cost: Option<String>, flags: &str| -> Vec<String> {
            cells.into_iter().chain(cost).chain([flags.to_owned()]).collect()
        };
        let heading: [&str; 7] = ["", "wall time", "runs", "speed-up", "events/s", "efficiency", "core time"];
        let mut rows: Vec<Vec<String>> =
            vec![row(heading.map(str::to_owned), self.price.map(|_| "cost".to_owned()), "kernel")];
        for (place, (candidate, timing)) in (1..).zip(&self.ranked) {
            let cells: [String; 7] = [
                numbers::count(place),
                numbers::seconds(timing.wall_seconds),
                candidate.timings.len().to_string(),
                format!("{:.2}", self.speedup(timing)),
                numbers::metric(numbers::ratio(self.committed.events as f64, timing.wall_seconds)),
                numbers::percent(timing.efficiency),
                numbers::seconds(timing.core_seconds),
            ];
            rows.push(row(
                cells,
                self.cost(timing).map(|cost: f64| numbers::rounded(cost, 3)),
                &candidate.flags,
            ));
        }
        text::columns(&rows, &Vec::from_iter(0..rows[0].len() - 1))
    }

    pub fn json(&self, config: &Config) -> Value {
        let ranked = |(candidate, timing): &(&Candidate, Timing)| -> Value {
            json!({
                "flags": candidate.flags,
                "builder": self.benchmark.space.builder(&candidate.kernel),
                "wall_seconds": timing.wall_seconds,
                "runs": Value::from_iter(candidate.timings.iter().map(|run: &Timing| run.wall_seconds)),
                "speedup": self.speedup(timing),
                "efficiency": timing.efficiency,
                "core_seconds": timing.core_seconds,
                "cost": self.cost(timing),
            })
        };
        let excluded = |(candidate, why): &(&Candidate, &Exclusion)| -> Value {
            json!({ "flags": candidate.flags, "reason": reason(why) })
        };
        json!({
            "model": self.info.name,
            "lps": self.info.lps,
            "config": config,
        "warnings": self.info.warnings,
            "time": json::real(self.benchmark.end()),
            "committed_events": self.committed.events,
            "digest": json::digest(self.committed.digest),
            "rows": self.committed.rows(),
            "digests_agree": self.agree(),
            "ranking": Value::from_iter(self.ranked.iter().map(ranked)),
            "not_ranked": Value::from_iter(self.excluded.iter().map(excluded)),
            "winner": self.winner().map(|_| ranked(&self.ranked[0])),
        })
    }
}

fn reason(exclusion: &Exclusion) -> String {
    match exclusion {
        // The remedy after the semicolon is for those who asked for this kernel.
        Exclusion::Unsuited(fault) => fault.split(';').next().unwrap_or(fault).to_owned(),
        Exclusion::TooSlow(seconds) => format!("too slow: stopped after {}", numbers::seconds(*seconds)),
        Exclusion::OutOfBudget => "no time was left for it".to_owned(),
        Exclusion::Disagrees(fault) => format!("DISAGREES: {fault}"),
    }
}
