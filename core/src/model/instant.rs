//! The order within one instant, which a key holds as its zero-delay depth.
//!
//! The lower half of all depths is for ordinary chains of zero-delay events. The upper half is divided
//! into *rounds*. An event sent to the end of an instant opens the next round, and the chains that it
//! starts stay within that round.

use crate::Cause;

/// The depth at which the first round begins. An event that is sent to the end of an instant gets it, unless
/// its parent is already in a round of that instant.
pub(crate) const FIRST_ROUND: u32 = 1 << 23;
/// The number of depths in one round.
pub(crate) const ROUND: u32 = 1 << 12;
/// The number of rounds that fit in a key.
const ROUNDS: u32 = FIRST_ROUND / ROUND - 1;

const TOO_DEEP: &str = "that needs a maximum depth below 8,388,608; lower it";
const LONG_CHAIN: &str =
    "the chain of zero-delay events that followed is deeper than 4,095; give the loop a positive delay";
const MANY_ROUNDS: &str = "this has led to another 2,047 times in a row; give the loop a positive delay";

/// The depth of an event, which is sent to the end of its instant if it is `last`. `parent` is the depth
/// of its parent, if that has the same time.
#[inline]
pub(crate) fn depth(parent: Option<u32>, last: bool, max_depth: u32) -> Result<u32, Cause> {
    let has_rounds = max_depth < FIRST_ROUND;
    // How far the parent's depth lies beyond the start of the first round, if it is in a round.
    let offset = parent.and_then(|depth| depth.checked_sub(FIRST_ROUND)).filter(|_| has_rounds);
    match (parent, offset, last) {
        (None, _, false) => Ok(0),
        (Some(depth), None, false) if depth >= max_depth => Err(Cause::Depth(max_depth)),
        (_, Some(offset), false) if offset % ROUND >= max_depth => Err(Cause::Depth(max_depth)),
        (_, Some(offset), false) if offset % ROUND == ROUND - 1 => Err(Cause::EndOfInstant(LONG_CHAIN)),
        (Some(depth), _, false) => Ok(depth + 1),
        (_, _, true) if !has_rounds => Err(Cause::EndOfInstant(TOO_DEEP)),
        (_, None, true) => Ok(FIRST_ROUND),
        (_, Some(offset), true) if offset / ROUND + 1 >= ROUNDS => Err(Cause::EndOfInstant(MANY_ROUNDS)),
        (_, Some(offset), true) => Ok(FIRST_ROUND + (offset / ROUND + 1) * ROUND),
    }
}

/// A lower bound on the zero-delay sends that lead up to an event of this `depth`: one for each earlier
/// round, and those within its own. It holds if the maximum depth is below `FIRST_ROUND`, as there are no
/// rounds otherwise.
pub fn chain_length(depth: u32) -> u32 {
    depth.checked_sub(FIRST_ROUND).map_or(depth, |offset| offset / ROUND + offset % ROUND)
}
