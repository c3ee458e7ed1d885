//! The bytes choose a queue or a scheduler, and calls to it. It must agree with a sorted reference,
//! first as it is and then relaxed, which leaves the days of a calendar unsorted.
#![no_main]

use warpline::queue::AnyQueue;
use warpline::scheduler::AnyScheduler;
use warpline_verify::conforms::{queue_script, scheduler_script};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&first, script)) = bytes.split_first() else { return };
    let choice: usize = usize::from(first / 2);
    if first.is_multiple_of(2) {
        queue_script(&AnyQueue::ALL[choice % AnyQueue::ALL.len()], script).unwrap();
    } else {
        scheduler_script(&AnyScheduler::ALL[choice % AnyScheduler::ALL.len()], script).unwrap();
    }
});
