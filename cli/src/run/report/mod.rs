//! `--report`: one HTML file with no script and nothing to fetch.

mod results;
mod time;

use serde_json::Value;
use warpline::{Ended, LpId, Profile, Sample, Summary};
use warpline_output::chart::{self, Series, Unit};
use warpline_output::html::{self, Segment, Text};
use warpline_output::numbers::{self, percent, ratio};

use super::finished::FinishedRun;
use super::measures::{self, Interval};
use super::summary;
use crate::model::AnyModel;

/// How many LPs each ranking shows.
const TOP_LPS: usize = 10;
/// An LP with fewer of the sampled events may lead by chance.
const FEWEST_SAMPLES: u64 = 20;

pub(super) fn page(run: &FinishedRun<'_>) -> String {
    let summary: &Summary = &run.summary;
    let details: [String; 4] = [
        time::card(run),
        html::card(
            "Latencies",
            "Estimated from a sample. Each time includes one reading of the clock.",
            &latencies(summary),
        ),
        html::card(
            "Busiest LPs",
            "Events run, estimated from a sample.",
            &ranking(summary, &*run.model, busiest, 0, "No LP stands out in the sample."),
        ),
        html::card(
            "LPs that cause most rollbacks",
            "Events undone by the stragglers and anti-messages that each sent.",
            &ranking(
                summary,
                &*run.model,
                |all: &Profile| (&all.rollbacks_caused, 0),
                3,
                "No LP caused a rollback.",
            ),
        ),
    ];
    let mut settings: Vec<Vec<String>> = summary::rows(&Value::Object(run.config.clone()));
    settings.retain(|row: &Vec<String>| !matches!(row[1].as_str(), "none" | "false"));
    let results: Vec<Vec<String>> = summary::rows(&run.shown_results(false));
    let tables: [String; 2] = [
        html::card("Summary", "", &html::table(&summary::figures(run), false)),
        html::card(
            "Results",
            "",
            &if results.is_empty() {
                html::absent("The model has none.")
            } else {
                html::table(&results, false)
            },
        ),
    ];
    format!(
        include_str!("page.html"),
        head = html::head(&format!("{} · Warpline report", run.info.name)),
        name = Text(run.info.name),
        headline = Text(&summary::headline(run)),
        ending = if summary.ended == Ended::Interrupted { ", interrupted" } else { "" },
        tiles = tiles(run),
        warnings = html::notes("Warnings", &run.warnings()),
        advice = time::advice(run),
        figures = results::figures(run),
        clock = clock(summary),
        charts = charts(summary),
        details = details.concat(),
        tables = tables.concat(),
        settings = html::table(&settings, false),
        version = env!("CARGO_PKG_VERSION"),
    )
}

fn clock(summary: &Summary) -> &'static str {
    if summary.predicted_seconds.is_some() { "predicted time" } else { "wall time" }
}

fn tiles(run: &FinishedRun<'_>) -> String {
    let summary: &Summary = &run.summary;
    let (events, seconds): (f64, f64) =
        (summary.totals.committed_events as f64, summary.predicted_seconds.unwrap_or(summary.wall_seconds));
    let cost = |price: f64| -> (&str, String) { ("cost", numbers::rounded(summary.cost(price), 3)) };
    [
        ("committed events", numbers::metric(events)),
        (clock(summary), numbers::seconds(seconds)),
        ("events per second", numbers::metric(ratio(events - summary.resumed_events as f64, seconds))),
        ("efficiency", percent(summary.totals.efficiency())),
        (
            "peak memory",
            numbers::bytes(
                run.peak_resident_bytes.unwrap_or(summary.peak_bytes() + summary.totals.peak_log_bytes)
                    as f64,
            ),
        ),
        ("core time", numbers::seconds(summary.core_seconds)),
    ]
    .into_iter()
    .chain(run.options.price_per_core_hour.map(cost))
    .map(|(label, value): (&str, String)| format!("<div><dt>{label}</dt><dd>{value}</dd></div>"))
    .collect()
}

