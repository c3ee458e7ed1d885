//! The shipped strategies that a case chooses among.

use std::sync::LazyLock;

use warpline::allocation::{Cadence, Gaia, Glp, Migrate, Static, Wevr, WorkloadFactor};
use warpline::checkpoint::{AnyCheckpoint, Auto, Periodic};
use warpline::delivery::AnyDelivery;
use warpline::queue::AnyQueue;
use warpline::scheduler::AnyScheduler;
use warpline::strategy::Review;
use warpline::throttle::AnyThrottle;
use warpline::{Cancellation, Kernel};

use super::Case;
use super::choices::Choices;
use crate::hurried::Hurried;
use crate::{Delayed, Restless};

/// The kernel of a [`Case`]. It picks its strategies at run time, so all cases share one worker type.
pub type CaseKernel = Kernel<AnyQueue, AnyCheckpoint, AnyScheduler, Delayed<AnyDelivery>>;

#[derive(Clone, Debug)]
pub(super) struct Composition {
    queue: AnyQueue,
    checkpoint: AnyCheckpoint,
    scheduler: AnyScheduler,
    delivery: AnyDelivery,
    throttle: AnyThrottle,
    cancellation: Cancellation,
    policy: Policy,
}

#[derive(Clone, Copy, Debug)]
enum Policy {
    Static,
    Restless(Review),
    Wevr,
    WorkloadFactor,
    Migrate,
    Gaia,
    Glp,
}

impl Composition {
    pub fn choose(choices: &mut Choices<'_>) -> Composition {
        let often: [AnyCheckpoint; 2] = [2, 3].map(Periodic::every).map(AnyCheckpoint::Periodic);
        // What `Auto` skips steers the schedule, so it must not go by the clock here.
        let named = AnyCheckpoint::ALL.iter().copied().filter(|one| !matches!(one, AnyCheckpoint::Auto(_)));
        let auto: [AnyCheckpoint; 5] = [0, 0, 0, 2, 5].map(Auto::scripted).map(AnyCheckpoint::Auto);
        let restless: [Review; 4] =
            [Review::Never, Review::AtTime(2.0), Review::AfterSeconds(1e-3), Review::AfterSeconds(2e-4)];
        let shipped: &[Policy] =
            &[Policy::Wevr, Policy::WorkloadFactor, Policy::Migrate, Policy::Gaia, Policy::Glp];
        Composition {
            queue: choices.pick(&[&[AnyQueue::Calendar], AnyQueue::ALL].concat()),
            checkpoint: choices.pick(&named.chain(often).chain(auto).collect::<Vec<AnyCheckpoint>>()),
            scheduler: choices.pick(&[AnyScheduler::ALL, &[AnyScheduler::LpOrder; 2]].concat()),
            delivery: choices.pick(AnyDelivery::ALL),
            throttle: choices.pick(AnyThrottle::ALL),
            cancellation: choices.pick(&[
                Cancellation::Aggressive,
                Cancellation::Aggressive,
                Cancellation::Lazy,
            ]),
            policy: choices
                .pick(&[&[Policy::Static; 5], &restless.map(Policy::Restless)[..], shipped].concat()),
        }
    }

    /// Takes the default checkpoints, under which alone a kernel bets.
    pub fn allow_bets(&mut self) {
        if !matches!(self.checkpoint, AnyCheckpoint::Auto(_)) {
            self.checkpoint = AnyCheckpoint::Auto(Auto::scripted(0));
        }
    }

    pub fn kernel(&self, case: &Case) -> CaseKernel {
        let kernel: CaseKernel = plain()
            .queue(self.queue)
            .checkpoint(self.checkpoint)
            .scheduler(self.scheduler)
            .throttle(self.throttle)
            .cancellation(self.cancellation)
            .delivery(case.delayed(self.delivery));
        // No plan pays in so short a run.
        let eager: Cadence = Cadence::wall(5e-4).unconditional(true);
        match self.policy {
            Policy::Static => kernel.allocation(Static),
            Policy::Restless(period) => kernel.allocation(Restless::new(case.setup.schedule, period)),
            Policy::Wevr => kernel.allocation(Wevr::default().cadence(eager)),
            Policy::WorkloadFactor => kernel.allocation(WorkloadFactor::default().cadence(eager)),
            Policy::Migrate => kernel.allocation(Migrate::default().cadence(eager)),
            Policy::Gaia => kernel.allocation(Hurried(Gaia::default())),
            Policy::Glp => kernel.allocation(Hurried(Glp::default().tau_dep(2))),
        }
    }
}

/// The kernel of the serial runs, on the queue that is the easiest to trust.
pub(super) fn plain() -> CaseKernel {
    // Built once, because a new kernel asks the system for the size of its memory.
    static PLAIN: LazyLock<CaseKernel> = LazyLock::new(|| {
        // Generated models lose delays in rounding on purpose.
        Kernel::new()
            .allow_rounding(true)
            .queue(AnyQueue::Heap)
            .checkpoint(AnyCheckpoint::default())
            .scheduler(AnyScheduler::default())
            .delivery(Delayed::new(AnyDelivery::default(), 0, 0))
    });
    PLAIN.clone()
}
