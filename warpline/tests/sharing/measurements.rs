use std::cell::RefCell;
use std::sync::{Arc, Mutex};

use warpline::checkpoint::AnyCheckpoint;
use warpline::prelude::*;
use warpline::strategy::{Allocation, LpRollbacks, Needs, Observation, Plan, Review};
use warpline_verify::Seeded;

use crate::{Tokens, run_checked};

const MODEL: Tokens = Tokens { lps: 32, hot: 8, tokens: 64, work: 0 };

fn kernel() -> Kernel {
    Kernel::new().threads(4).instances(2).pace(Seeded::reckless()).executor(Seeded::new(5))
}

#[test]
fn profile_has_one_measurement_for_each_thing_that_happened() {
    let summary = run_checked(kernel().profile(true), MODEL, 30.0).summary;
    let (totals, profile) = (summary.totals, summary.profile.unwrap());
    let (latencies, processed) = (profile.latencies, totals.committed_events + totals.rolled_back_events);
    assert!(totals.rollbacks > 0);
    let logged = processed - totals.unlogged_events;
    assert_eq!((latencies.event.len(), latencies.checkpoint.len()), (processed, logged));
    assert_eq!(
        (latencies.restore.len(), latencies.rollback_length.len()),
        (totals.rollbacks, totals.rollbacks)
    );
    let undone = latencies.rollback_length.mean() * totals.rollbacks as f64;
    assert!((undone / totals.rolled_back_events as f64 - 1.0).abs() < 0.01);
    assert!(latencies.top_half.len() >= totals.remote_messages);
    // An anti-message is timed only where it is received.
    assert_eq!(latencies.top_half.len() + totals.anti_messages, latencies.bottom_half.len());
    assert!(latencies.gvt.len() >= 4 * totals.gvt_rounds);
    // By the executor's clock, which moves 10 µs at a time.
    assert!(latencies.gvt.min_nz() > 9_900 && latencies.gvt.max() > 0);
    assert_eq!(profile.events.iter().sum::<u64>(), totals.committed_events);
}

#[test]
fn nothing_is_profiled_unless_asked_for_but_the_timeline_is_kept() {
    let summary = run_checked(kernel(), MODEL, 30.0).summary;
    assert!(summary.profile.is_none() && summary.workers.iter().all(|worker| worker.events == 0.0));
    let last = summary.timeline.last().unwrap();
    assert!(summary.timeline.len() > 10 && last.rolled_back_events > 0);
    assert_eq!((last.events, last.workers.as_slice()), (summary.totals.committed_events, [2, 2].as_slice()));
}

#[test]
fn a_sampled_profile_stands_for_all_events_and_finds_the_busy_lps() {
    let parallel = Kernel::new().threads(2).executor(Seeded::new(5));
    for kernel in [Kernel::new().protocol(Protocol::Serial), parallel] {
        let summary = run_checked(kernel.profile(true), MODEL, 2000.0).summary;
        let (calls, profile) = (summary.totals.calls() as f64, summary.profile.unwrap());
        let events = profile.events.iter().sum::<u64>() as f64;
        assert!((0.7..1.3).contains(&(events / calls)), "{events} of {calls}");
        let hot = profile.events[..MODEL.hot as usize].iter().sum::<u64>() as f64;
        let exact = run_checked(self::kernel().profile(true), MODEL, 200.0).summary.profile.unwrap().events;
        let share = exact[..MODEL.hot as usize].iter().sum::<u64>() as f64 / exact.iter().sum::<u64>() as f64;
        assert!((hot / events - share).abs() < 0.15, "{hot} of {events}, where {share} is right");
    }
}

#[test]
fn only_checkpoints_that_were_taken_are_counted_and_timed() {
    let run = |checkpoint: &str| {
        let kernel =
            kernel().end(100.0).profile(true).checkpoint(checkpoint.parse::<AnyCheckpoint>().unwrap());
        let summary = kernel.run(MODEL).unwrap().summary;
        assert_eq!(summary.profile.unwrap().latencies.checkpoint.len(), summary.totals.checkpoints);
        summary.totals
    };
    let (full, sparse, tuned) = (run("full"), run("periodic:8"), run("periodic"));
    assert_eq!((full.checkpoints, full.coasted_events), (full.calls(), 0));
    assert!((sparse.calls() / 9..sparse.calls() / 3).contains(&sparse.checkpoints), "{sparse:?}");
    assert!((sparse.rollbacks..8 * sparse.rollbacks).contains(&sparse.coasted_events), "{sparse:?}");
    assert!(full.tuned_interval().is_none() && sparse.tuned_interval().is_none());
    assert!(tuned.tuned_checkpoints == tuned.checkpoints && tuned.tuned_interval().unwrap() >= 1.0);
    assert!(full.peak_log_bytes > 0);
}

/// Sums up the rollbacks that it is shown.
#[derive(Clone, Default)]
struct Watching(Arc<Mutex<Vec<LpRollbacks>>>, f64);

impl Allocation for Watching {
    fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        needs.rollbacks = true;
        needs
    }

    fn review(&self) -> Review {
        Review::AtTime(self.1 + 10.0)
    }

    fn replan(&mut self, observed: &Observation) -> Option<Plan> {
        let mut sums = self.0.lock().unwrap();
        sums.resize(observed.rollbacks.len(), LpRollbacks::default());
        sums.iter_mut().zip(&observed.rollbacks).for_each(|(sum, period)| sum.add(period));
        self.1 = observed.to;
        Some(Plan::new((0..MODEL.lps).map(|lp| lp % 3).collect(), 3))
    }
}

#[test]
fn a_policy_sees_the_rollbacks_that_a_trace_lists_and_its_plan_is_in_the_summary() {
    let (policy, listed) =
        (Watching::default(), RefCell::new(vec![LpRollbacks::default(); MODEL.lps as usize]));
    let simulation = kernel().end(40.0).allocation(policy.clone()).simulation(MODEL).unwrap();
    let mut simulation = simulation.trace_rollbacks(|rollback| {
        assert!(rollback.from <= rollback.to && rollback.events > 0);
        let mut listed = listed.borrow_mut();
        listed[rollback.lp as usize].rollbacks += 1;
        listed[rollback.lp as usize].undone += rollback.events;
        rollback.culprit.into_iter().for_each(|lp| listed[lp as usize].caused += rollback.events);
        Ok(())
    });
    simulation.run_until(30.0).unwrap();
    assert_eq!(*policy.0.lock().unwrap(), *listed.borrow());
    let summary = simulation.finish().unwrap().summary;
    let mut all = LpRollbacks::default();
    listed.borrow().iter().for_each(|lp| all.add(lp));
    assert_eq!((all.rollbacks, all.undone), (summary.totals.rollbacks, summary.totals.rolled_back_events));
    assert!(all.caused > 0 && (0..MODEL.lps).all(|lp| summary.plan.worker_of(lp) == lp as usize % 3));
}

#[test]
fn timing_a_serial_copy_leaves_the_run_as_it_is() {
    let model = Tokens { work: 200, ..MODEL };
    let mut simulation = Kernel::new().threads(2).simulation(model).unwrap();
    let before = *simulation.run_until(5.0).unwrap().totals();
    assert!(simulation.time_serially(0.01).is_some_and(|seconds| seconds > 200e-10));
    assert_eq!(*simulation.run_until(5.0).unwrap().totals(), before);
    let states = Vec::from_iter(simulation.run_until(20.0).unwrap().states().copied());
    assert_eq!(states, run_checked(Kernel::new(), model, 20.0).states);
}
