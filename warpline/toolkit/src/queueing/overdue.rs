//! Finds, at the end of a run, a resource, a store or a container that still waits for a poll.
//!
//! Any later call on such a part would have failed, but none may ever come. The kernel cannot look into a state,
//! and can only clone it. So the parts report to the search while they are being cloned.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};

/// Whether this process has any such part. Without one, no state is cloned. It is set before the part is handed
/// to any other thread, so it needs no ordering.
static IN_USE: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// During a search: the earliest time at which a poll was missed, or else the end of the run, with the part.
    static EARLIEST: Cell<(f64, Option<&'static str>)> = const { Cell::new((f64::NEG_INFINITY, None)) };
}

pub(super) fn note_use() {
    if !IN_USE.load(Ordering::Relaxed) {
        IN_USE.store(true, Ordering::Relaxed);
    }
}

/// Tells a search on this thread, if there is one, when the next poll of a `Part` is `due`.
#[inline]
pub(super) fn report<Part>(due: f64) {
    if due < EARLIEST.get().0 {
        EARLIEST.set((due, Some(std::any::type_name::<Part>())));
    }
}

/// The words for a `part` that has missed the poll that was `due`.
pub(super) fn complaint(part: &str, due: f64) -> String {
    format!(
        "this `{part}` was not polled at time {due}; after each change, and whenever its wake-up event arrives, \
         call its `poll` until that returns `None`"
    )
}

/// The earliest poll before the time `end` that a part of `state` has missed: when it was due, and an error message.
pub fn missed_poll(state: &impl Clone, end: f64) -> Option<(f64, String)> {
    if !IN_USE.load(Ordering::Relaxed) {
        return None;
    }
    // A part that waits for nothing is due at the greatest finite time.
    let idle = EARLIEST.replace((end.min(f64::MAX), None));
    drop(state.clone());
    let (due, part) = EARLIEST.replace(idle);
    part.map(|part| (due, complaint(part, due)))
}
