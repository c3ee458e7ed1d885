//! The figures of a sweep of timed runs: what is measured, and how it is shown.

use serde_json::{Map, Value};
use warpline::study::{Estimate, Point, Results};
use warpline::{Latencies, Summary};
use warpline_output::chart::{self, Swept, Unit};
use warpline_output::html::{self, Text};
use warpline_output::{json, numbers};

/// A run that has ended, with what its summary does not say.
pub(super) struct Timed {
    pub summary: Summary,
    /// The wall time of the serial run in the same round.
    pub serial_seconds: f64,
    pub peak_resident_bytes: Option<u64>,
    pub price_per_core_hour: Option<f64>,
}

impl Timed {
    fn seconds(&self) -> f64 {
        self.summary.predicted_seconds.unwrap_or(self.summary.wall_seconds)
    }

    /// The median in seconds of one of the latencies, if any was measured.
    fn median(&self, pick: impl FnOnce(&Latencies) -> (bool, u64)) -> Option<f64> {
        let (is_empty, nanos) = pick(&self.summary.profile.as_ref()?.latencies);
        (!is_empty).then_some(nanos as f64 / 1e9)
    }

    /// Each figure that the run has, by name.
    pub fn figures(&self) -> Map<String, Value> {
        FIGURES
            .iter()
            .filter_map(|figure| Some((figure.name.to_owned(), (figure.of)(self)?.into())))
            .collect()
    }
}

struct Figure {
    /// Its name in CSV and JSON, and its name for people.
    name: &'static str,
    title: &'static str,
    unit: Unit,
    of: fn(&Timed) -> Option<f64>,
}

const fn figure(
    name: &'static str,
    title: &'static str,
    unit: Unit,
    of: fn(&Timed) -> Option<f64>,
) -> Figure {
    Figure { name, title, unit, of }
}

/// The figure for one of the run's totals.
macro_rules! total {
    ($name:ident, $title:literal, $unit:ident) => {
        figure(stringify!($name), $title, Unit::$unit, |run| Some(run.summary.totals.$name as f64))
    };
}

/// The figure for the median of one of the latencies.
macro_rules! latency {
    ($name:ident, $title:literal) => {
        figure(concat!("median_", stringify!($name), "_seconds"), $title, Unit::Seconds, |run| {
            run.median(|all| (all.$name.is_empty(), all.$name.value_at_quantile(0.5)))
        })
    };
}

/// The first of the figures that the table on the terminal has room for.
const BRIEF: usize = 7;

#[rustfmt::skip]
const FIGURES: &[Figure] = &[
    figure("predicted_seconds", "predicted time", Unit::Seconds, |run| run.summary.predicted_seconds),
    figure("wall_seconds", "wall time", Unit::Seconds, |run| Some(run.summary.wall_seconds)),
    figure("peak_resident_bytes", "memory", Unit::Bytes, |run| Some(run.peak_resident_bytes? as f64)),
    figure("speedup", "speed-up", Unit::Number, |run| Some(numbers::ratio(run.serial_seconds, run.seconds()))),
    total!(peak_log_bytes, "log memory", Bytes),
    figure("efficiency", "efficiency", Unit::Share, |run| Some(run.summary.totals.efficiency())),
    total!(checkpoints, "checkpoints", Count),
    total!(coasted_events, "coasted events", Count),
    figure("events_per_second", "events per second", Unit::Number, |run| {
        Some(numbers::ratio(run.summary.totals.committed_events as f64, run.seconds()))
    }),
    figure("tuned_interval", "tuned interval", Unit::Number, |run| run.summary.totals.tuned_interval()),
    figure("core_seconds", "core time", Unit::Seconds, |run| Some(run.summary.core_seconds)),
    figure("cost", "cost", Unit::Number, |run| Some(run.summary.cost(run.price_per_core_hour?))),
    figure("serial_seconds", "serial time", Unit::Seconds, |run| Some(run.serial_seconds)),
    figure("peak_bytes", "memory in states and events", Unit::Bytes, |run| Some(run.summary.peak_bytes() as f64)),
    total!(committed_events, "committed events", Count),
    total!(rolled_back_events, "rolled-back events", Count),
    total!(rollbacks, "rollbacks", Count),
    total!(anti_messages, "anti-messages", Count),
    total!(unlogged_events, "unlogged events", Count),
    total!(remote_messages, "messages between workers", Count),
    figure("local_ratio", "local messages", Unit::Share, |run| Some(run.summary.local_ratio())),
    total!(null_messages, "null messages", Count),
    total!(gvt_rounds, "rounds of GVT", Count),
    total!(rendezvous, "rendezvous", Count),
    figure("rebinds", "rebinds", Unit::Count, |run| Some(run.summary.rebinds as f64)),
    figure("moved_lps", "moved LPs", Unit::Count, |run| Some(run.summary.moved_lps as f64)),
    latency!(event, "median event"),
    latency!(checkpoint, "median checkpoint"),
    latency!(restore, "median restore"),
    latency!(top_half, "median top half"),
    latency!(bottom_half, "median bottom half"),
    latency!(gvt, "median round of GVT"),
];

