//! The shipped strategies that a case chooses among.

use std::sync::LazyLock;

use warpline::Kernel;
use warpline::allocation::{Cadence, Gaia, Glp, Migrate, Static, Wevr, WorkloadFactor};
use warpline::checkpoint::{AnyCheckpoint, Periodic};
use warpline::delivery::AnyDelivery;
use warpline::queue::AnyQueue;
use warpline::scheduler::AnyScheduler;
use warpline::strategy::Review;

use super::Case;
use super::decode::Choices;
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
        let restless: [Review; 4] =
            [Review::Never, Review::AtTime(2.0), Review::AfterSeconds(1e-3), Review::AfterSeconds(2e-4)];
        let shipped: &[Policy] =
            &[Policy::Wevr, Policy::WorkloadFactor, Policy::Migrate, Policy::Gaia, Policy::Glp];
        Composition {
            queue: choices.pick(AnyQueue::ALL),
            checkpoint: choices.pick(&[AnyCheckpoint::ALL, &often].concat()),
            scheduler: choices.pick(AnyScheduler::ALL),
            delivery: choices.pick(AnyDelivery::ALL),
            policy: choices
                .pick(&[&[Policy::Static; 5], &restless.map(Policy::Restless)[..], shipped].concat()),
        }
    }

    pub fn kernel(&self, case: &Case) -> CaseKernel {
        let kernel: CaseKernel = plain()
            .queue(self.queue)
            .checkpoint(self.checkpoint)
            .scheduler(self.scheduler)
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
        Kernel::new()
            .queue(AnyQueue::Heap)
            .checkpoint(AnyCheckpoint::default())
            .scheduler(AnyScheduler::default())
            .delivery(Delayed::new(AnyDelivery::default(), 0, 0))
    });
    PLAIN.clone()
}
