//! The options of `run` under `mpirun`.

use clap::Args;
use warpline::cluster::Cluster;

use crate::failure::Failure;
use crate::{console, launcher};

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
    #[arg(long, value_name = "SECONDS", default_value_t = launcher::DEFAULT_TIMEOUT, value_parser = clap::value_parser!(u32).range(1..))]
    pub rank_timeout: u32,
}

impl RankOptions {
    /// The cluster, if a launcher has started this process as one of several.
    pub fn connect(&self) -> Result<Option<Cluster>, Failure> {
        match launcher::connect(self.rank_timeout)? {
            None if self.replicas > 1 => Err(Failure::Refused(format!(
                "--replicas {0} needs {0} ranks or more; build with `--features mpi`, and start it with `mpirun -n {0}`",
                self.replicas
            ))),
            None => Ok(None),
            Some(cluster) => {
                let cluster: Cluster = cluster.replicas(self.replicas.into()).majority(self.majority);
                if let Some(warning) = cluster.warning().filter(|_| cluster.rank() == 0) {
                    console::log("warning", &warning);
                }
                Ok(Some(cluster))
            }
        }
    }
}
