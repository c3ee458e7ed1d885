//! The summary of a run, for people.

use serde_json::Value;
use warpline::{Ended, Learnt, Summary, Totals};
use warpline_output::numbers::{self, count, counted, percent, rounded};
use warpline_output::{json, text};

use super::finished::FinishedRun;
use super::measures;
use super::spending::{Spending, Use};
use crate::options::{self, Config, KernelOptions};

const STRATEGIES: [&str; 7] =
    ["queue", "checkpoint", "scheduler", "delivery", "throttle", "cancellation", "allocation"];

pub(crate) fn text(run: &FinishedRun<'_>) -> String {
    let mut text: String = format!("{}: {}\n", run.info.name, headline(run));
    let kernel: Vec<String> = vec!["kernel".to_owned(), strategies(&run.config)];
    text += &text::columns(&[vec![kernel], figures(run)].concat(), &[]);
    let results: Vec<Vec<String>> = rows(&run.shown_results(false));
    if !results.is_empty() {
        text += &format!("results\n{}", text::columns(&results, &[]));
    }
    if run.options.samples.period.is_some()
        && run.options.samples.file.is_none()
        && run.options.report.is_none()
    {
        let (heading, mut rows) = run.samples.table(|number| rounded(number, 6));
        rows.insert(0, heading.into_iter().map(str::to_owned).collect());
        text += &format!("samples\n{}", text::columns(&rows, &Vec::from_iter(0..rows[0].len())));
    }
    if let Some(profile) = run.summary.profile.as_ref().filter(|_| run.options.profile) {
        text += &time_spent(run);
        let rows: Vec<Vec<String>> = measures::percentile_rows(&profile.latencies);
        text += &match rows.is_empty() {
            true => "latencies\n  none: no event ran\n".to_owned(),
            false => format!("latencies\n{}", text::columns(&rows, &[1, 2, 3, 4, 5, 6])),
        };
    }
    text
}

/// Where the time went, and the advice.
fn time_spent(run: &FinishedRun<'_>) -> String {
    let Spending { whole, .. } = &run.spending;
    let row = |&(what, seconds): &(Use, f64)| {
        vec![what.describe().1.to_owned(), numbers::seconds(seconds), percent(run.spending.share(what))]
    };
    let rows = Vec::from_iter(whole.iter().filter(|part| part.1 > 0.0).map(row));
    let mut text = format!("time\n  {}\n{}", run.spending.verdict(), text::columns(&rows, &[1, 2]));
    for (index, advice) in run.advice.iter().enumerate() {
        let line: String = text::printable(&format!("{} {}", advice.finding, advice.action()));
        text += &format!("{}  {line}\n", if index == 0 { "advice\n" } else { "" });
    }
    text
}

/// The strategies that the run had, under the names of their options.
fn strategies(config: &Config) -> String {
    let used = |name: &str| {
        // The model may have an option of the same name.
        let value: &Value = config.get(&format!("kernel-{name}")).or_else(|| config.get(name))?;
        Some(format!("{name} {}", value.as_str()?))
    };
    STRATEGIES.into_iter().filter_map(used).collect::<Vec<_>>().join(", ")
}

/// What ran, and on what.
pub(crate) fn headline(run: &FinishedRun<'_>) -> String {
    let kernel: &KernelOptions = &run.options.setup.kernel;
    let simulated: bool = run.summary.predicted_seconds.is_some();
    let elastic: bool = kernel.threads.is_none() && run.ranks == 1 && !simulated;
    let ranks: String = match (run.ranks, run.options.ranks.replicas) {
        (1, _) => String::new(),
        (ranks, 1) => format!(" on {ranks} ranks"),
        (ranks, replicas) => format!(", {replicas} replicas on {ranks} ranks"),
    };
    format!(
        "{}, {}, {}{}{ranks}",
        counted(run.info.lps.into(), "LP"),
        options::name(&kernel.sync),
        if elastic && run.summary.threads > 1 { "up to " } else { "" },
        counted(run.summary.threads as u64, if simulated { "simulated core" } else { "thread" })
    )
}

