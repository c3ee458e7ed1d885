//! A run whose workers exhaust the memory starts again serially, however it began and wherever it runs.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use warpline::cluster::Cluster;
use warpline::cluster::transport::Network;
use warpline::prelude::*;
use warpline::{Error, Identity, Simulation, Snapshot};

use crate::resident::{LIMIT, alone, exhaust};
use crate::script::{End, Script};

const END: f64 = 40.0;

type Records = Vec<(f64, LpId, u64)>;

/// Tokens that hop with no lookahead. The first event of `lp` after `time` exhausts the memory, once.
fn exhausting(lp: LpId, time: f64) -> (Script, Arc<AtomicBool>) {
    let fired = Arc::new(AtomicBool::new(false));
    let once = Arc::clone(&fired);
    let model = Script::tokens(6, 0.0, move |ctx| {
        if ctx.lp() == lp && ctx.now() > time && !once.swap(true, SeqCst) {
            exhaust();
        }
        // A cancelled event stays in the serial kernel's queue, but must not count as pending.
        let mut timeout = ctx.schedule(1e6, 0);
        ctx.cancel(&mut timeout);
        Ok(())
    });
    (model, fired)
}

fn calm() -> Script {
    exhausting(0, f64::INFINITY).0
}

fn serial() -> Kernel {
    Kernel::new().end(END).protocol(Protocol::Serial)
}

fn parallel(threads: usize) -> Kernel {
    Kernel::new().end(END).threads(threads).memory_limit(LIMIT)
}

/// The records and the end of a run that `steer` takes through its pauses.
fn outcome(
    simulation: Result<Simulation<'_, Script>, Error>,
    steer: impl Fn(&mut Simulation<'_, Script>),
) -> (Records, End) {
    let records = std::rc::Rc::new(RefCell::new(Records::new()));
    let sink = records.clone();
    let mut simulation = simulation.unwrap().on_record(move |time, lp, record| {
        sink.borrow_mut().push((time, lp, record));
        Ok(())
    });
    steer(&mut simulation);
    let run = simulation.finish().unwrap();
    assert!(run.summary.timeline.last().is_none_or(|last| last.workers == [1]), "the run has turned serial");
    (records.take(), End::of(run))
}

#[test]
fn a_resumed_run_reads_its_snapshot_again_though_the_file_was_replaced_or_a_stream() {
    alone(2, |case| {
        let (folder, identity) = (tempfile::tempdir().unwrap(), Identity::new("tokens"));
        let path = folder.path().join("saved");
        let mut first = serial().simulation(calm()).unwrap();
        first.run_until(10.0).unwrap();
        first.save(&path, &identity, &[]).unwrap();
        let open = || match case {
            0 => Snapshot::open(&path, &identity).unwrap(),
            _ => Snapshot::read("a stream", std::fs::File::open(&path).unwrap(), &identity).unwrap(),
        };
        let expected = outcome(serial().resume(calm(), open()), |_| {});
        let (model, fired) = exhausting(4, 30.0);
        let found = outcome(parallel(2).resume(model, open()), |simulation| {
            simulation.run_until(15.0).unwrap();
            simulation.save(&path, &identity, &[]).unwrap();
        });
        assert!(found == expected && fired.load(SeqCst));
    });
}

#[test]
fn injected_events_are_injected_again() {
    alone(1, |_| {
        let steer = |simulation: &mut Simulation<'_, Script>| {
            for (pause, time) in [(0.0, 0.0), (5.0, 5.0), (12.0, 35.0), (33.0, 34.0)] {
                simulation.run_until(pause).unwrap();
                (0..2).for_each(|lp| simulation.inject(lp, time, 7).unwrap());
            }
        };
        let (model, fired) = exhausting(1, 25.0);
        assert!(outcome(parallel(2).simulation(model), steer) == outcome(serial().simulation(calm()), steer));
        assert!(fired.load(SeqCst));
    });
}

#[test]
fn the_first_rank_goes_on_alone_whichever_rank_ran_out() {
    alone(3, |case| {
        let (folder, identity) = (tempfile::tempdir().unwrap(), Identity::new("tokens"));
        let [early, late] = ["early", "late"].map(|name| folder.path().join(name));
        let open = |path| Snapshot::open(path, &identity).unwrap();
        let mut first = serial().simulation(calm()).unwrap();
        first.run_until(5.0).unwrap();
        first.save(&early, &identity, &[]).unwrap();
        let steer = |simulation: &mut Simulation<'_, Script>| {
            simulation.run_until(30.0).unwrap();
            simulation.inject(5, 31.0, 7).unwrap();
            simulation.save(&late, &identity, &[]).unwrap();
        };
        let resumes = case == 2;
        let start = if resumes { serial().resume(calm(), open(&early)) } else { serial().simulation(calm()) };
        let (records, end) = outcome(start, steer);
        std::fs::remove_file(&late).unwrap();

        let (model, fired) = exhausting(2 * case as LpId, 20.0);
        let ranks = Network::new(3, case as u64).delay(3).hosts(|rank| rank).run(|transport| {
            let (cluster, snapshot) = (Cluster::new(transport), resumes.then(|| open(&early)));
            outcome(parallel(1).join(&cluster, model.clone(), &identity, snapshot), steer)
        });
        let ranks = Vec::from_iter(ranks.into_iter().flatten());
        assert!((&ranks[0].0, &ranks[0].1) == (&records, &end) && fired.load(SeqCst));
        assert_eq!(Vec::from_iter(ranks.iter().map(|rank| rank.1.digest)), [end.digest; 3]);
        assert_eq!(outcome(serial().resume(calm(), open(&late)), |_| {}).1, end);
    });
}

#[test]
fn a_check_starts_again_on_one_worker() {
    alone(1, |_| {
        let (model, fired) = exhausting(1, 20.0);
        let checked = parallel(2).check(|| model.clone()).unwrap();
        assert_eq!(checked.totals.digest, serial().run(calm()).unwrap().summary.totals.digest);
        assert!(checked.totals.rolled_back_events >= checked.totals.committed_events);
        assert!(checked.threads == 1 && fired.load(SeqCst));
    });
}
