//! Loom runs the shipped source under every interleaving and every reordering, up to a bound.

mod deliveries;
mod in_flight;
mod kernel;
mod shared;
mod stack;

use std::sync::atomic::{AtomicU64, Ordering};

/// Explores `model` with `preemptions` as the bound on thread switches, unless `LOOM_MAX_PREEMPTIONS` says
/// otherwise.
fn explore(preemptions: usize, model: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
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
