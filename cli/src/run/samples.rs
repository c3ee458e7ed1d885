//! `--sample-every`: the model's results over simulated time.

use std::path::PathBuf;

use clap::Args;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use warpline_output::{csv, histogram, json, numbers};

use crate::failure::Failure;

/// All samples are held in memory, since a later one may have a result that the earlier ones lack.
const MOST_SAMPLES: usize = 100_000;

#[derive(Args, Clone, Debug)]
#[group(skip)]
#[command(next_help_heading = "Samples")]
pub(crate) struct SampleOptions {
    /// Take the model's results at each multiple of this simulated time, for the summary, the report and --samples
    #[arg(id = "kernel_sample_every", long = "sample-every", value_name = "T", value_parser = period)]
    pub period: Option<f64>,
    /// Write those samples as CSV; - is standard output
    #[arg(id = "kernel_samples", long = "samples", value_name = "FILE", requires = "kernel_sample_every")]
    pub file: Option<PathBuf>,
}

fn period(text: &str) -> Result<f64, &'static str> {
    let is_valid = |time: &f64| *time > 0.0 && time.is_finite();
    text.parse()
        .ok()
        .filter(is_valid)
        .ok_or("it must be a positive, finite simulated time, such as 10 or 0.5")
}

impl SampleOptions {
    /// Refuses a period that gives too many samples of a run up to `end`.
    pub fn check(&self, end: f64) -> Result<(), Failure> {
        match self.period.filter(|period| end.is_finite() && end / period > MOST_SAMPLES as f64) {
            None => Ok(()),
            Some(period) => Err(Failure::Refused(format!(
                "--sample-every {period} gives over {} samples up to time {end}; give {} or more",
                numbers::count(MOST_SAMPLES as u64),
                end / MOST_SAMPLES as f64
            ))),
        }
    }
}

/// The numbers among the results, at rising times.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Samples {
    /// The names of the results, in the order in which they first came.
    names: Vec<String>,
    /// The bits of each time, and of the value of each result that existed then. Bits are saved exactly.
    rows: Vec<(u64, Vec<Option<u64>>)>,
}

impl Samples {
    /// The samples that a snapshot has `saved`.
    pub fn load(saved: &[u8]) -> Samples {
        serde_json::from_slice(saved).unwrap_or_default()
    }

    /// The form that a snapshot saves, which is empty if there is no sample.
    pub fn save(&self) -> Vec<u8> {
        if self.rows.is_empty() {
            Vec::new()
        } else {
            serde_json::to_vec(self).expect("it has only text and integers")
        }
    }

    pub fn last_time(&self) -> Option<f64> {
        self.rows.last().map(|row| f64::from_bits(row.0))
    }

    /// Whether it takes no more samples.
    pub fn is_full(&self) -> bool {
        self.rows.len() > MOST_SAMPLES + 1
    }

    /// Adds the `results` at `time`, unless that is no later than the last sample.
    pub fn add(&mut self, time: f64, results: &Value) {
        if self.last_time().is_some_and(|last| last >= time) {
            return;
        }
        let (mut row, mut column) = (Vec::new(), 0);
        let numbers = if results.is_null() { Vec::new() } else { json::numbers(results) };
        for (name, value) in histogram::extract(&numbers).0 {
            // The results mostly come in the order of the columns, so the search starts after the last.
            let mut columns = (column..self.names.len()).chain(0..column);
            column = columns.find(|&column| self.names[column] == name).unwrap_or(self.names.len());
            if column == self.names.len() {
                self.names.push(name);
            }
            row.resize(row.len().max(column + 1), None);
            row[column] = value.map(f64::to_bits);
            column += 1;
        }
        self.rows.push((time.to_bits(), row));
    }

    /// The name of each result that some sample has, with its column.
    pub fn columns(&self) -> impl Iterator<Item = (usize, &str)> {
        let all = self.names.iter().map(String::as_str).enumerate();
        all.filter(|&(column, _)| self.values(column).any(|(_, value)| value.is_some()))
    }

    /// Each time, with the value in `column` if that existed then.
    pub fn values(&self, column: usize) -> impl Iterator<Item = (f64, Option<f64>)> {
        let cell = move |row: &[Option<u64>]| row.get(column).copied().flatten().map(f64::from_bits);
        self.rows.iter().map(move |(time, row)| (f64::from_bits(*time), cell(row)))
    }

    /// A heading, and a row for each sample with what `show` makes of each number.
    pub fn table<T: Default>(&self, show: fn(f64) -> T) -> (Vec<&str>, Vec<Vec<T>>) {
        let mut heading: Vec<&str> = vec!["time"];
        let mut rows = Vec::from_iter(self.values(0).map(|(time, _)| vec![show(time)]));
        for (column, name) in self.columns() {
            heading.push(if name == "time" { "results.time" } else { name });
            rows.iter_mut()
                .zip(self.values(column))
                .for_each(|(row, (_, value))| row.push(value.map(show).unwrap_or_default()));
        }
        (heading, rows)
    }

    pub fn to_csv(&self) -> String {
        let (heading, rows) = self.table(|number| number.to_string());
        let heading: String = Vec::from_iter(heading.into_iter().map(csv::field)).join(",");
        [heading].into_iter().chain(rows.iter().map(|row| row.join(","))).map(|line| line + "\n").collect()
    }

    /// An object for each sample.
    pub fn to_json(&self) -> Value {
        let (heading, rows) = self.table(json::real);
        let object = |row: Vec<Value>| Map::from_iter(heading.iter().map(|&name| name.to_owned()).zip(row));
        rows.into_iter().map(object).collect()
    }
}

/// The least multiple of `period` after `time`. It is rounded as one would write it, so that three times 0.1 is 0.3.
pub(super) fn next_time(period: f64, time: f64) -> f64 {
    let multiple = |count: f64| format!("{:.14e}", count * period).parse().unwrap_or(f64::INFINITY);
    let whole: f64 = (time / period).floor();
    [whole, whole + 1.0, whole + 2.0]
        .map(multiple)
        .into_iter()
        .find(|&next| next > time)
        .unwrap_or(time.next_up())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn times_are_round_multiples() {
        assert_eq!([0.0, 0.2, 0.3, 0.65].map(|time| next_time(0.1, time)), [0.1, 0.3, 0.4, 0.7]);
    }

    #[test]
    fn a_result_that_comes_later_gets_a_column_and_all_survives_a_snapshot() {
        let mut samples = Samples::default();
        samples.add(0.0, &json!({ "never": null, "knowing": {}, "=time": 1, "name": "text" }));
        samples.add(0.1 + 0.2, &json!({ "never": null, "knowing": { "2": 7 }, "=time": "inf" }));
        let expected = "time,\"'=time\",knowing.2\n0,1,\n0.30000000000000004,inf,7\n";
        assert_eq!(Samples::load(&samples.save()).to_csv(), expected);
    }
}