/// Those of `figures` that are not 0 or missing at every point.
fn telling<'a>(figures: &'a [Figure], results: &Results) -> Vec<&'a Figure> {
    let tells =
        |figure: &Figure, point: &Point| point.estimate(figure.name).is_some_and(|one| one.mean() != 0.0);
    figures.iter().filter(|figure| results.points().iter().any(|point| tells(figure, point))).collect()
}

/// A heading, and a row for each point with its main figures, or with `all`.
pub(super) fn rows(results: &Results, all: bool) -> Vec<Vec<String>> {
    let figures = telling(if all { FIGURES } else { &FIGURES[..BRIEF] }, results);
    let swept = results.points()[0].options().keys().map(String::as_str);
    let heading = swept.chain(["runs"]).chain(figures.iter().map(|figure| figure.title));
    let row = |point: &Point| -> Vec<String> {
        let cells =
            figures.iter().map(|figure| point.estimate(figure.name).map(|one| cell(figure.unit, one)));
        let options = point.options().values().map(json::typed);
        options
            .chain([point.replications().to_string()])
            .chain(cells.map(Option::unwrap_or_default))
            .collect()
    };
    [heading.map(str::to_owned).collect()].into_iter().chain(results.points().iter().map(row)).collect()
}

fn cell(unit: Unit, estimate: Estimate) -> String {
    let percent: f64 = 100.0 * numbers::ratio(estimate.half_width(), estimate.mean());
    let mean: String = unit.show(estimate.mean());
    if (0.5..f64::INFINITY).contains(&percent) { format!("{mean} ± {percent:.0}%") } else { mean }
}

/// The report: a plot of each figure, and the table.
pub(super) fn page(model: &str, headline: &str, notes: &[String], results: &Results) -> String {
    let is_predicted = results.points().iter().any(|point| point.estimate("predicted_seconds").is_some());
    let plot = |figure: &Figure| -> String {
        let estimate = |point: &Point| point.estimate(figure.name).map(|one| (one.mean(), one.half_width()));
        let points: Vec<Swept<'_>> =
            results.points().iter().map(|point| (point.options(), estimate(point))).collect();
        let is_derived =
            is_predicted && ["speedup", "events_per_second", "core_seconds", "cost"].contains(&figure.name);
        let what = format!("{} of `{}`", if is_derived { "Predicted means" } else { "Means" }, figure.name);
        chart::sweep(
            &(figure.title[..1].to_uppercase() + &figure.title[1..]),
            &what,
            Some(figure.unit),
            &points,
        )
    };
    format!(
        include_str!("page.html"),
        head = html::head(&format!("{model} · Warpline comparison")),
        model = Text(model),
        headline = Text(headline),
        notes = html::notes("Warnings", notes),
        plots = telling(FIGURES, results).into_iter().map(plot).collect::<String>(),
        table = html::card("Estimates", "", &html::table(&rows(results, true), true)),
        version = env!("CARGO_PKG_VERSION"),
    )
}
