//! The bounds on LPs that join other workers.

use warpline::Cancellation;
use warpline::checkpoint::Periodic;
use warpline::delivery::Mpsc;
use warpline::prelude::*;
use warpline_verify::Delayed;

use crate::eager::Eager;
use crate::script::{End, Script, fold, reckless, serial};

/// Each event also changes the state of an LP that is drawn at random.
pub fn visitors(lps: u32) -> Script {
    Script::tokens(lps, 0.0, move |ctx| {
        let other = (ctx.lp() + ctx.rng().random_range(1..lps)) % lps;
        fold(ctx.access(other)?, 1);
        Ok(())
    })
}

#[test]
fn a_worker_whose_spare_slots_are_used_up_takes_no_more_guests() {
    let (base, model) = (Kernel::new().end(6.0), visitors(900));
    let serial = serial(&base, &model);
    let run = reckless(&base, 3, 0).checkpoint(Periodic::every(4)).allocation(Eager).run(model).unwrap();
    assert!(run.summary.totals.joins > 3 * 128, "{:?}", run.summary.totals);
    assert_eq!(End::of(run), serial);
}

#[test]
fn no_lp_joins_under_lazy_cancellation() {
    let joins = [Cancellation::Aggressive, Cancellation::Lazy].map(|cancellation| {
        let kernel = reckless(&Kernel::new().end(5.0), 2, 0).cancellation(cancellation).allocation(Eager);
        kernel.run(visitors(20)).unwrap().summary.totals.joins
    });
    assert!(joins[0] > 0 && joins[1] == 0, "{joins:?}");
}

#[test]
fn joins_that_are_under_way_at_a_cut_leave_nothing_behind() {
    let (base, model) = (Kernel::new().end(8.0), visitors(12));
    let (serial, mut joins) = (serial(&base, &model), 0);
    for seed in 0..40 {
        let kernel = reckless(&base, 3 + seed as usize % 2, seed).pace(warpline::advanced::Pace::new(
            1,
            1,
            64,
            Some(f64::MAX),
        ));
        let kernel = kernel.delivery(Delayed::new(Mpsc, seed, 8)).allocation(Eager);
        let mut simulation = kernel.simulation(model.clone()).unwrap();
        for time in 1..16 {
            assert_eq!(simulation.run_until(f64::from(time) / 2.0).unwrap().states().count(), 12);
        }
        let run = simulation.finish().unwrap();
        joins += run.summary.totals.joins;
        assert_eq!(End::of(run), serial, "seed {seed}");
    }
    assert!(joins > 100, "{joins}");
}
