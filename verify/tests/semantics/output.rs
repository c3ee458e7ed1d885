//! Output is committed: once, in order, while the run goes on.

use warpline::Error;
use warpline::prelude::*;

use crate::script::{Script, everywhere, parallel};

#[test]
fn each_record_arrives_once_and_in_order() {
    let (serial, undone) = everywhere(&Kernel::new().end(40.0), &Script::tokens(16, 0.125, |_| Ok(())));
    assert_eq!(serial.records.len() as u64, serial.end.unwrap().events);
    assert!(serial.records.is_sorted_by_key(|record| record.0) && undone > 0);
}

#[test]
fn records_arrive_while_an_endless_run_goes_on_and_a_failing_receiver_ends_it() {
    let model = Script::tokens(16, 0.125, |_| Ok(()));
    let serial = ("serial".to_owned(), Kernel::new().protocol(Protocol::Serial));
    for (name, kernel) in parallel(&Kernel::new(), &model).into_iter().chain([serial]) {
        let mut count = 0;
        let simulation = kernel.simulation(model.clone()).unwrap().on_record(|_, _, _| {
            count += 1;
            if count < 500 { Ok(()) } else { Err("the disk is full".into()) }
        });
        assert_eq!(simulation.finish().unwrap_err(), Error::Output("the disk is full".into()), "{name}");
        assert_eq!(count, 500, "{name}");
    }
}
