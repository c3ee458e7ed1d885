//! Steps of several batches, for a worker that waits for the others' promises rather than speculate.
//!
//! Such a worker must tell the others often how far it has come, or they would wait for it. A whole step for that
//! would read the clock and attend to GVT each time. So between two batches, which are then its *strides*, it only
//! sends its messages and its promise. It listens only when it has reached its horizon.

use warpline_core::Model;
use warpline_core::strategy::{Port, Queue};

use super::patience::Strides;
use super::{Batch, Composition, Parallel};

impl<M: Model, C: Composition<M>> Parallel<M, C> {
    /// Runs a step's events in strides, and returns how many it took from the agenda.
    pub(super) fn run_strides(&mut self, batch: &mut Batch, Strides { each, all }: Strides) -> usize {
        let mut taken = 0;
        loop {
            let stride = each.min(all - taken);
            let ran = self.run_plain(batch, stride);
            taken += ran;
            if ran == 0 || taken == all || self.core.outbox.pulse.is_overdue() {
                return taken;
            }
            // The misses on the beacons overlap with those of the port. A promise goes by beacon here, and so
            // needs no flush after it.
            self.core.shared.prefetch_own_beacon(self.core.route.worker);
            if ran < stride {
                self.core.pacer.prefetch_clocks(&self.core.shared);
            }
            self.core.parts.port.flush();
            let clock = self.core.parts.agenda.floor();
            self.extensions.synchroniser.flush(&mut self.core, clock);
            if ran < stride && !self.extend(batch) {
                return taken;
            }
        }
    }

    /// Listens, and returns whether the horizon has passed the next event. Waiting for that is left to the executor,
    /// which counts the time as idle.
    fn extend(&mut self, batch: &mut Batch) -> bool {
        self.core.outbox.pulse.end_speculation();
        self.receive();
        self.extensions.synchroniser.extend(&mut self.core, batch);
        self.core.outbox.pulse.set_safe(batch.proved);
        self.core.parts.agenda.floor() < batch.horizon.time()
    }
}
