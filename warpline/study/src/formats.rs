//! Results as a table, as CSV and as JSON.

use std::fmt;

use serde_json::{Value, json};
use warpline_output::{csv, numbers, text};

use crate::design;
use crate::estimate::Estimate;
use crate::results::{Point, Results};

impl Results {
    /// One object with `points`, `failures`, `warnings` and `complete`. It holds no timings, and does not depend on
    /// threads or ranks.
    #[inline]
    pub fn to_json(&self) -> Value {
        let point = |(index, point): (usize, &Point)| {
            let by_name = |estimate: &dyn Fn(&str) -> Option<Estimate>| -> Value {
                let entry = |name| (name, estimate_json(estimate(name), point.replications()));
                point.names().filter(|_| !point.has_failures).map(entry).collect()
            };
            let mut object: Value = json!({
                "options": point.options(),
                "replications": point.replications(),
                "results": by_name(&|name| point.estimate(name)),
            });
            if index > 0 {
                object["differences"] = by_name(&|name| self.difference_at(index, name));
            }
            if point.excess.is_some() {
                object["precise"] = point.is_precise().into();
            }
            object
        };
        let failures = self
            .failures
            .iter()
            .map(|run| json!({ "options": run.options, "seed": run.seed, "error": run.error }));
        json!({
            "points": Value::from_iter(self.points.iter().enumerate().map(point)),
            "failures": Value::from_iter(failures),
            "warnings": self.warnings,
            "complete": self.is_complete(),
        })
    }

    /// CSV with a row for each result at each point: the swept options, and then `result`, `count`,
    /// `mean`, `half_width`, `difference` and `difference_half_width`.
    #[inline]
    pub fn to_csv(&self) -> String {
        let fixed = ["result", "count", "mean", "half_width", "difference", "difference_half_width"];
        let heading: Vec<_> = self.swept().chain(fixed).map(csv::field).collect();
        let mut text: String = heading.join(",") + "\n";
        for (index, point) in self.points.iter().enumerate() {
            for name in point.names() {
                for value in point.options().values() {
                    let shown: String = design::show(value);
                    text += &if value.is_number() { shown.as_str().into() } else { csv::field(&shown) };
                    text.push(',');
                }
                let estimate: Option<Estimate> = point.estimate(name);
                text += &format!("{},{}", csv::field(name), point.values(name).len());
                for estimate in [estimate, self.difference_at(index, name)] {
                    for number in
                        estimate.map_or([f64::NAN; 2], |estimate| [estimate.mean(), estimate.half_width()])
                    {
                        text += &if number.is_finite() { format!(",{number}") } else { ",".to_owned() };
                    }
                }
                text.push('\n');
            }
        }
        text
    }

    /// The names of the swept options.
    #[inline]
    pub(crate) fn swept(&self) -> impl Iterator<Item = &str> {
        self.points[0].options().keys().map(String::as_str)
    }

    /// The paired difference between a point and the first.
    #[inline]
    pub(crate) fn difference_at(&self, index: usize, name: &str) -> Option<Estimate> {
        self.points[index].difference(&self.points[0], name).filter(|_| index > 0)
    }

    /// A heading, and a row for each result at each point.
    #[inline]
    pub(crate) fn rows(&self) -> Vec<Vec<String>> {
        let paired: &[&str] = if self.points.len() > 1 { &["minus the first", "±"] } else { &[] };
        let heading = ["result"]
            .into_iter()
            .chain(self.swept())
            .chain(["runs", "mean", "±"])
            .chain(paired.iter().copied());
        let mut rows: Vec<Vec<String>> = vec![heading.map(str::to_owned).collect()];
        for name in self.names() {
            for (index, point) in self.points.iter().enumerate() {
                let estimate: Option<Estimate> = point.estimate(name);
                let mut row: Vec<String> = vec![if index == 0 { name } else { "" }.to_owned()];
                row.extend(point.options().values().map(design::show));
                row.push(point.values(name).len().to_string());
                row.extend(
                    [estimate, self.difference_at(index, name)].iter().flatten().flat_map(Estimate::rounded),
                );
                rows.push(row);
            }
        }
        rows
    }

    /// A line for each point with no estimate or with less precision than was asked for, for each
    /// result that some runs lack, and for the results with no spread.
    #[inline]
    pub(crate) fn gaps(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for point in &self.points {
            let (at, runs) = (design::at(point.options()), point.replications());
            if point.has_failures {
                lines.push(format!(
                    "there is no estimate{at}, since runs failed and the others alone would mislead"
                ));
                continue;
            }
            for name in point.names() {
                if let missing @ 1.. = runs - point.values(name).len() as u64 {
                    lines.push(format!("{name} is missing in {missing} of {runs} runs{at}"));
                }
            }
            if !point.is_precise() {
                lines.push(format!("the precision was not reached{at} in {runs} replications"));
            }
        }
        lines.extend(self.least_sure_agreement().map(|estimate| {
            format!(
                "? marks runs that all agreed, which gives no interval: {} runs can miss what happens in up to {}% of all",
                estimate.count(),
                numbers::rounded(100.0 * estimate.unseen_chance(), 2)
            )
        }));
        lines
    }

    /// Of the estimates and differences that have no spread, the one with the fewest runs.
    #[inline]
    fn least_sure_agreement(&self) -> Option<Estimate> {
        let all = self.points.iter().enumerate().flat_map(|(index, point)| {
            point.names().flat_map(move |name| [point.estimate(name), self.difference_at(index, name)])
        });
        all.flatten().filter(|estimate| estimate.half_width() == 0.0).min_by_key(Estimate::count)
    }
}

#[inline]
fn estimate_json(estimate: Option<Estimate>, replications: u64) -> Value {
    let (mean, half_width) = estimate.map(|estimate| (estimate.mean(), estimate.half_width())).unzip();
    let mut object: Value = json!({ "mean": mean, "half_width": half_width });
    let count = estimate.map_or(0, |estimate| estimate.count());
    if count != replications {
        object["count"] = count.into();
    }
    object
}

impl fmt::Display for Results {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.rows()[..] {
            [_] => writeln!(f, "  no run gave a number")?,
            rows => f.write_str(&text::columns(rows, &Vec::from_iter(1..rows[0].len())))?,
        }
        self.gaps().iter().try_for_each(|line| writeln!(f, "  {}", text::printable(line)))
    }
}
