//! A stale event, such as that of a cancelled timer, does not lengthen a run.

use warpline::prelude::*;

use crate::script::{Ctx, Script, everywhere, parallel};

/// Tokens hop until time 10, and every hop leaves an event for 100 later, on which `late` is called.
fn with_late_events(lookahead: f64, late: fn(Ctx) -> Outcome) -> Script {
    let handle = move |_: &mut u64, is_late, ctx: Ctx| {
        if is_late == 1 {
            return late(ctx);
        }
        ctx.send(ctx.lp(), 100.0, 1);
        if ctx.now() < 10.0 {
            let to = ctx.rng().random_range(0..8);
            ctx.send(to, 0.5, 0);
        }
        Ok(())
    };
    Script { lookahead, ..Script::new(8, |ctx| ctx.send(ctx.lp(), 1.0, 0), handle) }
}

fn stale(ctx: Ctx) -> Outcome {
    ctx.mark_stale(true);
    Ok(())
}

#[test]
fn stale_events_count_but_do_not_lengthen_the_run() {
    for lookahead in [0.0, 0.5] {
        let live = everywhere(&Kernel::new(), &with_late_events(lookahead, |_| Ok(()))).0.end.unwrap();
        let (seen, undone) = everywhere(&Kernel::new(), &with_late_events(lookahead, stale));
        let end = seen.end.unwrap();
        assert_eq!((live.time, end.time), (110.0, 10.0));
        assert_eq!((end.events, end.digest), (live.events, live.digest));
        assert!(undone > 0);
    }
}

#[test]
fn an_event_with_any_effect_is_not_stale() {
    let acts: [fn(Ctx) -> Outcome; 5] = [
        |ctx| stale(ctx).map(|()| ctx.emit(0)),
        |ctx| {
            let mut scheduled = ctx.schedule(1.0, 0);
            ctx.cancel(&mut scheduled);
            stale(ctx)
        },
        |ctx| stale(ctx).map(|()| ctx.mark_stale(false)),
        |ctx| {
            ctx.mark_stale(false);
            stale(ctx)
        },
        |ctx| {
            *ctx.access((ctx.lp() + 1) % 8)? += 1;
            stale(ctx)
        },
    ];
    for act in acts {
        assert_eq!(everywhere(&Kernel::new(), &with_late_events(0.0, act)).0.end.unwrap().time, 110.0);
    }
}

#[test]
fn a_pause_before_the_stale_events_does_not_lengthen_the_run() {
    let model = with_late_events(0.5, stale);
    for (name, kernel) in parallel(&Kernel::new(), &model) {
        let mut simulation = kernel.simulation(model.clone()).unwrap();
        let times = [50.0, f64::INFINITY].map(|time| simulation.run_until(time).unwrap().time());
        assert_eq!((times, simulation.finish().unwrap().summary.time), ([50.0, 10.0], 10.0), "{name}");
    }
}

#[test]
fn a_snapshot_among_the_stale_events_keeps_the_time_of_the_last_live_one() {
    let (folder, identity) = (tempfile::tempdir().unwrap(), warpline::Identity::new("stale"));
    let (path, model) = (folder.path().join("saved"), with_late_events(0.0, stale));
    let mut simulation = Kernel::new().simulation(model.clone()).unwrap();
    simulation.run_until(105.0).unwrap();
    simulation.save(&path, &identity, &[]).unwrap();
    let resumed = Kernel::new().resume(model, warpline::Snapshot::open(&path, &identity).unwrap());
    assert_eq!(resumed.unwrap().finish().unwrap().summary.time, 10.0);
}
