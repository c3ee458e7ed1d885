//! What both kernels do about the events that a model has cancelled, which they call *withdrawn*.
//!
//! A queue cannot look one event up, so such an event is dropped when its turn comes. All are *purged*
//! at once when many have piled up, or when memory grows tight, since a few may own much of it.

use warpline_core::Envelope;

/// Fewer withdrawn events than this are not worth a purge by their number alone.
const FEWEST_TO_PURGE: usize = 1 << 14;
/// A purge makes one pass over the queue for each `PASS_BYTES` that it removes, up to `MOST_PASSES`.
const PASS_BYTES: usize = 2 << 20;
const MOST_PASSES: usize = 8;

/// Whether the number of `withdrawn` events pays for a pass over a worker's `queued` events and `lps`.
pub(crate) fn are_worth_a_purge(withdrawn: usize, queued: usize, lps: usize) -> bool {
    withdrawn > FEWEST_TO_PURGE.max(queued / 2).max(lps / 2)
}

/// For each pass of a purge of `count` events, a test of the events that it covers. A queue hands over
/// what it removes as a copy, so one pass for all could double the memory just when it is short.
pub(crate) fn passes<E>(count: usize) -> impl Iterator<Item = impl Fn(&Envelope<E>) -> bool> {
    let passes = (count * size_of::<Envelope<E>>()).div_ceil(PASS_BYTES).min(MOST_PASSES) as u64;
    (0..passes).map(move |pass| move |event: &Envelope<E>| event.key().digest(event.lp()) % passes == pass)
}
