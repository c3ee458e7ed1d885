//! Follows a run's progress during an epoch.

use warpline_engine::GvtUpdate;

use crate::runtime::handle::Control;
use crate::runtime::timeline::Timeline;

/// Passes progress to the handles, and asks for a cut when one is due.
pub(crate) struct Monitor {
    pub control: Control,
    pub timeline: Timeline,
    /// The clock at which to ask for a cut.
    pub deadline: f64,
}

impl Monitor {
    pub fn new() -> Monitor {
        Monitor { control: Control::default(), timeline: Timeline::default(), deadline: f64::INFINITY }
    }

    /// Takes note of a new GVT, at `seconds` by the executor's clock. Returns whether to cut soon.
    pub fn gvt_advanced(&mut self, update: &GvtUpdate, seconds: f64) -> bool {
        self.timeline.add(update, seconds);
        self.control.report(&self.timeline.latest);
        self.control.has_request() || seconds >= self.deadline
    }
}
