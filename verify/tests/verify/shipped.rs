//! Every shipped strategy passes its suite.

use warpline::allocation::{Gaia, Glp, Migrate, Static, Wevr, WorkloadFactor};
use warpline::checkpoint::AnyCheckpoint;
use warpline::delivery::AnyDelivery;
use warpline::queue::AnyQueue;
use warpline::scheduler::AnyScheduler;
use warpline::strategy::Review;
use warpline_verify::{Failure, Restless, conforms};

#[test]
fn the_queues_conform() -> Result<(), Failure> {
    AnyQueue::ALL.iter().copied().try_for_each(|one| conforms::queue(one).map(drop))
}

#[test]
fn the_checkpointing_strategies_conform() -> Result<(), Failure> {
    AnyCheckpoint::ALL.iter().copied().try_for_each(|one| conforms::checkpointing(one).map(drop))
}

#[test]
fn the_schedulers_conform() -> Result<(), Failure> {
    AnyScheduler::ALL.iter().copied().try_for_each(|one| conforms::scheduler(one).map(drop))
}

#[test]
fn the_deliveries_conform() -> Result<(), Failure> {
    AnyDelivery::ALL.iter().copied().try_for_each(|one| conforms::delivery(one).map(drop))
}

#[test]
fn the_fixed_and_the_restless_policy_conform() -> Result<(), Failure> {
    conforms::allocation(Static)?;
    conforms::allocation(Restless::new(1, Review::AtTime(1.0)))?;
    Ok(())
}

#[test]
fn the_load_sharing_policies_conform() -> Result<(), Failure> {
    conforms::allocation(Wevr::default())?;
    conforms::allocation(WorkloadFactor::default())?;
    conforms::allocation(Migrate::default())?;
    Ok(())
}

#[test]
fn the_clustering_policies_conform() -> Result<(), Failure> {
    conforms::allocation(Gaia::default())?;
    conforms::allocation(Glp::default())?;
    Ok(())
}
