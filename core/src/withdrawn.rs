//! What both kernels do about the events that a model has cancelled, which they call *withdrawn*.
//!
//! A queue cannot look one event up, so such an event is dropped when its turn comes, or at a cut if many pile up.

use crate::Key;

/// Fewer withdrawn events than this are not worth a cut.
const FEWEST_TO_PURGE: usize = 1 << 14;

/// Whether so many `withdrawn` events pay for rebuilding a worker with this many `queued` events and `lps`.
pub(crate) fn are_worth_a_cut(withdrawn: usize, queued: usize, lps: usize) -> bool {
    withdrawn > FEWEST_TO_PURGE.max(queued / 2).max(lps / 2)
}

/// The number and the least key of the events that will run. A model may cancel one event twice, so
/// they have to be counted.
pub(crate) struct Remaining {
    pub pending: usize,
    pub earliest: Key,
}

impl Remaining {
    pub const NONE: Remaining = Remaining { pending: 0, earliest: Key::NEVER };

    pub fn add(&mut self, key: Key) {
        (self.pending, self.earliest) = (self.pending + 1, self.earliest.min(key));
    }
}
