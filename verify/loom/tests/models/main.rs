//! Loom runs the shipped source under every interleaving and every reordering, up to a bound.

// The runtime's `published.rs` is compiled here, and finds the stand-ins in `reclamation.rs` under this name.
extern crate self as crossbeam_epoch;

mod deliveries;
mod in_flight;
mod kernel;
mod reclamation;
mod runtime;
mod shared;
mod stack;
mod turns;
mod watch;

use std::sync::atomic::{AtomicU64, Ordering};

use reclamation::{Atomic, Guard, Owned, Shared, pin};

/// Explores `model` with `preemptions` as the bound on thread switches, unless `LOOM_MAX_PREEMPTIONS` says
/// otherwise.
fn explore(preemptions: usize, model: impl Fn() + Send + Sync + 'static) {
    explore_at_most(preemptions, None, model);
}

/// The same, but it ends after a number of `executions` if one is given, or after `LOOM_MAX_PERMUTATIONS`.
fn explore_at_most(preemptions: usize, executions: Option<usize>, model: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    if let Some(executions) = executions {
        // Loom looks at the limit only at its checkpoints.
        builder.checkpoint_interval = *builder.max_permutations.get_or_insert(executions);
    }
    builder.preemption_bound.get_or_insert(preemptions);
    builder.max_branches = 20_000;
    let executions = std::sync::Arc::new(Tally::new());
    let counter = executions.clone();
    builder.check(move || {
        counter.count(true);
        model();
    });
    println!("{} executions", executions.total());
}

/// Counts over all executions of a model, to show that loom came to the race that it is about.
struct Tally(AtomicU64);

impl Tally {
    const fn new() -> Tally {
        Tally(AtomicU64::new(0))
    }

    fn count(&self, happened: bool) {
        self.0.fetch_add(happened.into(), Ordering::Relaxed);
    }

    fn total(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}
