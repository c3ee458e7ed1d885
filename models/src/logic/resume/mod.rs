//! Goes on from a snapshot, with the same number of cycles or with another.

use warpline::{Error, Simulation};

use super::model::Logic;

impl Logic {
    /// Readies a `simulation` that was just resumed, or refuses it. If release 0.1.0 saved the snapshot,
    /// `old_cycles` is the number of cycles that it was given.
    pub(super) fn resume(
        &self,
        simulation: &mut Simulation<'_, Logic>,
        old_cycles: Option<u32>,
    ) -> Result<(), Error> {
        let refuse = |fault: &str| {
            Err(Error::Config(format!("cannot resume with --cycles {}: {fault}", self.vectors.cycles)))
        };
        let cut = simulation.run_until(0.0)?;
        let (time, watcher) = (cut.time(), cut.state(self.circuit.nets()));
        if watcher.is_some_and(|watcher| watcher.count > self.vectors.cycles.into())
            || cut.states().any(|net| net.sent && net.due > self.end)
        {
            return refuse("the saved run has gone further; raise it");
        }
        let Some(old_end) = old_cycles.map(|cycles| (f64::from(cycles) + 1.0) * self.period) else {
            return Ok(());
        };
        // That release kept only the first unsettled cycle of each net, and in its last cycle it left out the
        // events for the next. Only running again can bring those back.
        if !self.settles || time >= old_end - self.period {
            simulation.recompute(old_end)?;
        }
        let lacks_a_change = simulation.run_until(0.0)?.states().any(|net| net.sent && net.due == old_end);
        if lacks_a_change && self.emits_changes && old_end < self.end {
            return refuse(
                "an earlier release left the changes of its last tick out of the dump; run from the start",
            );
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests;
