//! What a run does at its limits: when memory is short, an event is stuck, or time is too coarse.

use warpline_core::internal::Pressure;
use warpline_core::strategy::Plan;
use warpline_core::{Cause, Error};
use warpline_engine::{Protocol, Totals};

use super::AnyRunner;
use crate::runtime::watchdog::OnStuck;

/// Chance distorts about one in fifteen of the shortest draws from a smooth distribution. So it almost
/// never distorts most of them once it has distorted this number.
const FEWEST_DISTORTED: u64 = 16;

impl AnyRunner<'_> {
    pub(super) fn on_stuck(&self) -> OnStuck {
        if self.engine.protocol() != Protocol::Optimistic || self.engine.plan().workers() == 1 {
            OnStuck::Wait
        } else if self.collective.is_shared() {
            OnStuck::FailIfFree
        } else if self.engine.can_restart() {
            OnStuck::Replay
        } else {
            OnStuck::Fail
        }
    }

    /// Does `work`, and turns a refusal of memory by the system into the run's error.
    pub(super) fn guarded<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let post = self.hooks.post.clone();
        post.guard(|| work(self)).unwrap_or_else(|| Err(self.engine.fail_for_memory()))
    }

    /// Runs again on the serial kernel up to where `error` came, if that kernel may not meet it.
    pub(super) fn recover(&mut self, error: Error) -> Result<(), Error> {
        match error {
            _ if !self.may_recover || !self.engine.can_restart() => return Err(error),
            _ if self.collective.is_recalled() => {}
            Error::Failed { cause: Cause::Stuck(_), .. } if !self.collective.is_shared() => {
                self.stuck = Some(error)
            }
            Error::Memory { .. } if self.hooks.post.pressure() > Pressure::Fits && self.may_go_serial() => {}
            _ => return Err(error),
        }
        self.stay_serial();
        (self.may_recover, self.ended) = (false, None);
        self.hooks.post.set_on_stuck(OnStuck::Wait);
        self.engine.drop_workers();
        self.hooks.post.start_over(self.loaded_bytes);
        self.guarded(|runner| runner.engine.restart_serially(&mut *runner.executor))
    }

    /// Whether the serial kernel may take over to save memory. A test of rollbacks would then test nothing,
    /// replicas would no longer be, and a run that needs several hosts would only fail again, and slowly.
    fn may_go_serial(&self) -> bool {
        !self.collective.is_replicated()
            && !self.options.settings.force_rollbacks
            && self.options.host.is_none_or(|host| self.engine.inline_bytes() <= host.memory_limit)
    }

    /// Ends an epoch among ranks. None leaves one in which another has run out of memory, so all start again
    /// from the same call.
    pub(super) fn confirm_epoch(&self) -> Result<(), Error> {
        if self.may_recover && !self.collective.is_replicated() {
            self.collective.any(false)?;
        }
        Ok(())
    }

    fn stay_serial(&mut self) {
        (self.governor, self.options.settings.protocol) = (None, Protocol::Serial);
    }

    /// Whether memory has room for the copies of LPs and events that a change of workers makes.
    pub(super) fn can_rebind(&self) -> bool {
        self.hooks.post.has_room_for(2 * self.engine.inline_bytes())
    }

    /// If the run uses more than its limit, frees what the parallel workers held. Fails if that is not enough.
    pub(super) fn relieve_memory(&mut self) -> Result<(), Error> {
        if self.hooks.post.pressure() == Pressure::Fits || self.hooks.post.fits_when_tidied() {
            return Ok(());
        }
        // The serial kernel keeps no checkpoint.
        let is_parallel_here = self.engine.protocol() != Protocol::Serial && !self.collective.is_shared();
        if is_parallel_here && self.may_go_serial() && self.can_rebind() {
            self.stay_serial();
            self.engine.drop_copy();
            self.engine.rebind(Plan::blocks(self.engine.plan().lps(), 1), Protocol::Serial)?;
            if self.hooks.post.fits_when_tidied() {
                return Ok(());
            }
        }
        Err(self.engine.fail_for_memory())
    }

    /// Fails if rounding has distorted most of the shortest delays. The counts are those of committed
    /// events, so at one cut all kernels decide alike.
    pub(super) fn check_rounding(&mut self) -> Result<(), Error> {
        let Totals { absorbed_delays: distorted, rounded_delays: rounded, .. } = *self.engine.totals();
        let distorted = distorted.saturating_sub(self.unjudged_delays);
        if self.options.allows_rounding || distorted < FEWEST_DISTORTED || distorted <= rounded {
            return Ok(());
        }
        let error = Error::rounding(self.time(), distorted, distorted + rounded);
        Err(self.engine.fail(error))
    }
}
