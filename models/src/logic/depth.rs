//! How long a change can take to pass through the gates of a circuit.

/// The default period is a multiple of this many ticks.
const PERIOD_STEP: u32 = 1000;
/// The ticks of a cycle that the gates cannot use: the inputs change one tick after the clock edge, and
/// the outputs are read one tick before the next.
const MARGIN: u32 = 2;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Depth {
    /// No path through the gates takes more ticks, unless it passes a gate twice.
    pub ticks: u32,
    pub has_loop: bool,
}

impl Depth {
    /// The shortest period that covers the longest path.
    pub fn least_period(self) -> u32 {
        self.ticks + MARGIN
    }

    /// The period of a run that names none.
    pub fn default_period(self) -> u32 {
        self.least_period().next_multiple_of(PERIOD_STEP)
    }

    /// Whether every cycle of this `period` is sure to settle.
    pub fn settles_within(self, period: u32) -> bool {
        !self.has_loop && self.least_period() <= period
    }
}
