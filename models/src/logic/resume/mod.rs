//! Goes on from a snapshot, with the same number of cycles or with another.

use warpline::prelude::*;
use warpline::{Error, Simulation};

use super::circuit::Kind;
use super::model::{Event, Logic};
use super::net::Net;
use crate::text::Quoted;

impl Logic {
    /// Readies a `simulation` that was just resumed, or refuses it.
    ///
    /// A run of release 0.1.0 sent no event beyond its last cycle. If one saved the snapshot, `old_cycles` is
    /// the number of cycles that it was given, and the events that it left out are sent now.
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
        let Some(old_cycles) = old_cycles.filter(|&cycles| cycles < self.vectors.cycles) else {
            return Ok(());
        };
        let old_end = (f64::from(old_cycles) + 1.0) * self.period;
        if time > old_end {
            return refuse(
                "the saved run had an --end after its last cycle; give the same --cycles as then, or run from the start",
            );
        }
        if time < old_end - self.period {
            return Ok(());
        }
        // Half a tick early, all events of the old run are over, and none of the next cycle has begun.
        (0..self.lps()).try_for_each(|lp| simulation.inject(lp, time.max(old_end - 0.5), Event::Restart))
    }

    /// Sends the event for the coming clock edge, unless this LP has sent it already.
    #[cold]
    pub(super) fn restart(&self, net: &mut Net, ctx: &mut Context<Self>) -> Outcome {
        let edge = ctx.now().ceil();
        let Some(driver) = self.circuit.drivers.get(ctx.lp() as usize) else {
            if net.marked < edge {
                self.await_row(net, edge + self.period - 1.0, ctx);
            }
            return Ok(());
        };
        let is_pending = || !driver.is_gate() || self.circuit.value(ctx.lp(), driver, net.ones) != net.value;
        if net.due == edge && !net.sent && is_pending() {
            return Err(format!(
                "an earlier release saved this snapshot without the change of the net {} at its last tick, so it \
                 cannot go on to more cycles; run from the start",
                Quoted(&self.circuit.name(ctx.lp()))
            )
            .into());
        }
        match driver.kind {
            Kind::Input if net.marked < edge => self.await_vector(net, edge, ctx),
            Kind::FlipFlop if (net.ones > 0) != net.value => self.await_edge(net, edge, ctx),
            _ => {}
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests;
