//! What the kernel asks of a rank once it has joined a run.

use std::cell::{RefCell, RefMut};
use std::rc::Rc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use warpline_core::Error;

use crate::cluster::Cluster;
use crate::codec;
use crate::greeting::Greeting;
use crate::layout::Layout;
use crate::link::Link;

/// A rank that has met the others.
#[derive(Clone)]
pub struct Member(Rc<RefCell<Link>>);

impl Member {
    /// Exchanges `terms` with all ranks and returns theirs, by rank. The copies are then dealt.
    /// Ranks of another build, or with another `command`, are refused.
    pub fn meet<T: Serialize + DeserializeOwned>(
        cluster: &Cluster,
        command: &str,
        terms: impl FnOnce(usize, bool) -> T,
    ) -> Result<(Member, Vec<T>), Error> {
        let mut link: RefMut<'_, Link> = cluster.link.borrow_mut();
        let greeting = Greeting::new(command, &*link.transport);
        let all: Vec<Vec<u8>> =
            link.agree(codec::encode(&(greeting, terms(cluster.replicas, cluster.majority)))?)?;
        let mut messages: Vec<&[u8]> = all.iter().map(Vec::as_slice).collect();
        let hosts: Vec<String> = Greeting::take_all(&mut messages)?.into_iter().map(|one| one.host).collect();
        let terms: Vec<T> = messages.iter_mut().map(codec::take).collect::<Result<_, Error>>()?;
        let (replicas, ranks): (usize, usize) = (cluster.replicas, link.ranks());
        if !(1..=ranks).contains(&replicas) {
            return Err(Error::Config(format!(
                "{replicas} replicas need as many ranks, and there are {ranks}; use 1 to {ranks} replicas, or more ranks"
            )));
        }
        if cluster.majority && replicas == 1 {
            let fault: &str = "the majority rule has no copies to put to the vote; use 3 replicas or more, or drop the rule";
            return Err(Error::Config(fault.to_owned()));
        }
        (link.layout, link.majority) = (Layout::new(&hosts, replicas), cluster.majority);
        Ok((Member(Rc::clone(&cluster.link)), terms))
    }

    #[inline]
    pub(crate) fn link(&self) -> RefMut<'_, Link> {
        self.0.borrow_mut()
    }

    /// The number of this rank.
    #[inline]
    pub fn rank(&self) -> usize {
        self.link().rank
    }

    /// See [`Cluster::is_lead`].
    #[inline]
    pub fn is_lead(&self) -> bool {
        self.link().is_lead()
    }

    /// See [`Cluster::check_membership`].
    #[inline]
    pub fn check_membership(&self) -> Result<(), Error> {
        self.link().check_membership()
    }

    /// Whether another rank has given its workers up for want of memory, and waits for this one to do so.
    #[inline]
    pub fn is_recalled(&self) -> bool {
        self.link().is_recalled()
    }

    /// Whether this rank has given up on any other.
    #[inline]
    pub fn has_lost_ranks(&self) -> bool {
        !self.link().faults.is_empty()
    }

    /// Whether other ranks run the same LPs.
    #[inline]
    pub fn is_replicated(&self) -> bool {
        self.link().is_replicated()
    }

    /// The host of each rank, numbered by its first rank.
    #[inline]
    pub fn hosts(&self) -> Vec<usize> {
        self.link().layout.host_of.clone()
    }

    /// The ranks of each site.
    #[inline]
    pub fn sites(&self) -> Vec<Vec<usize>> {
        self.link().layout.copies.clone()
    }

    /// See [`Cluster::fail`].
    #[inline]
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
