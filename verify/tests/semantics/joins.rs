//! The bounds on LPs that join other workers.

use warpline::Cancellation;
use warpline::checkpoint::Periodic;
use warpline::prelude::*;

use crate::eager::Eager;
use crate::script::{End, Script, fold, reckless, serial};

/// Each event also changes the state of an LP that is drawn at random.
fn visitors(lps: u32) -> Script {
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
