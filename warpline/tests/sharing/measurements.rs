use warpline::prelude::*;
use warpline_verify::Seeded;

use crate::{Tokens, run_checked};

const MODEL: Tokens = Tokens { lps: 32, hot: 8, tokens: 64, work: 0 };

fn kernel() -> Kernel {
    Kernel::new().threads(4).instances(2).pace(Seeded::reckless()).executor(Seeded::new(5))
}

#[test]
fn profile_has_one_measurement_for_each_thing_that_happened() {
    let summary = run_checked(kernel().profile(true), MODEL, 30.0).summary;
    let (totals, profile) = (summary.totals, summary.profile.unwrap());
    let (latencies, processed) = (profile.latencies, totals.committed_events + totals.rolled_back_events);
    assert!(totals.rollbacks > 0);
    let logged = processed - totals.unlogged_events;
    assert_eq!((latencies.event.len(), latencies.checkpoint.len()), (processed, logged));
    assert_eq!(
        (latencies.restore.len(), latencies.rollback_length.len()),
        (totals.rollbacks, totals.rollbacks)
    );
    let undone = latencies.rollback_length.mean() * totals.rollbacks as f64;
    assert!((undone / totals.rolled_back_events as f64 - 1.0).abs() < 0.01);
    assert!(latencies.top_half.len() >= totals.remote_messages);
    // An anti-message is timed only where it is received.
    assert_eq!(latencies.top_half.len() + totals.anti_messages, latencies.bottom_half.len());
    assert!(latencies.gvt.len() >= 4 * totals.gvt_rounds);
    // By the executor's clock, which moves 10 µs at a time.
    assert!(latencies.gvt.min_nz() > 9_900 && latencies.gvt.max() > 0);
    assert_eq!(profile.events.iter().sum::<u64>(), totals.committed_events);
}

#[test]
fn nothing_is_profiled_unless_asked_for_but_the_timeline_is_kept() {
    let summary = run_checked(kernel(), MODEL, 30.0).summary;
    assert!(summary.profile.is_none() && summary.workers.iter().all(|worker| worker.events == 0.0));
    let last = summary.timeline.last().unwrap();
    assert!(summary.timeline.len() > 10 && last.rolled_back_events > 0);
    assert_eq!((last.events, last.workers.as_slice()), (summary.totals.committed_events, [2, 2].as_slice()));
}
