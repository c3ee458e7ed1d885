//! The bytes are a TNTP file of links, a `|`, and a table of trips. They must be refused, or else
//! run until every vehicle has arrived or is unroutable.
#![no_main]

use warpline::Application;
use warpline::prelude::*;
use warpline_models::city::{City, Demand, Results, Streets};
use warpline_verify::Seeded;

const VEHICLES: u64 = 20;
/// Why two files that each can be read may be refused together.
const REFUSALS: [&str; 2] = ["belong together", "seems to be cut off"];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut files = bytes.splitn(2, |byte: &u8| *byte == b'|');
    let (links, trips): (&[u8], &[u8]) = (files.next().unwrap_or(bytes), files.next().unwrap_or(bytes));
    let (Ok(streets), Ok(demand)) = (Streets::parse("net", links, None), Demand::parse("trips", trips, None))
    else {
        return;
    };
    let scale: f64 = [1.0, 1e-9, f64::INFINITY][bytes.len() % 3];
    let model: City = match City::new(&streets, &demand, VEHICLES, scale, 0) {
        Ok(model) => model,
        Err(error) => return assert!(REFUSALS.iter().any(|why| error.to_string().contains(why)), "{error}"),
    };
    // Starting on several workers partitions the model's links.
    drop(Kernel::new().threads(3).executor(Seeded::new(0)).simulation(model.clone()).unwrap());
    let states = Kernel::new().protocol(Protocol::Serial).run(model.clone()).unwrap().states;
    let mut results: Results = Results::default();
    (0..).zip(&states).for_each(|(lp, state)| model.tally(&mut results, lp, state));
    model.conclude(&mut results, 0.0);
    assert_eq!((results.vehicles, results.arrived + results.unroutable), (VEHICLES, VEHICLES));
    assert_eq!(results.mean_trip_minutes.map(f64::is_finite), (results.arrived > 0).then_some(true));
});
