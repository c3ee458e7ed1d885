use std::collections::BTreeMap;
use std::fmt::Write;

use warpline::prelude::*;
use warpline::{Application, Stream};
use warpline_models::city::{City, Demand, Options, Streets};

use crate::{Whole, run, same_on_every_kernel, serial};

fn city(links: &str, trips: &str, vehicles: u64, capacity_scale: f64) -> City {
    let streets = Streets::parse("net", links.as_bytes(), None).unwrap();
    City::new(&streets, &Demand::parse("trips", trips.as_bytes(), None).unwrap(), vehicles, capacity_scale, 0)
        .unwrap()
}

/// The quickest times from `origin` by Bellman and Ford, which shares nothing with the model's search.
fn quickest(links: &[(u64, u64, f64)], first_thru: u64, origin: u64) -> BTreeMap<u64, f64> {
    let mut times = BTreeMap::from([(origin, 0.0)]);
    loop {
        let before = times.clone();
        for &(from, to, minutes) in links.iter().filter(|link| link.0 >= first_thru || link.0 == origin) {
            let time = times.get(&from).unwrap_or(&f64::INFINITY) + minutes;
            if time < *times.get(&to).unwrap_or(&f64::INFINITY) {
                times.insert(to, time);
            }
        }
        if times == before {
            return times;
        }
    }
}

pub fn assert_shortest_paths(whole: &Whole<City>, links: &[(u64, u64, f64)], first_thru: u64) {
    let mut times = BTreeMap::new();
    for (arrived, trip) in &whole.records {
        let expected = times.entry(trip.origin).or_insert_with(|| quickest(links, first_thru, trip.origin))
            [&trip.destination];
        assert!(
            (arrived - trip.departed - expected).abs() < 1e-9,
            "{trip:?} arrived at {arrived}, not after {expected}"
        );
        assert!(trip.origin != trip.destination && (0.0..60.0).contains(&trip.departed));
    }
    assert_eq!(whole.results.arrived + whole.results.unroutable, whole.results.vehicles);
    assert_eq!(whole.results.arrived, whole.records.len() as u64);
}

/// Sparse node numbers, parallel links, loops, links of no time and closed links, with 6 zones.
fn random_files(seed: u64) -> (Vec<(u64, u64, f64)>, String, String) {
    let mut rng = Stream::new(seed, 0);
    let mut link = || {
        let minutes = [0.0, 0.0, 0.5, 1.25, 3.0, 7.1, f64::INFINITY][rng.random_range(0..7)];
        (1000 * rng.random_range(1..25), 1000 * rng.random_range(1..25), minutes)
    };
    let links: Vec<_> = (0..80).map(|_| link()).collect();
    let (mut net, mut trips) = ("<FIRST THRU NODE> 4000\n".to_owned(), String::new());
    links.iter().for_each(|(from, to, minutes)| writeln!(net, "{from} {to} 200 1 {minutes} ;").unwrap());
    for origin in 1..=6 {
        writeln!(trips, "Origin {origin}000").unwrap();
        (1..=6).for_each(|destination| writeln!(trips, "{destination}000 : 1;").unwrap());
    }
    (links, net, trips)
}

#[test]
fn without_queues_every_trip_takes_its_shortest_path_time() {
    let mut unroutable = 0;
    for seed in 0..30 {
        let (links, net, trips) = random_files(seed);
        let whole = run(&serial(), &city(&net, &trips, 1000, f64::INFINITY));
        assert_shortest_paths(&whole, &links, 4000);
        let routable =
            |origin: u64| quickest(&links, 4000, origin).keys().filter(|zone| **zone <= 6000).count() - 1;
        let mut pairs: Vec<_> =
            whole.records.iter().map(|(_, trip)| (trip.origin, trip.destination)).collect();
        pairs.sort_unstable();
        pairs.dedup();
        assert_eq!(pairs.len(), (1..=6).map(|zone| routable(1000 * zone)).sum::<usize>());
        unroutable += whole.results.unroutable;
    }
    assert!(unroutable > 0);
}

