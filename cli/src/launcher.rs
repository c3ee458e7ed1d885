//! A command under `mpirun`: finds the other ranks, and has one of them tell the user.

use std::time::Duration;

use warpline::Error;
use warpline::cluster::{Cluster, Fault};

use crate::console;
use crate::failure::Failure;

/// Open MPI's launcher, and those of the MPICH family and Slurm, put the number of ranks in these.
const SIZE_VARIABLES: [&str; 2] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"];

/// The seconds of silence after which a rank counts as lost, unless the user says otherwise.
pub(crate) const DEFAULT_TIMEOUT: u32 = 10;

/// The number of ranks that a launcher says it has started.
pub(crate) fn size() -> Option<usize> {
    SIZE_VARIABLES.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

/// The cluster, if a launcher has started this process as one of several.
pub(crate) fn connect(timeout_seconds: u32) -> Result<Option<Cluster>, Failure> {
    // A launcher that speaks only PMIx does not say how many it has started.
    let launched: bool = size().map_or_else(|| std::env::var_os("PMIX_RANK").is_some(), |size| size > 1);
    let cluster: Option<Cluster> =
        if launched { start(Duration::from_secs(timeout_seconds.into()))? } else { None };
    Ok(cluster.filter(|cluster| cluster.ranks() > 1))
}

/// Among ranks, ends all with `failure`, because the others would wait for this one. A process on its own goes on.
pub(crate) fn refuse_among_ranks(failure: &Failure) -> Result<(), Failure> {
    connect(DEFAULT_TIMEOUT)?.map_or(Ok(()), |cluster| Err(report(&cluster, failure)))
}

/// Leaves the `cluster` with the `outcome` of this rank. Of the ranks that have something to
/// `deliver`, one does; each distinct error is printed once.
pub(crate) fn conclude<T>(
    cluster: &Cluster,
    replicated: bool,
    outcome: Result<T, Failure>,
    deliver: impl FnOnce(T) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let own_outcome: Result<(), Failure> = match outcome {
        Ok(finished) if cluster.is_lead() => match cluster.leave("summary", || deliver(finished)) {
            Some(delivered) => return delivered,
            None => Ok(()),
        },
        Ok(_) => Ok(()),
        Err(failure) => Err(report(cluster, &failure)),
    };
    match cluster.check_membership() {
        Ok(()) => own_outcome,
        // An exit code other than 0 would have `mpirun` end the others, which go on and name this rank at the end.
        Err(error) if replicated && cluster.faults().contains(&Fault::Wrong(cluster.rank())) => {
            console::log("warning", &error);
            Ok(())
        }
        Err(error) => Err(error.into()),
    }
}

/// Leaves the `cluster` with `failure`. One of the ranks on which it arose prints it, and names them.
pub(crate) fn report(cluster: &Cluster, failure: &Failure) -> Failure {
    let error: Error = match failure {
        Failure::Refused(text) => Error::Config(text.clone()),
        other => Error::System(other.to_string()),
    };
    if cluster.check_membership().is_ok()
        && let Some(text) = cluster.explain(&error)
    {
        cluster.leave(&text, || console::log("error", &text));
    }
    Failure::Reported(failure.exit_code())
}

#[cfg(feature = "mpi")]
fn start(timeout: Duration) -> Result<Option<Cluster>, Failure> {
    Ok(Some(Cluster::new(warpline::cluster::transport::Mpi::start(timeout)?)))
}

#[cfg(not(feature = "mpi"))]
fn start(_: Duration) -> Result<Option<Cluster>, Failure> {
    let warning: &str =
        "this build has no MPI, so each rank does all of the work; build with `--features mpi` to share it";
    console::log("warning", &warning);
    Ok(None)
}