fn charts(summary: &Summary) -> String {
    let intervals: Vec<Interval> = measures::intervals(&summary.timeline);
    let start: f64 = summary.timeline.first().map_or(0.0, |first: &Sample| first.seconds);
    // A figure that holds for a whole interval is a step from its start to its end.
    let steps = |value: &dyn Fn(&Interval) -> f64| -> Vec<(f64, f64)> {
        let starts =
            std::iter::once(start).chain(intervals.iter().map(|interval: &Interval| interval.seconds));
        starts
            .zip(&intervals)
            .flat_map(|(from, to): (f64, &Interval)| [(from, value(to)), (to.seconds, value(to))])
            .collect()
    };
    let samples = |value: fn(&Sample) -> f64| -> Vec<(f64, f64)> {
        summary.timeline.iter().map(|sample: &Sample| (sample.seconds, value(sample))).collect()
    };
    let one = |points: Vec<(f64, f64)>| -> Vec<Series> { vec![Series { name: String::new(), points }] };
    let instances: usize =
        intervals.iter().map(|one: &Interval| one.workers_per_instance.len()).max().unwrap_or(0);
    let instance = |index: usize| -> Series {
        let workers =
            |one: &Interval| -> f64 { one.workers_per_instance.get(index).copied().unwrap_or(0) as f64 };
        Series { name: format!("instance {index}"), points: steps(&workers) }
    };
    [
        (
            "GVT",
            "Simulated time up to which all is committed.",
            Unit::Number,
            one(samples(|sample| sample.gvt)),
        ),
        (
            "Event rate",
            "Events per second, less those undone.",
            Unit::Number,
            one(steps(&|one| one.events_per_second)),
        ),
        (
            "Efficiency",
            "Share of executed events that were kept.",
            Unit::Share,
            one(steps(&|one| one.efficiency)),
        ),
        (
            "Workers per instance",
            "Threads of each kernel instance.",
            Unit::Count,
            (0..instances).map(instance).collect(),
        ),
        (
            "Local messages",
            "Share that stayed within one worker.",
            Unit::Share,
            one(steps(&|one| one.local_ratio)),
        ),
        ("Memory", "In states and pending events.", Unit::Bytes, one(samples(|sample| sample.bytes as f64))),
    ]
    .map(|(title, caption, unit, series): (&str, &str, Unit, Vec<Series>)| {
        html::card(title, caption, &chart::lines(title, Unit::Seconds, unit, &series))
    })
    .concat()
}

fn latencies(summary: &Summary) -> String {
    let rows: Vec<Vec<String>> = summary
        .profile
        .as_ref()
        .map(|all: &Profile| measures::percentile_rows(&all.latencies))
        .unwrap_or_default();
    if rows.is_empty() { html::absent("No event ran.") } else { html::table(&rows, true) }
}

/// Each LP's events, and the count from which an LP is busy beyond chance.
fn busiest(profile: &Profile) -> (&[u64], u64) {
    let weight: u64 = profile.events.iter().sum::<u64>() / profile.sampled_events.max(1);
    (&profile.events, if weight > 1 { FEWEST_SAMPLES * weight } else { 0 })
}

/// `counts` gives a count for each LP, and the least that is shown.
fn ranking(
    summary: &Summary,
    model: &dyn AnyModel,
    counts: fn(&Profile) -> (&[u64], u64),
    colour: usize,
    if_none: &str,
) -> String {
    let (counts, least): (&[u64], u64) = summary.profile.as_ref().map_or((&[], 0), counts);
    let (mut leaders, sum): (Vec<(LpId, u64)>, u64) =
        (measures::top_lps(counts, TOP_LPS), counts.iter().sum());
    leaders.retain(|&(_, count)| count >= least);
    let row = |&(lp, count): &(LpId, u64)| -> String {
        let label: String =
            model.name_of(lp).map_or_else(|| format!("LP {lp}"), |name| format!("{lp} · {name}"));
        let tooltip: String = format!("{} of all", percent(count as f64 / sum as f64));
        html::bar(
            &label,
            &[Segment { colour, share: count as f64 / leaders[0].1 as f64, tooltip }],
            &numbers::count(count),
        )
    };
    if leaders.is_empty() { html::absent(if_none) } else { leaders.iter().map(row).collect() }
}
