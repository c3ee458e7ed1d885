//! A run as one of several ranks: what they must agree on, and how they share the work.

use serde::{Deserialize, Serialize};
use warpline_cluster::Cluster;
use warpline_cluster::kernel::{ClusterPeers, Member, gather_lps};
use warpline_core::distributed::{Peers, Portable};
use warpline_core::strategy::Plan;
use warpline_core::{Engine, Error, Lp, Model, Protocol};

use crate::kernel::Options;
use crate::{Identity, Snapshot, machine};

/// Brings all LPs, by id, to the lead ranks.
pub(crate) type Gather<M> =
    fn(&Member, &Engine<M>, &mut dyn FnMut(Lp<<M as Model>::State>)) -> Result<(), Error>;

/// What a simulation needs to run among ranks, with no further word of serde.
pub(crate) struct Ranks<M: Model> {
    pub council: Council,
    pub peers: Box<dyn Peers<M>>,
    pub gather: Gather<M>,
}

/// Makes the decisions that all ranks must share. A process on its own needs to ask no one.
#[derive(Clone, Default)]
pub(crate) struct Council(pub Option<Member>);

impl Council {
    /// Whether this rank gets the output, the states and the statistics.
    pub fn is_lead(&self) -> bool {
        self.0.as_ref().is_none_or(Member::is_lead)
    }

    /// Whether any rank says so.
    pub fn any(&self, own: bool) -> Result<bool, Error> {
        self.0.as_ref().map_or(Ok(own), |member: &Member| Ok(member.first(own.then_some(()))?.is_some()))
    }

    /// What the first lead rank decides.
    pub fn decree<T: Serialize + for<'a> Deserialize<'a>>(
        &self,
        decide: impl FnOnce() -> T,
    ) -> Result<T, Error> {
        let Some(member) = &self.0 else { return Ok(decide()) };
        let decided: Option<T> = member.first(member.is_lead().then(decide))?;
        decided.ok_or_else(|| {
            Error::Cluster("no rank is left to plan the run; resume from a snapshot".to_owned())
        })
    }

    /// Passes an error of this rank's on to the others.
    pub fn share<T>(&self, outcome: Result<T, Error>) -> Result<T, Error> {
        outcome.inspect_err(|error: &Error| self.0.iter().for_each(|member: &Member| member.fail(error)))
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

/// What a rank tells the others first.
#[derive(Serialize, Deserialize)]
struct Terms {
    /// All that must be the same.
    identity: Identity,
    cores: usize,
    memory: u64,
}

/// Meets the other ranks, and turns `options` from those of one rank into those of the whole run.
pub(crate) fn join<M: Portable>(
    cluster: &Cluster,
    (model, identity): (&M, &Identity),
    snapshot: Option<&Snapshot>,
    options: &mut Options,
) -> Result<Ranks<M>, Error> {
    let mut replicas: usize = 1;
    let (member, all): (Member, Vec<Terms>) = Member::meet(cluster, |copies: usize, majority: bool| {
        replicas = copies;
        let identity: Identity = describe(identity, model, options, snapshot)
            .with("the number of replicas", copies)
            .with("the majority rule", majority);
        Terms { identity, cores: machine::cores(), memory: options.settings.memory_limit }
    })?;
    for (rank, terms) in all.iter().enumerate() {
        if let Some([name, first, other]) = all[0].identity.difference(&terms.identity) {
            return Err(Error::Config(format!(
                "{name} is {first} on rank 0, but {other} on rank {rank}; start all ranks with the same build, input and options"
            )));
        }
    }
    refuse(options, replicas)?;

    let (hosts, sites): (Vec<usize>, Vec<Vec<usize>>) = (member.hosts(), member.sites());
    let mut crowds: Vec<usize> = vec![0; hosts.len()];
    hosts.iter().for_each(|&host: &usize| crowds[host] += 1);
    let cores: usize =
        (0..all.len()).map(|rank: usize| all[rank].cores / crowds[hosts[rank]]).min().unwrap_or(1);
    options
        .threads
        .get_or_insert(cores.min(model.lps() as usize / sites.len()).max(options.instances).max(1));
    let threads: usize = options.workers(model.lps())?;
    (options.threads, options.instances) = (Some(threads * sites.len()), options.instances * sites.len());
    // The limit is that of a host, which its ranks share.
    let memory = |&rank: &usize| -> u64 { all[rank].memory / crowds[hosts[rank]] as u64 };
    options.settings.memory_limit = sites
        .iter()
        .filter_map(|ranks: &Vec<usize>| ranks.iter().map(memory).min())
        .fold(0, u64::saturating_add);
    if threads * sites.len() > Plan::MAX_WORKERS {
        return Err(Error::Config(format!(
            "{} ranks of {threads} threads are more than {} workers; use fewer",
            sites.len(),
            Plan::MAX_WORKERS
        )));
    }
    Ok(Ranks {
        peers: Box::new(ClusterPeers::new(member.clone())),
        council: Council(Some(member)),
        gather: gather_lps::<M>,
    })
}

fn describe<M: Model>(
    identity: &Identity,
    model: &M,
    options: &Options,
    snapshot: Option<&Snapshot>,
) -> Identity {
    let settings: &warpline_core::Settings = &options.settings;
    let start: String = snapshot.map_or("none".to_owned(), |snapshot: &Snapshot| snapshot.describe());
    identity
        .clone()
        .with("the version of Warpline", env!("CARGO_PKG_VERSION"))
        .with("the number of LPs", model.lps())
        .with("the lookahead", model.lookahead())
        .with("the seed", settings.seed)
        .with("the end time", options.end)
        .with("the protocol", format!("{:?}", settings.protocol))
        .with("the maximum depth", settings.max_depth)
        .with(
            "the number of threads",
            options.threads.map_or("not set".to_owned(), |threads: usize| threads.to_string()),
        )
        .with("the number of kernel instances", options.instances)
        .with(
            "what is measured",
            format!("{:?}", ((options.allocation)().needs(), settings.profile, settings.trace)),
        )
        .with("the snapshot to resume from", start)
}

fn refuse(options: &Options, replicas: usize) -> Result<(), Error> {
    let fault: &str = match options.settings.protocol {
        Protocol::Serial => {
            "the serial protocol runs in one process; start one rank, or choose another protocol"
        }
        Protocol::Optimistic | Protocol::Conservative if replicas > 1 => {
            "replicas vote after each time step; choose the stepped protocol"
        }
        _ if options.predicts => "simulated cores run in one process; start one rank",
        _ if options.pin => "ranks would pin their threads to the same cores; let mpirun bind them instead",
        _ => return Ok(()),
    };
    Err(Error::Config(fault.to_owned()))
}
