//! The shipped queues, schedulers, deliveries and checkpointers, and the journalled containers.

#[macro_use]
#[path = "../../../models/tests/common/options.rs"]
mod options;

mod checkpoints;
mod compositions;
mod containers;
mod depot;
mod derive;
#[path = "../common/eager.rs"]
mod eager;
mod parts;

use warpline::Kernel;
use warpline::checkpoint::AnyCheckpoint;
use warpline::delivery::AnyDelivery;
use warpline::queue::AnyQueue;
use warpline::scheduler::AnyScheduler;
use warpline_verify::Seeded;

type AnyKernel = Kernel<AnyQueue, AnyCheckpoint, AnyScheduler, AnyDelivery>;

/// The default composition, in the one type that these tests compile the worker for.
fn kernel(end: f64) -> AnyKernel {
    Kernel::new()
        .end(end)
        .queue(AnyQueue::default())
        .checkpoint(AnyCheckpoint::default())
        .scheduler(AnyScheduler::default())
        .delivery(AnyDelivery::default())
}

/// Three workers that roll back often, in an order that `seed` repeats.
fn reckless(kernel: AnyKernel, seed: u64) -> AnyKernel {
    kernel.threads(3).pace(Seeded::reckless()).executor(Seeded::new(seed))
}
