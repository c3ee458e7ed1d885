//! The bytes are a highway network file. It must be refused, or else run and lose no car.
#![no_main]

use warpline::Application;
use warpline::prelude::*;
use warpline_models::traffic::{Network, Results, Traffic};
use warpline_verify::Seeded;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let network: Network = match Network::parse("roads", bytes, None) {
        Ok(network) => network,
        Err(error) => return assert!(error.line().is_none_or(|line: usize| line <= bytes.len() + 1)),
    };
    let model: Traffic = Traffic::new(network);
    // Starting on several workers partitions the model's links.
    drop(Kernel::new().threads(3).executor(Seeded::new(0)).simulation(model.clone()).unwrap());
    let mut simulation = Kernel::new().protocol(Protocol::Serial).simulation(model.clone()).unwrap();
    // A file can ask for a thousand cars a second, so stop by the count of events.
    let mut results: Results = Results::default();
    for time in [0.1, 3.0, 100.0, 3000.0] {
        let cut = simulation.run_until(time).unwrap();
        results = Results::default();
        (0..).zip(cut.states()).for_each(|(lp, road)| model.tally(&mut results, lp, road));
        if cut.totals().committed_events > 50 {
            break;
        }
    }
    assert_eq!(results.entered as i64, results.left as i64 + results.on_road);
});
