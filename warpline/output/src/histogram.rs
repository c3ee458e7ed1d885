//! Finds the toolkit's histograms among a model's results, and gives their quantiles in place of their bins.

use serde_json::Value;

use crate::json::{self, LOGARITHMIC, Numbers};

/// The quantiles that results show, with their names.
const QUANTILES: [(&str, f64); 3] = [("p50", 0.5), ("p90", 0.9), ("p99", 0.99)];
/// The name of the number that marks a histogram among flattened results, after the histogram's own name.
const LOW: &str = "scale.low";

/// A histogram with any number of bins.
#[derive(Clone, Debug, PartialEq)]
pub struct Bins {
    low: f64,
    high: f64,
    logarithmic: bool,
    below: f64,
    above: f64,
    counts: Vec<f64>,
}

impl Bins {
    /// The histogram that `value` is the serialised form of, if it is one.
    #[inline]
    pub fn of(value: &Value) -> Option<Bins> {
        let scale = value.get("scale")?;
        let bins = Bins {
            low: scale.get("low")?.as_f64()?,
            high: scale.get("high")?.as_f64()?,
            logarithmic: scale.get("logarithmic")?.as_bool()?,
            below: value.get("below")?.as_f64()?,
            above: value.get("above")?.as_f64()?,
            counts: value.get("counts")?.as_array()?.iter().map(Value::as_f64).collect::<Option<_>>()?,
        };
        bins.is_valid().then_some(bins)
    }

    /// The histogram that `numbers` begin with, if they do, with the start of its names and how many it takes up.
    #[inline]
    fn at_start_of(numbers: &[(String, Option<f64>)]) -> Option<(&str, Bins, usize)> {
        let prefix: &str = numbers.first()?.0.strip_suffix(LOW)?;
        let mut rest = numbers.iter().peekable();
        let mut take = |name: &str| rest.next_if(|next| next.0.strip_prefix(prefix) == Some(name))?.1;
        let (low, high, logarithmic) = (take(LOW)?, take("scale.high")?, take(LOGARITHMIC).is_some());
        let (below, above) = (take("below")?, take("above")?);
        let counts = Vec::from_iter((0..).map_while(|bin| take(&format!("counts.{bin}"))));
        let bins = Bins { low, high, logarithmic, below, above, counts };
        bins.is_valid().then(|| (prefix, bins, numbers.len() - rest.len()))
    }

    #[inline]
    fn is_valid(&self) -> bool {
        self.low < self.high && !self.counts.is_empty() && (self.low > 0.0 || !self.logarithmic)
    }

    /// The lower edge of `bin`, which may be the one after the last.
    #[inline]
    pub fn edge(&self, bin: usize) -> f64 {
        let share: f64 = bin as f64 / self.counts.len() as f64;
        match self.logarithmic {
            true => self.low * (self.high / self.low).powf(share),
            false => self.low + (self.high - self.low) * share,
        }
    }

    /// Whether the edges grow by an equal factor.
    #[inline]
    pub fn is_logarithmic(&self) -> bool {
        self.logarithmic
    }

    /// The number of values, inside the bins or not.
    #[inline]
    pub fn count(&self) -> f64 {
        self.below + self.counts.iter().sum::<f64>() + self.above
    }

    /// The share of all values in each bin.
    #[inline]
    pub fn shares(&self) -> Vec<f64> {
        let all: f64 = self.count().max(1.0);
        self.counts.iter().map(|count| count / all).collect()
    }

    /// Whether `other` has the same bins.
    #[inline]
    pub fn is_like(&self, other: &Bins) -> bool {
        let layout = |bins: &Bins| (bins.low, bins.high, bins.logarithmic, bins.counts.len());
        layout(self) == layout(other)
    }

    /// Adds the counts of `other`, unless its bins differ.
    #[inline]
    pub fn merge(&mut self, other: &Bins) {
        if self.is_like(other) {
            (self.below, self.above) = (self.below + other.below, self.above + other.above);
            self.counts.iter_mut().zip(&other.counts).for_each(|(sum, count)| *sum += count);
        }
    }

