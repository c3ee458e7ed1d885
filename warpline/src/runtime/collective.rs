//! Operations in which all ranks of a run take part.

use serde::{Deserialize, Serialize};
use warpline_cluster::kernel::Member;
use warpline_core::Error;
use warpline_core::strategy::Plan;

/// Makes the decisions that all ranks must share. A process on its own needs to ask no one.
#[derive(Clone, Default)]
pub(crate) struct Collective(pub Option<Member>);

impl Collective {
    /// Whether the run is one of a cluster's ranks.
    pub fn is_shared(&self) -> bool {
        self.0.is_some()
    }

    pub fn is_replicated(&self) -> bool {
        self.0.as_ref().is_some_and(Member::is_replicated)
    }

    /// Whether another rank has run out of memory, and waits for this one to start the run again.
    pub fn is_recalled(&self) -> bool {
        self.0.as_ref().is_some_and(Member::is_recalled)
    }

    /// The number of this rank, if it is one that gets output and states. A process on its own is rank 0.
    pub fn lead_rank(&self) -> Option<usize> {
        self.is_lead().then(|| self.0.as_ref().map_or(0, Member::rank))
    }

    /// Whether this rank gets the output, the states and the statistics.
    pub fn is_lead(&self) -> bool {
        self.0.as_ref().is_none_or(Member::is_lead)
    }

    /// Whether this rank has given up on another, whose replicas make up for it.
    pub fn has_lost_ranks(&self) -> bool {
        self.0.as_ref().is_some_and(Member::has_lost_ranks)
    }

    /// Whether any rank says so.
    pub fn any(&self, own: bool) -> Result<bool, Error> {
        Ok(self.first(own.then_some(()))?.is_some())
    }

    /// The `own` value of the first rank that has one.
    pub fn first<T: Serialize + for<'a> Deserialize<'a>>(&self, own: Option<T>) -> Result<Option<T>, Error> {
        match &self.0 {
            Some(member) => member.first(own),
            None => Ok(own),
        }
    }

    /// What the first lead rank decides.
    pub fn broadcast<T: Serialize + for<'a> Deserialize<'a>>(
        &self,
        decide: impl FnOnce() -> T,
    ) -> Result<T, Error> {
        let Some(member) = &self.0 else { return Ok(decide()) };
        let decided: Option<T> = member.first(member.is_lead().then(decide))?;
        decided.ok_or_else(|| {
            Error::Cluster("no rank is left to plan the run; resume from a snapshot".to_owned())
        })
    }

    /// Passes an error of this rank's on to the others. Nothing succeeds on a rank that was given up on.
    pub fn share<T>(&self, outcome: Result<T, Error>) -> Result<T, Error> {
        let Some(member) = &self.0 else { return outcome };
        member.check_membership().and(outcome).inspect_err(|error| member.fail(error))
    }

    pub fn check(&self, plan: &Plan) -> Result<(), Error> {
        match (plan.workers(), self.0.as_ref().map_or(1, |member: &Member| member.sites().len())) {
            (workers, sites) if workers < sites => Err(Error::Plan(format!(
                "it has {workers} workers, but {sites} ranks need one each; to empty a rank, give its workers no LP"
            ))),
            _ => Ok(()),
        }
    }

    /// For each of so many kernel `instances`, a number that is the same for those on the same hosts.
    pub fn hosts(&self, instances: usize) -> Vec<usize> {
        let Some(member) = &self.0 else { return Vec::new() };
        let host_of: Vec<usize> = member.hosts();
        let hosts =
            |ranks: &Vec<usize>| -> Vec<usize> { ranks.iter().map(|&rank: &usize| host_of[rank]).collect() };
        let sites: Vec<Vec<usize>> = member.sites().iter().map(hosts).collect();
        let first_alike =
            |site: usize| -> usize { sites.iter().take_while(|&other| *other != sites[site]).count() };
        (0..instances).map(|instance: usize| first_alike(instance * sites.len() / instances)).collect()
    }
}
