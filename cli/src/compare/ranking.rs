//! The outcome of a comparison, for people and as JSON.

use serde_json::{Value, json};

use super::race::{Answer, Entry, Exclusion, Race, Timing};
use crate::numbers::{self, counted};
use crate::options::Config;
use crate::session::Facts;
use crate::{console, json};

pub(super) struct Ranking<'a> {
    race: &'a Race<'a>,
    facts: Facts,
    price: Option<f64>,
    answer: &'a Answer,
    /// The fastest first.
    ranked: Vec<(&'a Entry, Timing)>,
    excluded: Vec<(&'a Entry, &'a Exclusion)>,
}

impl<'a> Ranking<'a> {
    pub fn new(race: &'a Race<'a>, facts: Facts, price: Option<f64>) -> Self {
        let entries = || race.entries.iter();
        let mut ranked: Vec<(&Entry, Timing)> =
            entries().filter_map(|entry| Some((entry, entry.median()?))).collect();
        ranked.sort_by(|(_, one), (_, other)| one.wall_seconds.total_cmp(&other.wall_seconds));
        let excluded: Vec<(&Entry, &Exclusion)> =
            entries().filter_map(|entry: &Entry| Some((entry, entry.exclusion.as_ref()?))).collect();
        let answer: &Answer = race.answer.as_ref().expect("a race opens with a serial run");
        Ranking { race, facts, price, answer, ranked, excluded }
    }

    fn agree(&self) -> bool {
        !self.excluded.iter().any(|(_, exclusion)| matches!(exclusion, Exclusion::Disagrees(_)))
    }

    /// There is none to recommend while any kernel gives another result.
    fn winner(&self) -> Option<&'a Entry> {
        self.ranked.first().map(|&(entry, _)| entry).filter(|_| self.agree())
    }

    fn speedup(&self, timing: &Timing) -> f64 {
        let serial: &[Timing] = &self.race.entries[0].timings;
        numbers::ratio(serial[(serial.len() - 1) / 2].wall_seconds, timing.wall_seconds)
    }

    fn cost(&self, timing: &Timing) -> Option<f64> {
        self.price.map(|price: f64| timing.core_seconds / 3600.0 * price)
    }

    pub fn text(&self) -> String {
        let mut text: String = format!(
            "{}: {}, {} up to time {}\n\n",
            self.facts.name,
            counted(self.facts.lps.into(), "LP"),
            counted(self.answer.events, "event"),
            numbers::rounded(self.race.end(), 9)
        );
        text += &self.table();
        if !self.excluded.is_empty() {
            let row = |(entry, why): &(&Entry, &Exclusion)| -> Vec<String> {
                vec![entry.flags.clone(), reason(why)]
            };
            let rows: Vec<Vec<String>> = self.excluded.iter().map(row).collect();
            text += &format!("\nnot ranked\n{}", console::columns(&rows, &[]));
        }
        let Some(winner) = self.winner() else { return text };
        text += &format!(
            "\nEvery ranked kernel gave the serial digest, {}. Payloads and output were not compared; `check` does that.\n",
            json::digest(self.answer.digest)
        );
        if let [(first, _), (second, _), ..] = self.ranked[..]
            && first.timings[first.timings.len() - 1].wall_seconds > second.timings[0].wall_seconds
        {
            text += "The times of the first two overlap, so either may be the faster.\n";
        }
        text + &format!("\nflags    {}\nbuilder  {}\n", winner.flags, self.race.space.builder(&winner.kernel))
    }

    fn table(&self) -> String {
        let row = |cells: [String; 7], cost: Option<String>, flags: &str| -> Vec<String> {
            cells.into_iter().chain(cost).chain([flags.to_owned()]).collect()
        };
        let heading: [&str; 7] = ["", "wall time", "runs", "speed-up", "events/s", "efficiency", "core time"];
        let mut rows: Vec<Vec<String>> =
            vec![row(heading.map(str::to_owned), self.price.map(|_| "cost".to_owned()), "kernel")];
        for (place, (entry, timing)) in (1..).zip(&self.ranked) {
            let cells: [String; 7] = [
                numbers::count(place),
                numbers::seconds(timing.wall_seconds),
                entry.timings.len().to_string(),
                format!("{:.2}", self.speedup(timing)),
                numbers::metric(numbers::ratio(self.answer.events as f64, timing.wall_seconds)),
                numbers::percent(timing.efficiency),
                numbers::seconds(timing.core_seconds),
            ];
            rows.push(row(cells, self.cost(timing).map(|cost: f64| numbers::rounded(cost, 3)), &entry.flags));
        }
        console::columns(&rows, &Vec::from_iter(0..rows[0].len() - 1))
    }

    pub fn json(&self, config: &Config) -> Value {
        let ranked = |(entry, timing): &(&Entry, Timing)| -> Value {
            json!({
                "flags": entry.flags,
                "builder": self.race.space.builder(&entry.kernel),
                "wall_seconds": timing.wall_seconds,
                "runs": Value::from_iter(entry.timings.iter().map(|run: &Timing| run.wall_seconds)),
                "speedup": self.speedup(timing),
                "efficiency": timing.efficiency,
                "core_seconds": timing.core_seconds,
                "cost": self.cost(timing),
            })
        };
        let excluded = |(entry, why): &(&Entry, &Exclusion)| -> Value {
            json!({ "flags": entry.flags, "reason": reason(why) })
        };
        json!({
            "model": self.facts.name,
            "lps": self.facts.lps,
            "config": config,
            "time": json::real(self.race.end()),
            "committed_events": self.answer.events,
            "digest": json::digest(self.answer.digest),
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
