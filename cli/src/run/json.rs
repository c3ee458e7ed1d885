//! The summary of a run as JSON. Outside scripts rely on these names.

use serde_json::{Value, json};
use warpline::cluster::Fault;
use warpline::{Summary, Totals, WorkerTime};
use warpline_output::json::{digest, real};

use super::finished::FinishedRun;
use super::measures::{self, Distribution, Interval};

pub(crate) fn summary(run: &FinishedRun<'_>) -> Value {
    let summary: &Summary = &run.summary;
    let totals: &Totals = &summary.totals;
    let worker = |time: &WorkerTime| -> Value {
        let mut worker: Value = json!({ "busy_seconds": time.busy, "idle_seconds": time.idle });
        if summary.profile.is_some() {
            worker["event_seconds"] = time.events.into();
            worker["checkpoint_seconds"] = time.checkpoints.into();
            worker["rollback_seconds"] = time.rollbacks.into();
            worker["message_seconds"] = time.messages.into();
        }
        worker
    };
    let mut object: Value = json!({
        "model": run.info.name,
        "lps": run.info.lps,
        "config": run.config,
        "ended": summary.ended.to_string(),
        "time": real(summary.time),
        "committed_events": totals.committed_events,
        "digest": digest(totals.digest),
        "rolled_back_events": totals.rolled_back_events,
        "efficiency": totals.efficiency(),
        "wall_seconds": summary.wall_seconds,
        "core_seconds": summary.core_seconds,
        "events_per_second": summary.events_per_second(),
        "rollbacks": totals.rollbacks,
        "anti_messages": totals.anti_messages,
        "null_messages": totals.null_messages,
        "gvt_rounds": totals.gvt_rounds,
        "absorbed_delays": totals.absorbed_delays,
        "unlogged_events": totals.unlogged_events,
        "reused_messages": totals.reused_messages,
        "local_messages": totals.local_messages,
        "remote_messages": totals.remote_messages,
        "local_ratio": summary.local_ratio(),
        "rendezvous": totals.rendezvous,
        "direct_accesses": totals.direct_accesses,
        "suspended_calls": totals.suspended_calls,
        "joins": totals.joins,
        "rebinds": summary.rebinds,
        "moved_lps": summary.moved_lps,
        "allocation": Value::from_iter(summary.allocation.iter().map(|&(name, value): &(&str, f64)| (name, real(value)))),
        "peak_bytes": summary.peak_bytes(),
        "workers": Value::from_iter(summary.workers.iter().map(worker)),
        "results": run.shown_results(true),
        "warnings": run.warnings(),
    });
    object["learnt"] = json!(summary.learnt);
    object["version"] = env!("CARGO_PKG_VERSION").into();
    object["checkpoints"] = totals.checkpoints.into();
    object["coasted_events"] = totals.coasted_events.into();
    object["tuned_interval"] = totals.tuned_interval().into();
    object["peak_log_bytes"] = totals.peak_log_bytes.into();
    object["peak_resident_bytes"] = run.peak_resident_bytes.into();
    if run.options.samples.period.is_some() {
        object["samples"] = run.samples.to_json();
    }
    if run.ranks > 1 {
        let ranks = |lost: bool| -> Value {
            let alike = run.faults.iter().filter(|fault: &&Fault| matches!(fault, Fault::Lost(_)) == lost);
            alike.map(|fault: &Fault| fault.rank()).collect()
        };
        (object["ranks"], object["lost_ranks"], object["wrong_ranks"]) =
            (run.ranks.into(), ranks(true), ranks(false));
    }
    if let Some(seconds) = summary.predicted_seconds {
        object["predicted_seconds"] = seconds.into();
    }
    if let Some(price) = run.options.price_per_core_hour {
        object["cost"] = summary.cost(price).into();
    }
    if let Some(profile) = &summary.profile {
        let distributions: Vec<Distribution> = measures::distributions(&profile.latencies);
        object["latencies"] = distributions.iter().map(|one: &Distribution| (one.name, json!(one))).collect();
        let timeline: Vec<Interval> = measures::intervals(&summary.timeline);
        object["timeline"] = json!(timeline);
        object["serial_seconds"] = run.spending.serial_seconds.into();
        object["time_spent"] =
            run.spending.whole.iter().map(|&(what, seconds)| (what.describe().0, seconds)).collect();
        object["advice"] = json!(run.advice);
    }
    object
}
