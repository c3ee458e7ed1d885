//! What the workers do as memory runs short. These tests drive the engine itself, so that they can say how memory stands.

use std::sync::Arc;

use warpline::Error;
use warpline::checkpoint::Full;
use warpline::delivery::Mpsc;
use warpline::queue::Heap;
use warpline::scheduler::LpOrder;
use warpline::strategy::Plan;
use warpline::throttle::Unbounded;
use warpline_core::internal::Pressure;
use warpline_engine::{Engine, Observer, Output, Reason, Settings, WorkerFactory};
use warpline_verify::Seeded;

use crate::script::Script;

struct Deaf;

impl Observer<Script> for Deaf {
    fn output(&mut self, _: Output<Script>) -> Result<(), Error> {
        Ok(())
    }
}

fn engine(model: Script, settings: Settings) -> Engine<Script> {
    let factory = WorkerFactory::new(Heap, Full, LpOrder, Mpsc, Arc::new(|| Box::new(Unbounded)));
    let (settings, plan) =
        (Settings { pace: Some(Seeded::reckless()), ..settings }, Plan::blocks(model.lps, 2));
    Engine::new(Arc::new(model), settings, factory, plan, None, None).unwrap()
}

#[test]
fn workers_over_the_limit_keep_their_logs_short_and_ask_for_cuts() {
    let [fits, full] = [Pressure::Fits, Pressure::Full].map(|pressure| {
        let settings = Settings::default();
        settings.watch.set_memory(0, pressure);
        let (mut engine, mut executor) =
            (engine(Script::tokens(200, 0.0, |_| Ok(())), settings), Seeded::new(0));
        let cuts = (0..)
            .take_while(|_| engine.advance(5.0, &mut executor, &mut Deaf).unwrap() == Reason::Cut)
            .count();
        (cuts, *engine.totals())
    });
    assert_eq!(fits.1.digest, full.1.digest);
    assert!(fits.0 <= 1 && full.0 > 50, "{fits:?} and {full:?}");
    assert!(8 * full.1.peak_log_bytes < fits.1.peak_log_bytes, "{fits:?} and {full:?}");
}

#[test]
fn counted_bytes_over_the_limit_end_the_run_although_no_watchdog_looks() {
    let doubling = Script::tokens(8, 0.0, |ctx| {
        ctx.send(ctx.lp(), 1.0, 0);
        Ok(())
    });
    let (mut engine, mut executor) =
        (engine(doubling, Settings { memory_limit: 1 << 15, ..Settings::default() }), Seeded::new(0));
    let error = (0..20).find_map(|_| engine.advance(100.0, &mut executor, &mut Deaf).err());
    assert!(error.is_some_and(|error| error.to_string().contains("memory")));
}