    /// What `Histogram::quantile` gives.
    #[inline]
    fn quantile(&self, share: f64) -> Option<f64> {
        let (rank, mut passed) = (share * self.count(), self.below);
        let bin: usize = self.counts.iter().position(|&count| {
            passed += count;
            count > 0.0 && (passed - count..=passed).contains(&rank)
        })?;
        let (start, end) = (self.edge(bin), self.edge(bin + 1));
        Some(end - (end - start) * (passed - rank) / self.counts[bin])
    }

    /// The figures that stand for it: its count, its quantiles, and the values outside its bins.
    #[inline]
    fn figures(&self) -> impl Iterator<Item = (&'static str, Option<f64>)> {
        let quantiles = QUANTILES.map(|(name, share)| (name, self.quantile(share)));
        let outside = [("below", Some(self.below)), ("above", Some(self.above))];
        [("count", Some(self.count()))].into_iter().chain(quantiles).chain(outside)
    }
}

/// Whether `name` is that of one of a histogram's quantiles.
#[inline]
pub fn is_quantile(name: &str) -> bool {
    QUANTILES.iter().any(|quantile| quantile.0 == name)
}

/// `numbers` with the figures of each histogram in place of its bins, and those histograms by name.
#[inline]
pub fn extract(mut numbers: &[(String, Option<f64>)]) -> (Numbers, Vec<(String, Bins)>) {
    let (mut figures, mut histograms) = (Numbers::new(), Vec::new());
    while let Some(first) = numbers.first() {
        let Some((prefix, bins, taken)) = Bins::at_start_of(numbers) else {
            figures.push(first.clone());
            numbers = &numbers[1..];
            continue;
        };
        figures.extend(bins.figures().map(|(name, value)| (format!("{prefix}{name}"), value)));
        histograms.push((prefix.strip_suffix('.').unwrap_or("value").to_owned(), bins));
        numbers = &numbers[taken..];
    }
    (figures, histograms)
}

/// Gives each histogram in `results` its figures, and takes away its bins unless it `keeps_bins`.
#[inline]
pub fn add_figures(results: &mut Value, keeps_bins: bool) {
    match (Bins::of(results), results) {
        (Some(bins), Value::Object(fields)) => {
            let own = std::mem::take(fields);
            for (name, value) in bins.figures() {
                let figure = if is_quantile(name) {
                    value.map(json::real)
                } else {
                    value.map(|count| (count as u64).into())
                };
                fields.insert(name.to_owned(), figure.unwrap_or_default());
            }
            fields.extend(
                own.into_iter().filter(|(name, _)| keeps_bins || !matches!(&**name, "scale" | "counts")),
            );
        }
        (_, Value::Object(fields)) => fields.values_mut().for_each(|field| add_figures(field, keeps_bins)),
        (_, Value::Array(items)) => items.iter_mut().for_each(|item| add_figures(item, keeps_bins)),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use warpline_toolkit::Histogram;

    use super::*;

    #[test]
    fn a_serialised_histogram_has_the_toolkits_quantiles_in_either_form() {
        for mut waits in [Histogram::<16>::linear(1.0..90.0), Histogram::logarithmic(1.0..90.0)] {
            (0..100).for_each(|wait| waits.record(f64::from(wait * wait) / 100.0));
            let mut results = json!({ "served": 3, "desks": [{ "waits": waits }] });
            let (figures, histograms) = extract(&json::numbers(&results));
            let names =
                ["count", "p50", "p90", "p99", "below", "above"].map(|name| format!("desks.0.waits.{name}"));
            assert!(
                figures[1..].iter().map(|figure| &figure.0).eq(&names) && histograms[0].0 == "desks.0.waits"
            );
            for ((_, found), (_, share)) in figures[2..].iter().zip(QUANTILES) {
                let near = |right: f64| found.is_some_and(|found| (found - right).abs() < 1e-9);
                assert!(waits.quantile(share).map_or(found.is_none(), near), "{found:?} at {share}");
            }
            add_figures(&mut results, false);
            assert_eq!(json::numbers(&results), figures);
        }
    }
}
