//! The events of both styles.

use serde::{Deserialize, Serialize};
use warpline::LpId;

use super::map::{Map, Survey};

/// What happens to a cell or a robot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Event {
    /// The obstacles of a cell shift.
    Shift,
    /// In the cross-state style, a robot enters its next cell. In the paper's variant, it sets out for it.
    Move,
    /// In the message style and the paper's variant, a cell is entered by the sender, which stays until this time.
    Enter(f64),
    /// The cell's answer: what the robot sees, and the robots that are there.
    Entered(Survey, Box<[LpId]>),
    /// A newcomer's map, for one of the robots in its cell to merge and hand to all.
    Offer(Map, Box<[LpId]>),
    /// The merged map, for a robot that was there.
    Share(Map),
    /// The merged map, for the newcomer.
    Answer(Map),
    /// The sender has entered this robot's cell, so the two keep in touch from now on.
    Met,
    /// A robot merges maps with all that it has met.
    Visit,
    /// In the message style, a robot has had the answers to its visit, and hands the merged map to all.
    Report,
}
