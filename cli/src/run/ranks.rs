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
    /// Trust only what most of the R copies say, also after others have crashed; needs --replicas
    #[arg(long)]
    pub majority: bool,
    /// Give up on a rank that has been silent for this long
    #[arg(long, value_name = "SECONDS", default_value_t = launcher::DEFAULT_TIMEOUT, value_parser = clap::value_parser!(u32).range(1..))]
    pub rank_timeout: u32,
}

impl RankOptions {
    /// The cluster, if a launcher has started this process as one of several.
    pub fn connect(&self) -> Result<Option<Cluster>, Failure> {
        let cluster: Option<Cluster> = launcher::connect(self.rank_timeout)?;
        if let Some(refusal) = self.refusal(cluster.is_some()).map(Failure::Refused) {
            return Err(match &cluster {
                Some(cluster) => launcher::report(cluster, &refusal),
                None => refusal,
            });
        }
        let Some(cluster) = cluster else { return Ok(None) };
        let cluster: Cluster = cluster.replicas(self.replicas.into()).majority(self.majority);
        if let Some(warning) = cluster.warning().filter(|_| cluster.rank() == 0) {
            console::log("warning", &warning);
        }
        Ok(Some(cluster))
    }

    /// Why one of these options would do nothing, if one would.
    fn refusal(&self, has_peers: bool) -> Option<String> {
        let start =
            |ranks: u16| format!("build with `--features mpi`, and start it with `mpirun -n {ranks}`");
        // A job script keeps its timeout when it is started on one rank.
        let is_launched: bool = has_peers || launcher::size() == Some(1);
        if self.majority && self.replicas == 1 {
            Some("--majority has no copies to put to the vote; add --replicas 3, or leave it out".to_owned())
        } else if self.replicas > 1 && !has_peers {
            Some(format!("--replicas {0} needs {0} ranks or more; {1}", self.replicas, start(self.replicas)))
        } else if self.rank_timeout != launcher::DEFAULT_TIMEOUT && !is_launched {
            Some(format!("--rank-timeout has no other rank to wait for; leave it out, or {}", start(2)))
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_that_would_do_nothing_are_refused() {
        let refused = |replicas, majority, rank_timeout, has_peers| {
            let refusal = RankOptions { replicas, majority, rank_timeout }.refusal(has_peers)?;
            refusal.split(' ').next().map(str::to_owned)
        };
        let usual = launcher::DEFAULT_TIMEOUT;
        for has_peers in [false, true] {
            assert_eq!(refused(1, true, usual, has_peers).unwrap(), "--majority");
            assert_eq!(refused(1, false, usual, has_peers), None);
        }
        assert_eq!(refused(3, true, usual, false).unwrap(), "--replicas");
        assert_eq!(refused(1, false, 30, false).unwrap(), "--rank-timeout");
        assert_eq!(refused(3, true, 30, true), None);
    }
}
