//! Bytes that choose direct calls to a strategy.

use crate::failure::Fault;

/// The bytes that choose one step of a script.
pub(crate) const STEP: usize = 4;

pub(super) fn steps(script: &[u8]) -> impl Iterator<Item = [u8; STEP]> {
    script.as_chunks::<STEP>().0.iter().copied()
}

/// Adds the calls that led to a fault.
pub(super) fn after(calls: &[String], fault: Fault) -> Fault {
    fault.and(format_args!("after: {}", calls.join("; ")))
}
