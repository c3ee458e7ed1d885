//! The bytes choose a model, a composition and a schedule. The run must equal the serial one.
#![no_main]

use warpline_verify::Case;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    Case::from_bytes(bytes).check().unwrap();
});
