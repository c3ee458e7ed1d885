use warpline::Application;
use warpline::checkpoint::Incremental;
use warpline::prelude::*;
use warpline_models::Variant;
use warpline_models::traffic::{Network, Options, Traffic};
use warpline_verify::Seeded;

use crate::{largest_part, run, same_on_every_kernel, serial};

fn traffic(file: &str) -> Traffic {
    Traffic::new(Network::parse("roads.txt", file.as_bytes(), None).unwrap())
}

#[test]
fn every_kernel_gives_the_serial_trips_and_no_car_is_lost() {
    let model = Traffic::build(&with!(Options::default(), accident_risk = 0.1), 0).unwrap();
    let whole = same_on_every_kernel(&model, 5000.0);
    let results = whole.results;
    assert!(results.left > 100 && results.accidents > 0 && results.on_road > 0, "{results:?}");
    assert_eq!(results.entered, results.left + results.on_road as u64);
    assert_eq!(whole.records.len() as u64, results.left);
}

#[test]
fn a_trip_on_an_empty_road_takes_two_junctions_and_the_drive() {
    let model = traffic("[INTERSECTIONS]\na 2000 -1\nb -1 1\n[ROUTES]\nroad a b 110");
    let whole = run(&serial().end(1e7), &model);
    assert!(whole.records.iter().all(|(_, trip)| (trip.origin, trip.destination) == (0, 1)));
    assert!((whole.results.entered as f64 / 5000.0 - 1.0).abs() < 0.04);
    // The mean of 1 / speed is above 1 / mean speed by the squared variation, and a little more.
    let expected = 2.0 * 600.0 + 2.0 + 3600.0 * 1.037;
    assert!((whole.results.mean_trip_seconds.unwrap() / expected - 1.0).abs() < 0.015, "{:?}", whole.results);
}

#[test]
fn a_car_turns_back_only_at_a_dead_end() {
    let model =
        traffic("[INTERSECTIONS]\na 500 1\nb -1 -1\nc -1 1\nd -1 -1\n[ROUTES]\nab a b 1\nbc b c 1\nbd b d 1");
    let trips = run(&serial().end(2e6), &model).records;
    // Half go straight to c. The others come back from d, and half of those go home.
    let home = trips.iter().filter(|(_, trip)| trip.destination == 0).count() as f64 / trips.len() as f64;
    assert!((home - 0.25).abs() < 0.03, "{home}");
}

#[test]
fn load_and_accidents_lengthen_trips() {
    let folder = tempfile::tempdir().unwrap();
    let minutes = |interarrival: f64, accident_risk: f64| {
        let path = folder.path().join("roads.txt");
        std::fs::write(&path, format!("[INTERSECTIONS]\na {interarrival} -1\nb -1 1\n[ROUTES]\nr a b 5"))
            .unwrap();
        let model = Traffic::build(
            &with!(Options::default(), network = Some(path), accident_risk = accident_risk),
            0,
        )
        .unwrap();
        run(&serial().end(interarrival * 20_000.0), &model).results.mean_trip_seconds.unwrap() / 60.0
    };
    assert!(minutes(4.0, 0.0) > 1.1 * minutes(400.0, 0.0));
    assert!(minutes(4.0, 0.01) > 1.5 * minutes(4.0, 0.0));
}

#[test]
fn the_placement_is_even_and_keeps_nearly_all_cars_within_a_worker() {
    let model = Traffic::new(Network::generated());
    for parts in [2, 3, 8, 32] {
        assert!(largest_part(&model, parts) < 2.0 / parts as f64);
    }
    let kernel = Kernel::new().end(3000.0).threads(4).executor(Seeded::new(0));
    assert!(run(&kernel, &model).summary.local_ratio() > 0.97);
}

