//! A run as one of several ranks: what they must agree on, and how they share the work.
//!
//! Functions here are `#[inline]` for the build time, not for speed: the compiler then generates their code
//! only in a program that calls them.

use serde::{Deserialize, Serialize};
use warpline_cluster::Cluster;
use warpline_cluster::kernel::{ClusterPeers, Member, gather_whole_lps};
use warpline_core::internal::Lp;
use warpline_core::strategy::Plan;
use warpline_core::{Error, Model, Portable};
use warpline_engine::{Engine, Peers, Protocol};
use warpline_output::Identity;

use crate::runtime::collective::Collective;
use crate::runtime::options::Options;
use crate::runtime::watchdog::Host;
use crate::runtime::{machine, maths};

/// Brings all LPs, by id, to the lead ranks.
pub(crate) type Gather<M> =
    fn(&Member, &Engine<M>, &mut dyn FnMut(Lp<<M as Model>::State>)) -> Result<(), Error>;

/// What a simulation needs to run among ranks, with no further word of serde.
pub struct Ranks<M: Model> {
    pub(crate) collective: Collective,
    pub(crate) peers: Box<dyn Peers<M>>,
    pub(crate) gather: Gather<M>,
}

/// What a rank tells the others first.
#[derive(Serialize, Deserialize)]
struct Handshake {
    /// All that must be the same.
    identity: Identity,
    maths: Vec<u64>,
    cores: usize,
    memory: u64,
}

/// Meets the other ranks, and turns `options` from those of one rank into those of the whole run.
/// `snapshot` describes the one that this rank resumes from.
pub fn join<M: Portable>(
    cluster: &Cluster,
    (model, identity): (&M, &Identity),
    snapshot: Option<&str>,
    options: &mut Options,
) -> Result<Ranks<M>, Error> {
    let member = meet(
        cluster,
        describe(identity, (model.lps(), model.lookahead()), options, snapshot),
        model.lps(),
        options,
    )?;
    Ok(Ranks {
        peers: Box::new(ClusterPeers::new(member.clone())),
        collective: Collective(Some(member)),
        gather: gather_whole_lps::<M>,
    })
}

#[inline]
fn meet(cluster: &Cluster, identity: Identity, lps: u32, options: &mut Options) -> Result<Member, Error> {
    let mut replicas: usize = 1;
    let (member, all): (Member, Vec<Handshake>) = Member::meet(cluster, "run", |copies, majority| {
        replicas = copies;
        let identity: Identity =
            identity.clone().with("the number of replicas", copies).with("the majority rule", majority);
        Handshake {
            identity,
            maths: maths::fingerprint(),
            cores: machine::cores(),
            memory: options.settings.memory_limit,
        }
    })?;
    agree(&all)?;
    refuse(options, replicas)?;

    let (hosts, sites): (Vec<usize>, Vec<Vec<usize>>) = (member.hosts(), member.sites());
    check_enough_lps(lps as usize, hosts.len(), replicas, options.instances)?;
    let mut ranks_on: Vec<usize> = vec![0; hosts.len()];
    hosts.iter().for_each(|&host: &usize| ranks_on[host] += 1);
    let cores: usize =
        (0..all.len()).map(|rank: usize| all[rank].cores / ranks_on[hosts[rank]]).min().unwrap_or(1);
    options.threads.get_or_insert(cores.min(lps as usize / sites.len()).max(options.instances).max(1));
    let threads: usize = options.workers(lps)?;
    (options.threads, options.instances) = (Some(threads * sites.len()), options.instances * sites.len());
    // The limit is that of a host, which its ranks share.
    let ranks = ranks_on[hosts[member.rank()]] as u64;
    options.host = Some(Host { memory_limit: options.settings.memory_limit, ranks });
    let memory = |&rank: &usize| -> u64 { all[rank].memory / ranks_on[hosts[rank]] as u64 };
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
    Ok(member)
}

