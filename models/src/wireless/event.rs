//! The events of the wireless model.

use serde::{Deserialize, Serialize};

/// What happens to a host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Event {
    /// It is its turn to ping.
    Broadcast,
    /// A neighbour's ping arrives.
    Ping,
}
