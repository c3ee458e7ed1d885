//! Studies of plain functions, which need no kernel.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Barrier, Mutex};

use serde_json::json;
use warpline_cluster::Cluster;
use warpline_cluster::transport::Network;
use warpline_study::{Precision, Results, Study, StudyError};

/// A number from 0 to 1 that only the seed decides.
fn noise(seed: u64) -> f64 {
    (seed as f64 * 0.618_033_988_749_895).fract()
}

/// The wider the spread, the more replications its point needs.
fn spreads<'a>() -> Study<'a, f64> {
    let study = Study::new(0.0).sweep("spread", [0.1, 1.0, 2.0], |spread, value| *spread = value);
    study.replications(4).precision("value", Precision::Absolute(0.1))
}

/// Runs `study`, and counts its runs.
fn counted(study: Study<'_, f64>) -> (Result<Results, StudyError>, u64) {
    let runs = AtomicU64::new(0);
    let results = study.run(|spread, replication| {
        runs.fetch_add(1, Ordering::Relaxed);
        Ok(spread * noise(replication.seed()))
    });
    (results, runs.into_inner())
}

fn incomplete(outcome: Result<Results, StudyError>) -> Results {
    let Err(StudyError::Incomplete(results)) = outcome else { panic!("{outcome:?}") };
    *results
}

#[test]
fn each_point_gets_the_replications_that_it_needs_on_any_threads_and_ranks() {
    let (results, runs) = counted(spreads().threads(1));
    let results = results.unwrap();
    let counts = Vec::from_iter(results.points().iter().map(|point| point.replications()));
    assert!((28..40).contains(&counts[0]) && counts[1] > 30 && counts[2] > 3 * counts[1], "{counts:?}");
    assert!(results.points().iter().all(|point| point.estimate("value").unwrap().half_width() <= 0.1));
    assert_eq!(counted(spreads().threads(5)), (Ok(results.clone()), runs));

    let ranks =
        Network::new(3, 0).run(|transport| counted(spreads().ranks(&Cluster::new(transport), "spreads")));
    let (found, shares): (Vec<_>, Vec<u64>) = ranks.into_iter().flatten().unzip();
    assert_eq!(found, vec![Ok(results); 3]);
    assert!(shares.iter().sum::<u64>() == runs && shares.iter().all(|&share| share > runs / 4), "{shares:?}");
}

#[test]
fn runs_go_on_at_the_same_time() {
    // Neither run can end before the other has started.
    let barrier = Barrier::new(2);
    let results =
        Study::new(()).replications(2).threads(2).run(|(), _| Ok(u8::from(barrier.wait().is_leader())));
    assert_eq!(results.unwrap().points()[0].estimate("value").unwrap().mean(), 0.5);
}

#[test]
fn ranks_with_other_settings_are_refused() {
    let ranks = Network::new(2, 0).run(|transport| {
        let cluster = Cluster::new(transport);
        let (outcome, runs) = counted(spreads().seed(cluster.rank() as u64).ranks(&cluster, "spreads"));
        (outcome.unwrap_err().to_string().contains("--seed 1"), runs)
    });
    assert_eq!(ranks, [Some((true, 0)); 2]);
}

#[test]
fn a_stop_on_one_rank_ends_the_runs_of_all() {
    let ranks = Network::new(2, 0).run(|transport| {
        let cluster = Cluster::new(transport);
        let flow = if cluster.rank() == 1 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        let results =
            incomplete(spreads().ranks(&cluster, "").on_progress(|_| flow).run(|_, replication| {
                while !replication.is_stopped() {
                    std::thread::sleep(std::time::Duration::from_millis(1));
                }
                Ok(1.0)
            }));
        (results.was_stopped(), results.points()[0].replications())
    });
    assert_eq!(ranks, [Some((true, 0)); 2]);
}

#[test]
fn an_error_or_a_panic_is_named_and_leaves_its_point_with_no_estimate() {
    let outcome = spreads().run(|&spread, replication| match replication.seed() {
        1 if spread == 1.0 => Err("out of paper".into()),
        2 if spread == 2.0 => panic!("out of ink"),
        seed => Ok(seed),
    });
    let message = outcome.as_ref().unwrap_err().to_string();
    assert!(message.starts_with("the run with seed 1 and spread=1.0 failed: out of paper\n"), "{message}");
    assert!(message.ends_with("seed 2 and spread=2.0 failed: it panicked: out of ink"), "{message}");
    let results = incomplete(outcome);
    let [first, second, third] = results.points() else { panic!() };
    assert_eq!([second.values("value"), third.values("value")], [[0.0, 2.0, 3.0], [0.0, 1.0, 3.0]]);
    assert!(first.estimate("value").is_some() && second.estimate("value").is_none() && !second.is_precise());
    assert!(first.difference(third, "value").is_none() && results.to_csv().contains("\n1.0,value,3,,,,\n"));
}

#[test]
fn a_result_that_is_not_finite_is_an_error_that_names_it() {
    for (value, word) in [(f64::NAN, "NaN"), (f64::INFINITY, "inf"), (f64::NEG_INFINITY, "-inf")] {
        let outcome = Study::new(()).run(|(), _| Ok(BTreeMap::from([("waits", [Some(1.0), Some(value)])])));
        assert!(outcome.unwrap_err().to_string().contains(&format!("waits.1 is {word}")));
    }
}