/// Checks that all ranks would run the same simulation.
#[inline]
fn agree(all: &[Handshake]) -> Result<(), Error> {
    for (rank, handshake) in all.iter().enumerate() {
        if let Some([name, first, other]) = all[0].identity.difference(&handshake.identity) {
            return Err(Error::Config(format!(
                "{name} is {first} on rank 0, but {other} on rank {rank}; start all ranks with the same build, input and options"
            )));
        }
        if let Some(function) = maths::difference(&all[0].maths, &handshake.maths) {
            return Err(Error::Config(format!(
                "rank 0 and rank {rank} get different digits from `{function}`, so together they would not give the serial result; \
                 use nodes with the same maths library and the same kind of processor, or with glibc set \
                 GLIBC_TUNABLES=glibc.cpu.hwcaps=-FMA,-AVX2 on all ranks"
            )));
        }
    }
    Ok(())
}

#[inline]
fn describe(
    identity: &Identity,
    (lps, lookahead): (u32, f64),
    options: &Options,
    snapshot: Option<&str>,
) -> Identity {
    let settings: &warpline_engine::Settings = &options.settings;
    identity
        .clone()
        .with("the number of bits in a `usize`", usize::BITS)
        .with("the number of LPs", lps)
        .with("the lookahead", lookahead)
        .with("the seed", settings.seed)
        .with("the end time", options.end)
        .with("the protocol", format!("{:?}", settings.protocol))
        .with("the maximum depth", settings.max_depth)
        .with(
            "the number of threads",
            options.threads.map_or("not set".to_owned(), |threads: usize| threads.to_string()),
        )
        .with("the number of kernel instances", options.instances)
        .with("what is measured", format!("{:?}", ((options.allocation)().needs(), settings.profile)))
        .with("the snapshot to resume from", snapshot.unwrap_or("none"))
}

#[inline]
fn refuse(options: &Options, replicas: usize) -> Result<(), Error> {
    let fault: &str = match options.settings.protocol {
        Protocol::Serial => {
            "the serial protocol runs in one process; start one rank, or choose another protocol"
        }
        Protocol::Optimistic | Protocol::Conservative if replicas > 1 => {
            "replicas vote after each time step; choose the stepped protocol"
        }
        _ if options.simulator.is_some() => "simulated cores run in one process; start one rank",
        _ if options.pin => "ranks would pin their threads to the same cores; let mpirun bind them instead",
        _ => return Ok(()),
    };
    Err(Error::Config(fault.to_owned()))
}

/// Each kernel instance of each rank needs an LP, which the rank's replicas share.
#[inline]
fn check_enough_lps(lps: usize, ranks: usize, replicas: usize, instances: usize) -> Result<(), Error> {
    let needed: usize = (ranks / replicas).saturating_mul(instances);
    // What even one rank could not run is refused later, in the words for one process.
    if needed <= lps || instances > lps {
        return Ok(());
    }
    let each = if instances > 1 { format!(" of {instances} kernel instances each") } else { String::new() };
    let copies = if replicas > 1 { format!(" with {replicas} replicas") } else { String::new() };
    Err(Error::Config(format!(
        "{ranks} ranks{each}{copies} need at least {needed} LPs, but the model has {lps}; lower the number of ranks to {}, \
         or use a larger model",
        lps / instances * replicas
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_that_differ_in_any_function_are_refused() {
        let rank = || Handshake {
            identity: Identity::new("model"),
            maths: maths::fingerprint(),
            cores: 1,
            memory: 1,
        };
        assert_eq!(agree(&[rank(), Handshake { cores: 8, memory: 9, ..rank() }]), Ok(()));
        for (index, name) in [(0, "ln"), (2, "powf"), (rank().maths.len() - 1, "*")] {
            let mut odd = rank();
            odd.maths[index] ^= 1;
            let error = agree(&[rank(), rank(), odd]).unwrap_err().to_string();
            assert!(error.contains(&format!("rank 2 get different digits from `{name}`")), "{error}");
        }
    }
}