#[test]
fn a_busy_road_is_shared_although_most_lps_lie_on_a_quiet_one() {
    let road = |name: &str, segments: u32| -> String {
        let site = |number: u32| format!("{name}{number}");
        (1..=segments).map(|at| format!("{} {} {} 1\n", site(at), site(at - 1), site(at + 1))).collect()
    };
    let junctions = "[INTERSECTIONS]\nbusy0 5 1\nbusy21 5 1\nquiet0 500 1\nquiet101 500 1\n[ROUTES]\n";
    let model = traffic(&format!("{junctions}{}{}", road("busy", 20), road("quiet", 100)));
    assert!(crate::imbalance(&model, 2, 10_000.0) < 1.15);
}

#[test]
fn islands_and_more_parts_than_lps_are_placed() {
    let model =
        traffic("[INTERSECTIONS]\na 9 1\nb 9 1\nc -1 1\nd -1 1\n[ROUTES]\nab a b 1\ncd c d 1\nspur d d 1");
    (1..=7).for_each(|parts| assert!(largest_part(&model, parts) <= (8 - parts) as f64 / 7.0));
    assert!(crate::placement(&model, 100).iter().all(|&worker| worker < 100));
    assert!(same_on_every_kernel(&model, 5000.0).results.left > 0);
}

fn variant(variant: Variant, accident_risk: f64) -> Traffic {
    Traffic::build(&with!(Options::default(), variant = Some(variant), accident_risk = accident_risk), 0)
        .unwrap()
}

#[test]
fn added_work_changes_no_event_and_no_saved_state() {
    let plain = run(&serial().end(3000.0), &Traffic::new(Network::generated()));
    let options = with!(Options::default(), work_ns = Some(100));
    let busy = run(&serial().end(3000.0), &Traffic::build(&options, 0).unwrap());
    assert_eq!((busy.summary.totals.digest, busy.results), (plain.summary.totals.digest, plain.results));
    let saved = postcard::to_stdvec(&plain.states).unwrap();
    assert!(postcard::to_stdvec(&busy.states).unwrap() == saved);
    assert!(postcard::from_bytes::<Vec<<Traffic as Model>::State>>(&saved).unwrap() == busy.states);
}

#[test]
fn the_paper_variant_gives_the_serial_trips_on_every_kernel_and_loses_no_car() {
    let model = variant(Variant::Paper, 0.1);
    let whole = same_on_every_kernel(&model, 5000.0);
    let results = whole.results;
    assert!(results.left > 100 && results.accidents > 0 && results.on_road > 0, "{results:?}");
    assert_eq!(results.entered, results.left + results.on_road as u64);
    let undone = Kernel::new().checkpoint(Incremental).force_rollbacks(true).end(5000.0).run(model).unwrap();
    assert!(undone.summary.totals.rollbacks > 0 && undone.states == whole.states);
    let saved = postcard::to_stdvec(&whole.states).unwrap();
    assert!(postcard::from_bytes::<Vec<<Traffic as Model>::State>>(&saved).unwrap() == whole.states);
}

#[test]
fn the_paper_variant_has_like_trips_with_half_the_events_and_its_accidents_hold_cars() {
    let day = |which, accident_risk| run(&serial().end(30_000.0), &variant(which, accident_risk));
    let (default, paper) = (day(Variant::Default, 0.0), day(Variant::Paper, 0.0));
    assert!(
        (paper.results.mean_trip_seconds.unwrap() / default.results.mean_trip_seconds.unwrap() - 1.0).abs()
            < 0.02
    );
    let events =
        paper.summary.totals.committed_events as f64 / default.summary.totals.committed_events as f64;
    assert!((0.5..0.55).contains(&events), "{events}");
    assert!(
        day(Variant::Paper, 0.1).results.mean_trip_seconds.unwrap()
            > 1.2 * paper.results.mean_trip_seconds.unwrap()
    );
}

#[test]
fn only_a_variant_or_work_other_than_the_default_changes_the_identity_of_a_snapshot() {
    let model = Traffic::new(Network::generated());
    let identity = |variant, work_ns| {
        model.snapshot_identity(&with!(Options::default(), variant = variant, work_ns = work_ns)).unwrap()
    };
    assert_eq!(identity(Some(Variant::Default), Some(0)), identity(None, None));
    assert_ne!(identity(Some(Variant::Paper), None), identity(None, None));
    assert_ne!(identity(None, Some(1)), identity(None, None));
}
