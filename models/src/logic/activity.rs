//! Guesses how often each net changes, so that the kernel can balance the workers.

use super::circuit::Circuit;

/// The changes of each net in a cycle.
pub(super) fn estimate(circuit: &Circuit) -> Vec<f64> {
    vec![1.0; circuit.drivers.len()]
}
