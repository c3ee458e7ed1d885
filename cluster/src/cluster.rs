//! A rank's membership of a run.

use std::cell::{RefCell, RefMut};
use std::fmt;
use std::rc::Rc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use warpline_core::Error;

use crate::codec;
use crate::link::Link;
use crate::roster::Roster;
use crate::transport::Transport;

/// A rank that the others gave up on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Fault {
    /// It crashed, or was silent for too long.
    Lost(usize),
    /// It sent a damaged frame, or was outvoted.
    Wrong(usize),
}

impl Fault {
    /// The rank.
    pub fn rank(self) -> usize {
        let (Fault::Lost(rank) | Fault::Wrong(rank)) = self;
        rank
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Fault::Lost(rank) => write!(f, "rank {rank} crashed or stopped answering"),
            Fault::Wrong(rank) => write!(f, "rank {rank} sent wrong messages"),
        }
    }
}

/// This process's place among the ranks of one run, for `Kernel::join`. Clones share it.
///
/// Every rank must make the same calls on its simulation. When the last clone is dropped, the rank
/// [leaves](Self::leave).
#[derive(Clone)]
pub struct Cluster {
    link: Rc<RefCell<Link>>,
    replicas: usize,
    majority: bool,
}

impl Cluster {
    /// The ranks that `transport` connects, with one copy of each LP.
    pub fn new(transport: impl Transport) -> Cluster {
        Cluster { link: Rc::new(RefCell::new(Link::new(Box::new(transport)))), replicas: 1, majority: false }
    }

    /// Keeps each LP on at least so many ranks, on different hosts where there are enough. It needs
    /// the stepped protocol. The run goes on while each LP has a copy, and copies that disagree
    /// have a majority.
    #[must_use]
    pub fn replicas(self, replicas: usize) -> Cluster {
        Cluster { replicas, ..self }
    }

    /// Trusts only what most of an LP's copies say, also after others have crashed.
    #[must_use]
    pub fn majority(self, majority: bool) -> Cluster {
        Cluster { majority, ..self }
    }

    /// The number of this rank, from 0.
    pub fn rank(&self) -> usize {
        self.link.borrow().rank
    }

    /// The number of ranks.
    pub fn ranks(&self) -> usize {
        self.link.borrow().ranks()
    }

    /// Whether this rank, once it has joined, gets the output and the final states and writes the
    /// snapshots. Rank 0 does, and so do its replicas.
    pub fn is_lead(&self) -> bool {
        self.link.borrow().site() == 0
    }

    /// The ranks given up on so far. If this one is among them, its error is not that of the run.
    pub fn faults(&self) -> Vec<Fault> {
        self.link.borrow().faults.clone()
    }

    /// Waits until all ranks that are left have called this.
    pub fn barrier(&self) -> Result<(), Error> {
        self.link.borrow_mut().exchange(&|_| Vec::new()).map(drop)
    }

    /// Ends this rank's part for a reason of the caller's. Without replicas, all ranks get `error`.
    pub fn fail(&self, error: &Error) {
        self.link.borrow_mut().fail(error);
    }

    /// Calls `tell`, unless a rank before this one has done so for the same `topic`, and then waits
    /// until all ranks have left. So a summary or an error is printed once, whoever has crashed.
    pub fn leave<T>(&self, topic: &str, tell: impl FnOnce() -> T) -> Option<T> {
        let first: bool = self.link.borrow_mut().is_first_with(topic);
        let told: Option<T> = first.then(tell);
        self.link.borrow_mut().leave(topic);
        told
    }
}

/// A rank that has met the others.
#[derive(Clone)]
pub struct Member(Rc<RefCell<Link>>);

impl Member {
    /// Exchanges `terms` with all ranks and returns theirs, by rank. The copies are then dealt.
    pub fn meet<T: Serialize + DeserializeOwned>(
        cluster: &Cluster,
        terms: impl FnOnce(usize, bool) -> T,
    ) -> Result<(Member, Vec<T>), Error> {
        let mut link: RefMut<'_, Link> = cluster.link.borrow_mut();
        let own: Vec<u8> =
            codec::encode(&(link.transport.host(), terms(cluster.replicas, cluster.majority)))?;
        let all: Vec<Vec<u8>> = link.agree(own)?;
        let (hosts, terms): (Vec<String>, Vec<T>) = all
            .iter()
            .map(|bytes: &Vec<u8>| codec::take::<(String, T)>(&mut &bytes[..]))
            .collect::<Result<_, Error>>()?;
        let (replicas, ranks): (usize, usize) = (cluster.replicas, link.ranks());
        if !(1..=ranks).contains(&replicas) {
            return Err(Error::Config(format!(
                "{replicas} replicas need as many ranks, and there are {ranks}; use 1 to {ranks} replicas, or more ranks"
            )));
        }
        (link.roster, link.majority) = (Roster::new(&hosts, replicas), cluster.majority);
        Ok((Member(Rc::clone(&cluster.link)), terms))
    }

    pub(crate) fn link(&self) -> RefMut<'_, Link> {
        self.0.borrow_mut()
    }

    /// The number of this rank.
    pub fn rank(&self) -> usize {
        self.link().rank
    }

    /// See [`Cluster::is_lead`].
    pub fn is_lead(&self) -> bool {
        self.link().site() == 0
    }

    /// The host of each rank, numbered by its first rank.
    pub fn hosts(&self) -> Vec<usize> {
        self.link().roster.host_of.clone()
    }

    /// The ranks of each site.
    pub fn sites(&self) -> Vec<Vec<usize>> {
        self.link().roster.copies.clone()
    }

    /// See [`Cluster::fail`].
    pub fn fail(&self, error: &Error) {
        self.link().fail(error);
    }

    /// The `own` value of the first rank that has one. All ranks get the same.
    pub fn first<T: Serialize + DeserializeOwned>(&self, own: Option<T>) -> Result<Option<T>, Error> {
        let bytes: Vec<u8> = own.map_or(Ok(Vec::new()), |value: T| codec::encode(&Some(value)))?;
        let all: Vec<Vec<u8>> = self.link().agree(bytes)?;
        all.iter()
            .find(|bytes: &&Vec<u8>| !bytes.is_empty())
            .map_or(Ok(None), |bytes| codec::take(&mut &bytes[..]))
    }
}
