//! Figures derived from a run's samples and histograms, for every form of its summary.

use std::cmp::Reverse;

use serde::Serialize;
use warpline::{Latencies, LpId, Sample};
use warpline_output::numbers;

/// Samples closer together than this share of the run are joined: single rounds of GVT are noise.
const SHORTEST_INTERVAL: f64 = 1.0 / 80.0;

/// A stretch of the run: rates over it, and all else at its end.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Interval {
    pub seconds: f64,
    pub gvt: f64,
    pub events: u64,
    pub events_per_second: f64,
    pub efficiency: f64,
    pub local_ratio: f64,
    pub bytes: u64,
    pub workers_per_instance: Vec<usize>,
}

pub(crate) fn intervals(timeline: &[Sample]) -> Vec<Interval> {
    let [first, rest @ .., last] = timeline else { return Vec::new() };
    let shortest: f64 = (last.seconds - first.seconds) * SHORTEST_INTERVAL;
    let mut intervals: Vec<Interval> = Vec::new();
    let mut from: &Sample = first;
    for to in rest {
        // An interval that undid more than it added has no rates of its own.
        let has_ratio: bool =
            to.local_messages >= from.local_messages || to.remote_messages <= from.remote_messages;
        let gained: bool = to.events > from.events && has_ratio;
        if gained && to.seconds - from.seconds > shortest && last.seconds - to.seconds > shortest {
            intervals.push(interval(std::mem::replace(&mut from, to), to));
        }
    }
    intervals.push(interval(from, last));
    intervals
}

fn interval(from: &Sample, to: &Sample) -> Interval {
    // A rollback takes counts back, so a later sample may have the smaller one.
    let gain = |count: fn(&Sample) -> u64| -> f64 { count(to).saturating_sub(count(from)) as f64 };
    let share = |good: f64, bad: f64| -> f64 { 1.0 - numbers::ratio(bad, good + bad) };
    let events: f64 = gain(|sample: &Sample| sample.events);
    Interval {
        seconds: to.seconds,
        gvt: to.gvt,
        events: to.events,
        events_per_second: numbers::ratio(events, to.seconds - from.seconds),
        efficiency: share(events, gain(|sample: &Sample| sample.rolled_back_events)),
        local_ratio: share(
            gain(|sample: &Sample| sample.local_messages),
            gain(|sample: &Sample| sample.remote_messages),
        ),
        bytes: to.bytes,
        workers_per_instance: to.workers.clone(),
    }
}

/// The percentiles of one histogram.
#[derive(Debug, Serialize)]
pub(crate) struct Distribution {
    #[serde(skip)]
    pub name: &'static str,
    pub unit: &'static str,
    pub count: u64,
    pub mean: f64,
    pub p50: u64,
    pub p90: u64,
    pub p99: u64,
    pub p999: u64,
    pub max: u64,
}

pub(crate) fn distributions(latencies: &Latencies) -> Vec<Distribution> {
    [
        ("event", "ns", &latencies.event),
        ("checkpoint", "ns", &latencies.checkpoint),
        ("restore", "ns", &latencies.restore),
        ("top_half", "ns", &latencies.top_half),
        ("bottom_half", "ns", &latencies.bottom_half),
        ("gvt", "ns", &latencies.gvt),
        ("rollback_length", "events", &latencies.rollback_length),
    ]
    .into_iter()
    .map(|(name, unit, histogram): (&'static str, &'static str, _)| Distribution {
        name,
        unit,
        count: histogram.len(),
        mean: histogram.mean(),
        p50: histogram.value_at_quantile(0.5),
        p90: histogram.value_at_quantile(0.9),
        p99: histogram.value_at_quantile(0.99),
        p999: histogram.value_at_quantile(0.999),
        max: histogram.max(),
    })
    .collect()
}

/// A heading and a row for each distribution that is not empty; no rows at all if all are.
pub(crate) fn percentile_rows(latencies: &Latencies) -> Vec<Vec<String>> {
    let row = |one: &Distribution| -> Vec<String> {
        let show = |value: u64| -> String {
            if one.unit == "ns" { numbers::seconds(value as f64 / 1e9) } else { numbers::count(value) }
        };
        let start: [String; 2] = [one.name.replace('_', " "), numbers::count(one.count)];
        start.into_iter().chain([one.p50, one.p90, one.p99, one.p999, one.max].map(show)).collect()
    };
    let mut rows: Vec<Vec<String>> =
        distributions(latencies).iter().filter(|one: &&Distribution| one.count > 0).map(row).collect();
    if !rows.is_empty() {
        rows.insert(0, ["", "count", "median", "90%", "99%", "99.9%", "max"].map(str::to_owned).to_vec());
    }
    rows
}

/// The LPs with the largest `counts` that are not zero, the largest first.
pub(crate) fn top_lps(counts: &[u64], most: usize) -> Vec<(LpId, u64)> {
    let mut all: Vec<(LpId, u64)> =
        (0..).zip(counts.iter().copied()).filter(|&(_, count)| count > 0).collect();
    all.sort_unstable_by_key(|&(lp, count): &(LpId, u64)| (Reverse(count), lp));
    all.truncate(most);
    all
}