#[test]
fn studies_with_different_seeds_share_no_run() {
    let seeds = |seed: u64| {
        let seen = Mutex::new(BTreeSet::new());
        Study::new(())
            .seed(seed)
            .replications(50)
            .run(|(), run| Ok(seen.lock().unwrap().insert(run.seed())))
            .unwrap();
        seen.into_inner().unwrap()
    };
    assert_eq!(seeds(0), BTreeSet::from_iter(0..50));
    let studies = [0, 1, 2, 10, 10_000_000, 1 << 32, 1 << 57, 1 << 63, u64::MAX - 1, u64::MAX];
    assert_eq!(BTreeSet::from_iter(studies.into_iter().flat_map(seeds)).len(), 50 * studies.len());
}

#[test]
fn a_journal_of_another_build_is_believed_only_if_a_run_of_each_point_repeats() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("runs");
    let whole = counted(spreads().journal(&path, "spreads")).0;
    let foreign = std::fs::read_to_string(&path).unwrap().replace("\"build\":\"", "\"build\":\"other");
    std::fs::write(&path, &foreign).unwrap();
    // Only the last point is affected by this edit of the model.
    let edited = spreads()
        .journal(&path, "spreads")
        .run(|spread, run| Ok(spread * noise(run.seed()) + spread.max(1.0) - 1.0));
    let message = edited.unwrap_err().to_string();
    assert!(message.contains("seed 0 at spread=2.0 gave value = 0, but now gives 1"), "{message}");
    assert_eq!(std::fs::read_to_string(&path).unwrap(), foreign);
    assert_eq!(counted(spreads().journal(&path, "spreads")), (whole.clone(), 3));
    assert_eq!(counted(spreads().journal(&path, "spreads")), (whole, 0));
}

#[test]
fn warnings_of_runs_come_back_from_the_journal() {
    let folder = tempfile::tempdir().unwrap();
    let study = || Study::new(()).replications(4).journal(folder.path().join("runs"), "");
    let first = study().run(|(), run| {
        run.warn("old map");
        (run.seed() > 1).then(|| run.warn("full"));
        Ok(1)
    });
    assert_eq!(first.as_ref().unwrap().warnings(), ["old map", "in 2 of 4 runs, first with seed 2: full"]);
    assert_eq!(study().run::<u8>(|(), _| Err("no run is left to do".into())), first);
}

#[test]
fn nested_and_missing_numbers_are_estimated_from_the_runs_that_have_them() {
    let results = Study::new(()).replications(3).run(|(), replication| {
        let seed = replication.seed();
        Ok(json!({ "desk": { "served": [seed, 7] }, "wait": (seed > 0).then(|| 1.0 / seed as f64), "rare": null, "name": "first" }))
    });
    let point = &results.unwrap().to_json()["points"][0]["results"];
    assert_eq!(
        Vec::from_iter(point.as_object().unwrap().keys()),
        ["desk.served.0", "desk.served.1", "wait", "rare"]
    );
    assert_eq!(point["desk.served.1"], json!({ "mean": 7.0, "half_width": 0.0 }));
    assert!(point["wait"]["mean"] == 0.75 && point["wait"]["count"] == 2, "{point}");
    assert_eq!(point["rare"], json!({ "mean": null, "half_width": null, "count": 0 }));
}

#[test]
fn a_journal_that_ends_at_any_byte_resumes_to_the_same_results() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("runs");
    let (whole, runs) = counted(spreads().journal(&path, "spreads"));
    let bytes = std::fs::read(&path).unwrap();
    for length in [0, 5, 30, bytes.len() / 3, bytes.len() / 2, bytes.len() - 1, bytes.len()] {
        std::fs::write(&path, &bytes[..length]).unwrap();
        let kept = bytes[..length].iter().filter(|&&byte| byte == b'\n').count().saturating_sub(1) as u64;
        assert_eq!(counted(spreads().journal(&path, "spreads")), (whole.clone(), runs - kept), "{length}");
        assert_eq!(counted(spreads().journal(&path, "spreads")), (whole.clone(), 0), "{length}");
    }
    let fewer = || spreads().max_replications(6).seed(2);
    assert_eq!(counted(fewer().journal(&path, "spreads")).0, counted(fewer()).0);
}

#[test]
fn a_file_that_is_not_this_studys_journal_is_refused_and_kept() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("runs");
    counted(spreads().journal(&path, "end 5")).0.unwrap();
    let journal = std::fs::read_to_string(&path).unwrap();
    for (text, identity, word) in [
        (journal.as_str(), "end 6", "`end 5`"),
        (&journal.replacen("seed", "sede", 1), "end 5", "line 2"),
        ("precious", "end 5", "another kind"),
    ] {
        std::fs::write(&path, text).unwrap();
        let (outcome, runs) = counted(spreads().journal(&path, identity));
        assert!(runs == 0 && outcome.unwrap_err().to_string().contains(word), "{word}");
        assert_eq!(std::fs::read_to_string(&path).unwrap(), text);
    }
}

#[test]
fn a_histogram_gives_quantiles_and_a_plot_in_place_of_its_bins() {
    let waits = |scale: &f64, _: &warpline_study::Replication<'_>| {
        let bins = serde_json::json!({ "low": 1.0, "high": 100.0, "logarithmic": true });
        Ok(
            serde_json::json!({ "waits": { "scale": bins, "below": 0, "above": 0, "counts": [4.0 * scale, 4.0] } }),
        )
    };
    let results =
        Study::new(0.0).sweep("scale", [0.0, 1.0], |scale, value| *scale = value).run(waits).unwrap();
    let medians =
        Vec::from_iter(results.points().iter().map(|point| point.estimate("waits.p50").unwrap().mean()));
    assert_eq!(medians, [55.0, 10.0]);
    assert!(!results.to_csv().contains("waits.scale") && !results.to_string().contains("counts"));
    assert!(results.to_html("desk").contains("<h2>waits</h2>"));
}