/// Pairs of a label and a value. Counts of what did not happen are left out.
pub(crate) fn figures(run: &FinishedRun<'_>) -> Vec<Vec<String>> {
    let summary: &Summary = &run.summary;
    let totals: &Totals = &summary.totals;
    let mut rows: Vec<Vec<String>> = Vec::new();
    let mut add = |label: &str, value: String| rows.push(vec![label.to_owned(), value]);
    let reason: String = match summary.ended {
        Ended::EndTime => "the end time".to_owned(),
        Ended::Drained => "no event is left".to_owned(),
        Ended::Stopped => "the model stopped the run".to_owned(),
        other => other.to_string(),
    };
    add("ended", format!("at time {} ({reason})", rounded(summary.time, 9)));
    add("committed", counted(totals.committed_events, "event"));
    if summary.resumed_events > 0 {
        add("resumed", format!("after {} of those", count(summary.resumed_events)));
    }
    add("digest", json::digest(totals.digest));
    let rate: String = numbers::metric(summary.events_per_second());
    add("wall time", format!("{} ({rate} events/s)", numbers::seconds(summary.wall_seconds)));
    if let Some(seconds) = summary.predicted_seconds {
        add(
            "predicted",
            format!("{} on real cores; the core time is predicted too", numbers::seconds(seconds)),
        );
    }
    let cost = |price: f64| -> String {
        format!(" (cost {} at {price} per core-hour)", rounded(summary.cost(price), 3))
    };
    let cost: String = run.options.price_per_core_hour.map(cost).unwrap_or_default();
    add("core time", numbers::seconds(summary.core_seconds) + &cost);
    add("memory", memory(run));
    if totals.checkpoints > 0 {
        let tuned =
            totals.tuned_interval().map(|events| format!(" (tuned to one in {} events)", rounded(events, 3)));
        add("checkpoints", count(totals.checkpoints) + &tuned.unwrap_or_default());
    }
    if totals.coasted_events > 0 {
        add("coasted", counted(totals.coasted_events, "event"));
    }
    if totals.rolled_back_events > 0 {
        let undone: String = counted(totals.rolled_back_events, "event");
        add("rolled back", format!("{undone} (efficiency {})", percent(totals.efficiency())));
    }
    if let Some(learnt) = learnt(&summary.learnt) {
        add("learnt", learnt);
    }
    if totals.unlogged_events > 0 && summary.learnt.lookahead.is_some() {
        add("unlogged", percent(totals.unlogged_events as f64 / totals.committed_events as f64));
    }
    if summary.learnt.lookahead.is_some() || summary.learnt.replayed_events > 0 {
        let Learnt { broken_bets, copies, replayed_events, .. } = summary.learnt;
        let (broken, replayed) = (counted(broken_bets, "broken bet"), counted(replayed_events, "event"));
        add("recovery", format!("{broken}, {replayed} run again, copies taken: {}", count(copies)));
    }
    if totals.remote_messages > 0 {
        let (remote, local): (String, String) =
            (count(totals.remote_messages), percent(summary.local_ratio()));
        add("messages", format!("{remote} between workers ({local} local in the last tenth)"));
    }
    if totals.null_messages > 0 {
        add("null messages", count(totals.null_messages));
    }
    if totals.rendezvous + totals.direct_accesses > 0 {
        add(
            "cross-state",
            format!("{} direct, {} by rendezvous", count(totals.direct_accesses), count(totals.rendezvous)),
        );
    }
    if summary.rebinds > 0 {
        add(
            "rebinds",
            format!("{}, which moved {}", count(summary.rebinds), counted(summary.moved_lps, "LP")),
        );
    }
    for &(name, value) in &summary.allocation {
        add(&name.replace('_', " "), rounded(value, 4));
    }
    add("version", format!("Warpline {}", env!("CARGO_PKG_VERSION")));
    rows
}

/// What the run has learnt, if it has sampled anything.
fn learnt(learnt: &Learnt) -> Option<String> {
    let found = [
        learnt.lookahead.map(|lookahead| format!("a lookahead of {}", rounded(lookahead, 3))),
        (learnt.placements > 0).then(|| "a placement".to_owned()),
        (learnt.logged_lps > 0).then(|| format!("{} to log", counted(learnt.logged_lps, "LP"))),
        (learnt.lagging_lps > 0).then(|| format!("{} to let lag", counted(learnt.lagging_lps, "LP"))),
        (learnt.border_lps > 0).then(|| {
            format!(
                "a lead of {} behind a border of {}",
                rounded(learnt.lead, 3),
                counted(learnt.border_lps, "LP")
            )
        }),
    ];
    let found = Vec::from_iter(found.into_iter().flatten()).join(", ");
    let found = if found.is_empty() { "nothing that would pay" } else { &found };
    (learnt.sampled_sends > 0).then(|| format!("{found} (from {})", counted(learnt.sampled_sends, "send")))
}

/// The peaks of memory, as far as they are known.
fn memory(run: &FinishedRun<'_>) -> String {
    let peaks = [
        (run.peak_resident_bytes, "resident"),
        (Some(run.summary.peak_bytes()), "in states and pending events"),
        (Some(run.summary.totals.peak_log_bytes).filter(|&bytes| bytes > 0), "in logs and saved states"),
    ];
    let known = peaks
        .into_iter()
        .filter_map(|(bytes, place)| Some(format!("{} {place}", numbers::bytes(bytes? as f64))));
    format!("at most {}", Vec::from_iter(known).join(", "))
}

/// Pairs of a name and a value for all that `value` holds. Nested names are joined by dots.
pub(crate) fn rows(value: &Value) -> Vec<Vec<String>> {
    let show = |field: &Value| match field {
        Value::Null => "none".to_owned(),
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => rounded(number.as_f64().unwrap_or(f64::NAN), 6),
        other => other.as_u64().map_or_else(|| other.to_string(), count),
    };
    let fields = if value.is_null() { Vec::new() } else { json::fields(value) };
    fields.into_iter().map(|(name, field)| vec![name, show(field)]).collect()
}
