//! `run` under `mpirun`: finds the other ranks, and has one of them tell the user.

use std::time::Duration;

use clap::Args;
use warpline::Error;
use warpline::cluster::{Cluster, Fault};

use crate::console;
use crate::failure::Failure;

/// Open MPI's launcher, and those of the MPICH family and Slurm, put the number of ranks in these.
const SIZE_VARIABLES: [&str; 2] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"];

#[derive(Args, Clone, Debug)]
#[group(skip)]
#[command(next_help_heading = "Under mpirun")]
pub(crate) struct RankOptions {
    /// Keep each LP on R ranks, to survive R - 1 crashes; needs --sync stepped
    #[arg(long, value_name = "R", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    pub replicas: u16,
    /// Trust only what most of the R copies say, also after others have crashed
    #[arg(long)]
    pub majority: bool,
    /// Give up on a rank that has been silent for this long
    #[arg(long, value_name = "SECONDS", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..))]
    pub rank_timeout: u32,
}

impl RankOptions {
    /// The cluster, if a launcher has started this process as one of several.
    pub fn connect(&self) -> Result<Option<Cluster>, Failure> {
        let size: Option<usize> =
            SIZE_VARIABLES.iter().find_map(|name: &&str| std::env::var(name).ok()?.parse().ok());
        // A launcher that speaks only PMIx does not say how many it has started.
        let launched: bool =
            size.map_or_else(|| std::env::var_os("PMIX_RANK").is_some(), |size: usize| size > 1);
        let cluster: Option<Cluster> =
            if launched { start(Duration::from_secs(self.rank_timeout.into()))? } else { None };
        match cluster.filter(|cluster: &Cluster| cluster.ranks() > 1) {
            None if self.replicas > 1 => Err(Failure::Refused(format!(
                "--replicas {0} needs {0} ranks or more; build with `--features mpi`, and start it with `mpirun -n {0}`",
                self.replicas
            ))),
            cluster => Ok(cluster
                .map(|cluster: Cluster| cluster.replicas(self.replicas.into()).majority(self.majority))),
        }
    }

    /// Leaves the `cluster` with the `outcome` of this rank. Of the ranks that have something to
    /// `deliver`, one does; each distinct error is printed once.
    pub fn conclude<T>(
        &self,
        cluster: &Cluster,
        outcome: Result<T, Failure>,
        deliver: impl FnOnce(T) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let expelled: bool = cluster.faults().iter().any(|fault: &Fault| fault.rank() == cluster.rank());
        match outcome {
            Ok(finished) if cluster.is_lead() => {
                cluster.leave("summary", || deliver(finished)).unwrap_or(Ok(()))
            }
            Ok(_) => Ok(()),
            // The others go on, and name this rank at the end.
            Err(failure) if expelled && self.replicas > 1 => {
                console::tell("warning", &failure);
                Ok(())
            }
            Err(failure) => {
                let text: String = failure.to_string();
                cluster.fail(&match failure {
                    Failure::Refused(_) => Error::Config(text.clone()),
                    _ => Error::Cluster(text.clone()),
                });
                cluster.leave(&text, || console::tell("error", &text));
                Err(Failure::Told(failure.exit_code()))
            }
        }
    }
}

#[cfg(feature = "mpi")]
fn start(timeout: Duration) -> Result<Option<Cluster>, Failure> {
    Ok(Some(Cluster::new(warpline::cluster::transport::Mpi::start(timeout)?)))
}

#[cfg(not(feature = "mpi"))]
fn start(_: Duration) -> Result<Option<Cluster>, Failure> {
    let warning: &str =
        "this build has no MPI, so each rank runs the whole model; build with `--features mpi` to share it";
    console::tell("warning", &warning);
    Ok(None)
}
