//! The bytes choose a model, a composition and a schedule. The run must equal the serial one.
#![no_main]

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use warpline_verify::{Coverage, fuzz};

type WasTaken = fn(&Coverage) -> bool;

/// A campaign of this many runs must have taken each of the paths.
const TELLING_RUNS: u64 = 10_000;
const PATHS: [(&str, WasTaken); 6] = [
    ("anti-messages", |run| run.totals.anti_messages > 0),
    ("rollbacks beside unlogged events", |run| run.totals.unlogged_events > 0 && run.totals.rollbacks > 0),
    ("rendezvous", |run| run.totals.rendezvous > 0),
    ("a learnt bet", |run| run.learnt_bets > 0),
    ("a broken bet", |run| run.broken_bets > 0),
    ("a recovery from a copy", |run| run.recoveries > 0),
];

static RUNS: AtomicU64 = AtomicU64::new(0);
static TAKEN: [AtomicU64; PATHS.len()] = [const { AtomicU64::new(0) }; PATHS.len()];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let run: Coverage = fuzz::case(bytes, |case| case.check());
    let is_telling: bool = RUNS.fetch_add(1, Relaxed) == TELLING_RUNS;
    for ((path, was_taken), taken) in PATHS.iter().zip(&TAKEN) {
        let runs: u64 = taken.fetch_add(was_taken(&run).into(), Relaxed);
        assert!(!is_telling || runs > 0, "none of {TELLING_RUNS} runs had {path}");
    }
});
