//! Makes the states of a run again from its start.

use warpline_core::Error;

use super::AnyRunner;

impl AnyRunner<'_> {
    /// See [`Simulation::recompute`](crate::Simulation::recompute).
    pub fn recompute(&mut self, until: f64) -> Result<(), Error> {
        self.hooks.post.set_running(true);
        let outcome = self.guarded(|runner| runner.engine.recompute(until, &mut *runner.executor));
        self.hooks.post.set_running(false);
        (self.ended, self.idle_until, self.loaded_bytes) = (None, 0.0, 0);
        self.resumed_events = self.resumed_events.min(self.engine.totals().committed_events);
        self.collective.share(outcome)
    }
}
