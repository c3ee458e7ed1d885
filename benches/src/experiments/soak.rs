//! Every model on real threads with random seeds and compositions, beside a busy loop. It fails on
//! a hang, or on a digest or result that differs from the serial run's.

use std::time::{Duration, SystemTime};

use serde_json::Value;
use warpline::Stream;
use warpline::rand::RngExt;

use crate::harness::{Bench, Fallible, beside_a_busy_loop, once_within};
use crate::table::Table;

const RUNS_PER_ROUND: usize = 40;
const PATIENCE: Duration = Duration::from_secs(120);

/// Each model, and whether the conservative and stepped protocols can run it.
const MODELS: [(&str, &[(&str, bool)]); 7] = [
    (
        "phold",
        &[
            ("--lps 64 --remote 1 --end 500", false),
            ("--lps 512 --lookahead 0.1 --state-bytes 64 --end 100", true),
        ],
    ),
    ("traffic", &[("--end 2500", true)]),
    (
        "pcs",
        &[
            ("--cells 64 --channels 100 --hotspot 3 --end 200", false),
            ("--cells 64 --channels 100 --hotspot 3 --handoff-delay 0.1 --end 200", true),
        ],
    ),
    ("robots", &[("--lps 200 --end 300", false), ("--lps 200 --end 300 --style messages", false)]),
    ("wireless", &[("--hosts 1000 --side 3000 --end 30", true)]),
    ("city", &[("--vehicles 3000", false)]),
    ("logic", &[("--gates 1000 --cycles 20", true), ("--gates 1000 --cycles 100 --period 9", true)]),
];

const CHOICES: [(&str, &[&str]); 8] = [
    ("--threads", &["1", "2", "2", "3", "4", "8"]),
    ("--throttle", &["adaptive", "adaptive", "adaptive", "window:1"]),
    ("--cancellation", &["aggressive", "aggressive", "lazy"]),
    ("--queue", &["calendar", "heap"]),
    ("--checkpoint", &["auto", "auto", "reverse", "full", "incremental", "periodic", "periodic:8"]),
    ("--scheduler", &["lp-order", "lp-order", "ltf", "ltf-scan", "ltf-indexed"]),
    ("--delivery", &["mpsc", "spinlock"]),
    ("--allocation", &["static", "wevr", "workload-factor", "migrate", "glp", "gaia"]),
];

pub fn run(bench: &Bench) -> Fallible<String> {
    beside_a_busy_loop(|| soak(bench))
}

fn soak(bench: &Bench) -> Fallible<String> {
    let mut dice: Stream = Stream::new(SystemTime::UNIX_EPOCH.elapsed()?.as_secs(), 0);
    let mut table: Table =
        Table::new(&["model", "runs, all equal to serial", "events", "events rolled back"]);
    for (name, variants) in MODELS {
        let (runs, mut sums): (usize, [u64; 2]) = (RUNS_PER_ROUND * bench.rounds, [0; 2]);
        for _ in 0..runs {
            let (options, waits): (&str, bool) = pick(&mut dice, variants);
            let model: String = format!("{name} {options} --seed {}", dice.random::<u32>());
            let arguments: String = format!("{model} {}", kernel(&mut dice, waits));
            let serial: Value = once_within(&bench.run(&format!("{model} --sync serial")), PATIENCE)?.output;
            let parallel: Value = once_within(&bench.run(&arguments), PATIENCE)?.output;
            let differs =
                |field: &&str| -> bool { serial[field].is_null() || serial[field] != parallel[field] };
            if let Some(field) = ["digest", "committed_events", "results"].into_iter().find(differs) {
                return Err(format!("`{arguments}` gave other {field} than the serial run").into());
            }
            for (sum, field) in sums.iter_mut().zip(["committed_events", "rolled_back_events"]) {
                *sum += parallel[field].as_u64().unwrap_or(0);
            }
        }
        table.row([format!("`{name}`"), runs.to_string(), sums[0].to_string(), sums[1].to_string()]);
    }
    Ok(table.to_string())
}

fn kernel(dice: &mut Stream, waits: bool) -> String {
    let protocols: [&str; 4] = ["optimistic", "optimistic", "conservative", "stepped"];
    let mut flags: String = format!("--sync {}", pick(dice, &protocols[..if waits { 4 } else { 1 }]));
    // The default composition is compiled apart from the others, so it gets a share of its own.
    let given: usize = pick(dice, &[0, 1, 1, 3, 8, 8, 8, 8]);
    for (flag, values) in &CHOICES[..given] {
        flags += &format!(" {flag} {}", pick(dice, values));
    }
    flags
}

fn pick<T: Copy>(dice: &mut Stream, among: &[T]) -> T {
    among[dice.random_range(0..among.len())]
}
