//! The state and the events of a cell.

use serde::{Deserialize, Serialize};
use warpline::journal::Journal;

use super::radio::Radio;

/// What happens in a cell.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Event {
    /// Someone dials.
    Dial,
    /// A call ends.
    HangUp {
        /// The channel that it frees.
        channel: u32,
    },
    /// A caller crosses into another cell.
    Leave {
        /// The channel that it frees.
        channel: u32,
        /// How long the call has yet to last, in seconds.
        remaining: f64,
    },
    /// A caller arrives from another cell.
    Enter {
        /// How long the call has yet to last, in seconds.
        remaining: f64,
    },
    /// The fading of every call changes. The paper's variant does this as it sets up a call.
    Fade,
}

/// The state of one cell.
#[derive(Clone, Debug, Default, PartialEq, Journal, Serialize, Deserialize)]
pub struct State {
    pub(super) radio: Radio,
    pub(super) calls: u64,
    pub(super) blocked: u64,
    pub(super) handoffs: u64,
    pub(super) dropped: u64,
    /// The sum of the powers that calls were set up with.
    pub(super) power: f64,
}
