//! The bytes choose a model, a composition and a schedule. The run must equal the serial one.
#![no_main]

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use warpline::Totals;
use warpline_verify::fuzz;

type WasTaken = fn(&Totals) -> bool;

/// A campaign of this many runs must have taken each of the paths.
const TELLING_RUNS: u64 = 10_000;
const PATHS: [(&str, WasTaken); 3] = [
    ("anti-messages", |totals| totals.anti_messages > 0),
    ("rollbacks beside unlogged events", |totals| totals.unlogged_events > 0 && totals.rollbacks > 0),
    ("rendezvous", |totals| totals.rendezvous > 0),
];

static RUNS: AtomicU64 = AtomicU64::new(0);
static TAKEN: [AtomicU64; PATHS.len()] = [const { AtomicU64::new(0) }; PATHS.len()];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let totals: Totals = fuzz::case(bytes, |case| case.check()).totals;
    let is_telling: bool = RUNS.fetch_add(1, Relaxed) == TELLING_RUNS;
    for ((path, was_taken), taken) in PATHS.iter().zip(&TAKEN) {
        let runs: u64 = taken.fetch_add(was_taken(&totals).into(), Relaxed);
        assert!(!is_telling || runs > 0, "none of {TELLING_RUNS} runs had {path}");
    }
});
