//! The bodies of fuzz targets. Each shrinks a finding, and then panics with its [`Failure`], which names the
//! broken rule and has a line that replays it in a test.
//!
//! ```
//! use warpline::queue::Heap as MyQueue;
//! use warpline_verify::{conforms, fuzz};
//!
//! # let bytes: &[u8] = &[7; 40];
//! // Within `libfuzzer_sys::fuzz_target!(|bytes: &[u8]| { ... })`:
//! fuzz::script(bytes, |script| conforms::queue_script(&MyQueue, script));
//! fuzz::case(bytes, |case| case.check_with(|kernel| kernel.queue(MyQueue)));
//! ```

use crate::conforms::STEP;
use crate::generated::mix;
use crate::{Case, Coverage, Failure};

/// One input in this many is a case of full size.
const LARGE_ONE_IN: u64 = 128;
/// The most inputs that shrinking tries.
const SHRINK_TRIES: usize = 2000;

/// Calls `check` on the case that `bytes` choose, and returns what it covered.
///
/// Most cases are [small](Case::small). A hash of all the bytes picks the few that are not, so a fuzzer,
/// which favours the inputs that run the most code, cannot drift towards slow ones.
///
/// # Panics
///
/// If `check` fails.
#[track_caller]
pub fn case(bytes: &[u8], check: impl Fn(Case) -> Result<Coverage, Failure>) -> Coverage {
    let is_large = bytes.iter().map(|&byte| u64::from(byte)).fold(0, mix) % LARGE_ONE_IN == LARGE_ONE_IN - 1;
    script(bytes, |bytes| {
        let case = Case::from_bytes(bytes);
        check(if is_large { case } else { case.small() })
    })
}

/// Calls `check` on `bytes`. It suits the functions of [`conforms`](crate::conforms) that take a script.
///
/// # Panics
///
/// If `check` fails.
#[track_caller]
pub fn script<T>(bytes: &[u8], check: impl Fn(&[u8]) -> Result<T, Failure>) -> T {
    match check(bytes) {
        Ok(passed) => passed,
        Err(failure) => panic!("{}", shrink(bytes.to_vec(), failure, &|bytes| check(bytes).err())),
    }
}

/// The failure of the simplest input that is found by cutting the end off, dropping steps and lowering bytes.
fn shrink(mut bytes: Vec<u8>, mut failure: Failure, fails: &dyn Fn(&[u8]) -> Option<Failure>) -> Failure {
    let edits: [fn(&mut Vec<u8>, usize); 5] = [
        Vec::truncate,
        |bytes, place| bytes[place] = 0,
        // Whether a script has an even number of steps is one of its choices.
        |bytes, place| drop_steps(bytes, place, 2),
        |bytes, place| drop_steps(bytes, place, 1),
        |bytes, place| bytes[place] /= 2,
    ];
    let mut tries = 0;
    loop {
        let before = bytes.clone();
        for (edit, place) in edits.iter().flat_map(|edit| (0..before.len()).rev().map(move |at| (edit, at))) {
            let mut simpler = bytes.clone();
            if place < simpler.len() {
                edit(&mut simpler, place);
            }
            if simpler != bytes && tries < SHRINK_TRIES {
                tries += 1;
                if let Some(found) = fails(&simpler) {
                    (bytes, failure) = (simpler, found);
                }
            }
        }
        if bytes == before {
            return failure;
        }
    }
}

fn drop_steps(bytes: &mut Vec<u8>, place: usize, steps: usize) {
    if place.is_multiple_of(STEP) {
        bytes.drain(place..bytes.len().min(place + steps * STEP));
    }
}
