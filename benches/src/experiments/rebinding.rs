//! What it takes to move a hundredth of a million LPs. It runs in this process, with a policy of its own.

use std::sync::{Arc, Mutex};

use warpline::strategy::{Allocation, Observation, Plan, Review};
use warpline::{Application, Kernel, LpId};
use warpline_models::phold::{Options, Phold};

use crate::harness::{Bench, Fallible, median};
use crate::table::Table;

const LPS: u32 = 1_000_000;
const END: f64 = 4.0;
const REVIEWS: f64 = 16.0;

/// At each review it moves another hundredth of the LPs, if it `moves`, and notes what the last move took.
#[derive(Clone)]
struct Shuffle {
    moves: bool,
    reviews: u32,
    seconds: Arc<Mutex<Vec<f64>>>,
}

impl Allocation for Shuffle {
    fn review(&self) -> Review {
        Review::AtTime(f64::from(self.reviews + 1) * END / REVIEWS)
    }

    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        self.seconds.lock().ok()?.extend((self.reviews > 0).then_some(observed.rebind_seconds));
        self.reviews += 1;
        let worker_of = |lp: LpId| observed.plan.worker_of(lp) as u32 ^ u32::from(lp % 100 == self.reviews);
        let plan: Plan = Plan::new((0..LPS).map(worker_of).collect(), 2);
        self.moves.then_some(std::hint::black_box(plan))
    }
}

pub fn run(bench: &Bench) -> Fallible<String> {
    let mut options: Options = Options::default();
    (options.lps, options.lookahead) = (LPS, 0.1);
    let (seconds, mut added): (Arc<Mutex<Vec<f64>>>, Vec<f64>) = Default::default();
    for _ in 0..bench.rounds {
        let run = |moves: bool, seconds: Arc<Mutex<Vec<f64>>>| -> Fallible<warpline::Summary> {
            let kernel: Kernel =
                Kernel::new().end(END).threads(2).allocation(Shuffle { moves, reviews: 0, seconds });
            Ok(kernel.run(Phold::build(&options, 0).map_err(|error| error.to_string())?)?.summary)
        };
        let (still, moved) = (run(false, Arc::default())?, run(true, Arc::clone(&seconds))?);
        if moved.totals.digest != still.totals.digest
            || moved.moved_lps != moved.rebinds * u64::from(LPS / 100)
        {
            return Err("the LPs did not move as planned, or that changed the digest".into());
        }
        added.push((moved.wall_seconds - still.wall_seconds) / moved.rebinds as f64);
    }
    let pause: f64 = median(seconds.lock().map_err(|_| "a review panicked")?.clone());
    let mut table: Table =
        Table::new(&["moving 1% of a million LPs", "the rebind", "added to the run, with all that follows"]);
    table.row(
        ["PHOLD on 2 threads".to_owned()]
            .into_iter()
            .chain([pause, median(added)].map(|time| format!("{:.1} ms", 1e3 * time))),
    );
    Ok(table.to_string())
}
