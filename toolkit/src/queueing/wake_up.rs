//! Makes sure that the LP runs when something falls due.

use serde::{Deserialize, Serialize};
use warpline_core::{Context, Model};

/// The time of what never falls due. It is finite, because JSON has no infinity.
pub(super) const NEVER: f64 = f64::MAX;

/// The time of the earliest event that was sent for this purpose and may still be pending.
///
/// What is due is decided by the time alone, so a wake-up that is no longer needed does no harm.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct WakeUp(f64);

impl WakeUp {
    pub const NONE: WakeUp = WakeUp(NEVER);

    /// Sends `event` to the running LP for the future time `due`, unless one is coming by then.
    #[inline]
    pub fn by<M: Model>(&mut self, due: f64, ctx: &mut Context<M>, event: M::Event) {
        if self.0 <= ctx.now() {
            self.0 = NEVER;
        }
        if due < self.0 {
            self.0 = due;
            ctx.send_at(ctx.lp(), due, event);
        }
    }
}

/// `time`, or [`NEVER`] if that is sooner. Unlike `f64::min` it spends nothing on NaN.
#[inline]
pub(super) fn capped(time: f64) -> f64 {
    if time < NEVER { time } else { NEVER }
}
