//! The bytes are a netlist, a zero and a file of vectors. They must be refused, or else run to their end.
#![no_main]

use warpline::Application;
use warpline::prelude::*;
use warpline_models::logic::{Circuit, Logic, Results, Vectors};

const PERIOD: u32 = 7;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut files = bytes.splitn(2, |&byte: &u8| byte == 0);
    let Ok(circuit) = Circuit::parse("netlist", files.next().unwrap_or_default(), None) else { return };
    let vectors = files.next().map(|bytes: &[u8]| Vectors::parse("vectors", bytes, None, &circuit));
    let Ok(vectors) = vectors.unwrap_or(Ok(Vectors::random(3))) else { return };
    let model: Logic = Logic::new(circuit, vectors, PERIOD).unwrap();
    let run = Kernel::new().protocol(Protocol::Serial).run(model.clone()).unwrap();
    let mut results: Results = Results::default();
    (0..).zip(&run.states).for_each(|(lp, net)| model.tally(&mut results, lp, net));
    model.conclude(&mut results, run.summary.time);
    assert!(results.unsettled_cycles <= results.cycles);
    assert_eq!(((results.cycles + 1) * u64::from(PERIOD)) as f64, model.default_end());
});