#[test]
fn every_kernel_gives_the_serial_arrivals() {
    let options = with!(Options::default(), vehicles = Some(4000), capacity_scale = 0.02);
    let grid = City::build(&options, 3).unwrap();
    let whole = same_on_every_kernel(&grid, f64::INFINITY);
    assert_eq!((whole.summary.ended, whole.results.arrived), (Ended::Drained, 4000));
    assert!(crate::imbalance(&grid, 4, f64::INFINITY) < 1.25);
    let (_, net, trips) = random_files(1);
    assert!(same_on_every_kernel(&city(&net, &trips, 3000, 1.0), f64::INFINITY).results.arrived > 1000);
}

#[test]
fn a_full_link_lets_vehicles_out_in_order_at_its_capacity() {
    let model = city("1 2 1e9 0 0\n2 3 60 0 2", "Origin 1\n3 : 1", 5000, 4.0);
    let Whole { records: trips, results, .. } = run(&serial(), &model);
    assert!((trips[0].0 - trips[0].1.departed - 2.0).abs() < 1e-9);
    let mean = trips.iter().map(|(arrived, trip)| arrived - trip.departed).sum::<f64>() / 5000.0;
    assert!((results.mean_trip_minutes.unwrap() - mean).abs() < 1e-6);
    assert!(trips.is_sorted_by_key(|(_, trip)| trip.departed) && trips.len() == 5000);
    assert!(trips.windows(2).all(|pair| (pair[1].0 - pair[0].0 - 0.25).abs() < 1e-9));
}

#[test]
fn trips_follow_the_table_and_leave_evenly_over_an_hour() {
    let trips = "Origin 1\n1 : 900; 2 : 10; 3 : 23; 4 : 2; 5 : 5;\nOrigin 2\n1 : 0; 3 : 60;";
    let records =
        run(&serial(), &city("1 2 1 0 1\n2 3 1 0 1\n3 4 1 0 1\n4 5 1 0 1", trips, 40_000, f64::INFINITY))
            .records;
    let share = |holds: &dyn Fn(&warpline_models::city::Trip) -> bool| {
        records.iter().filter(|(_, trip)| holds(trip)).count() as f64 / 40_000.0
    };
    for (pair, expected) in [((1, 2), 0.1), ((1, 3), 0.23), ((1, 4), 0.02), ((1, 5), 0.05), ((2, 3), 0.6)] {
        assert!((share(&|trip| (trip.origin, trip.destination) == pair) - expected).abs() < 0.01);
    }
    for minute in [6.0, 30.0, 54.0] {
        assert!((share(&|trip| trip.departed < minute) - minute / 60.0).abs() < 0.01);
    }
}

#[test]
fn a_link_of_no_capacity_is_closed_and_a_zone_with_no_link_is_unroutable() {
    let model =
        city("<NUMBER OF ZONES> 3\n<FIRST THRU NODE> 1\n1 2 0 0 1", "Origin 1\n2 : 1; 3 : 1", 100, 1.0);
    assert!(model.warnings()[0].contains("zone 3") && model.warnings()[1].contains("from 1 to 2"));
    let results = run(&Kernel::new(), &model).results;
    assert_eq!((results.unroutable, results.mean_trip_minutes), (100, None));
}

#[test]
fn options_past_their_limits_are_refused() {
    let refusal = |vehicles, capacity_scale| {
        City::build(&with!(Options::default(), vehicles = vehicles, capacity_scale = capacity_scale), 0)
            .unwrap_err()
            .to_string()
    };
    assert!(refusal(Some(u64::MAX), 1.0).contains("--vehicles 100000000 or fewer"));
    [0.0, -1.0, f64::NAN]
        .into_iter()
        .for_each(|scale| assert!(refusal(None, scale).contains("--capacity-scale")));
    let links: String = (0..40_000).map(|node| format!("{node} {} 1 1 1\n", node + 1)).collect();
    let trips: String = (1..40_000).map(|node| format!("{node} : 1;\n")).collect();
    let streets = Streets::parse("net", links.as_bytes(), None).unwrap();
    let demand = Demand::parse("trips", format!("Origin 0\n{trips}").as_bytes(), None).unwrap();
    assert!(City::new(&streets, &demand, 1, 1.0, 0).unwrap_err().to_string().contains("merge some zones"));
}
