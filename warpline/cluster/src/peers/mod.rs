//! Carries what the engines of the ranks have to tell each other.

mod asynchronous;
mod lockstep;
mod timer;

use std::cell::RefMut;
use std::ops::Range;

use asynchronous::Asynchronous;
use lockstep::Lockstep;
use serde::Serialize;
use serde::de::DeserializeOwned;
use warpline_core::strategy::{Outlook, Plan};
use warpline_core::{Envelope, Error, Key, LpId, Portable};
use warpline_engine::{Gateway, Migration, Peers};
use warpline_engine::{Measurements, Status};

use crate::audit::{Audit, check_whole};
use crate::codec;
use crate::layout::WorkerRanges;
use crate::link::Link;
use crate::member::Member;

enum Mode<M: Portable> {
    Asynchronous(Asynchronous),
    Lockstep(Lockstep<M>),
}

/// One rank's [`Peers`].
pub struct ClusterPeers<M: Portable> {
    member: Member,
    audit: Audit<M>,
    /// Present once the workers have been built.
    running: Option<(WorkerRanges, Mode<M>)>,
}

impl<M: Portable> ClusterPeers<M> {
    /// The peers of `member`.
    pub fn new(member: Member) -> Self {
        ClusterPeers { member, audit: Audit::new(), running: None }
    }

    /// The items of all sites, in the lead site; elsewhere none.
    fn report<T: Serialize + DeserializeOwned>(&self, own: &[T]) -> Result<Vec<T>, Error> {
        let bytes: Vec<u8> = codec::encode(&own)?;
        let part = |site: usize| -> Vec<u8> { if site == 0 { bytes.clone() } else { Vec::new() } };
        flatten(self.member.link().sample(&part)?)
    }

    /// The items of all sites, on which their copies must agree.
    fn share<T: Serialize + DeserializeOwned>(&self, own: &[T]) -> Result<Vec<T>, Error> {
        let bytes: Vec<u8> = codec::encode(&own)?;
        flatten(self.member.link().exchange(&|_| bytes.clone())?)
    }
}

fn flatten<T: DeserializeOwned>(parts: Vec<Vec<u8>>) -> Result<Vec<T>, Error> {
    let mut all: Vec<T> = Vec::new();
    parts.iter().try_for_each(|part: &Vec<u8>| codec::take_all(part, |items: Vec<T>| all.extend(items)))?;
    Ok(all)
}

impl<M: Portable> Peers<M> for ClusterPeers<M> {
    fn local(&self, plan: &Plan) -> Range<usize> {
        let link: RefMut<'_, Link> = self.member.link();
        WorkerRanges::new(plan, link.layout.sites()).workers(link.site())
    }

    fn restart(&mut self, plan: &Plan) {
        let mut link: RefMut<'_, Link> = self.member.link();
        link.epoch = link.epoch.wrapping_add(1);
        let sites: usize = link.layout.sites();
        let mode: Mode<M> = if link.is_replicated() {
            Mode::Lockstep(Lockstep::new(sites))
        } else {
            Mode::Asynchronous(Asynchronous::new(sites))
        };
        self.running = Some((WorkerRanges::new(plan, sites), mode));
    }

    fn regroup(&mut self, delivered: Key) -> Result<Key, Error> {
        self.member.link().regroup()?;
        Ok(self.share(&[delivered])?[0])
    }

    fn pump(&mut self, gateway: &mut Gateway<M>, seconds: f64) -> Result<(), Error> {
        let mut link: RefMut<'_, Link> = self.member.link();
        let pumped: Result<(), Error> = match &mut self.running {
            Some((ranges, Mode::Asynchronous(asynchronous))) => {
                asynchronous.pump(&mut link, ranges, &mut self.audit, gateway, seconds)
            }
            Some((ranges, Mode::Lockstep(lockstep))) => {
                lockstep.pump(&mut link, ranges, &mut self.audit, gateway)
            }
            None => Ok(()),
        };
        // The others hear of it before the workers here have wound down.
        if let Err(error) = &pumped
            && !link.is_recalled()
        {
            link.fail(error);
        }
        pumped
    }

    fn statuses(&mut self, own: Vec<Status>) -> Result<Vec<Status>, Error> {
        if let Some((_, Mode::Lockstep(lockstep))) = &mut self.running {
            lockstep.forget_cut_requests();
        }
        self.share(&own)
    }

    fn sum(&mut self, own: u64) -> Result<u64, Error> {
        Ok(self.share(&[own])?.into_iter().sum())
    }

    fn all_measurements(
        &mut self,
        own: Vec<(usize, Measurements)>,
    ) -> Result<Vec<(usize, Measurements)>, Error> {
        self.report(&own)
    }

    fn outlook(&mut self, outlook: &mut [Outlook]) -> Result<(), Error> {
        let own: Vec<(usize, Outlook)> =
            outlook.iter().copied().enumerate().filter(|(_, lp)| lp.events > 0).collect();
        self.report(&own)?.into_iter().for_each(|(lp, ahead): (usize, Outlook)| outlook[lp] = ahead);
        Ok(())
    }

    fn trade(&mut self, plan: &Plan, (lps, mut events): Migration<M>) -> Result<Migration<M>, Error> {
        lps.iter().try_for_each(|(_, lp)| check_whole(lp.state()))?;
        events.iter().try_for_each(|event| check_whole(event.event()))?;
        let mut link: RefMut<'_, Link> = self.member.link();
        let ranges: WorkerRanges = WorkerRanges::new(plan, link.layout.sites());
        let site_of = |lp: LpId| -> usize { ranges.site_of(plan.worker_of(lp)) };
        let mut loads: Vec<Migration<M>> =
            (0..link.layout.sites()).map(|_| (Vec::new(), Vec::new())).collect();
        // Replicas must send the same bytes.
        events.sort_by_cached_key(Envelope::key);
        lps.into_iter().for_each(|lp| loads[site_of(lp.0)].0.push(lp));
        events.into_iter().for_each(|event| loads[site_of(event.lp())].1.push(event));
        let parts: Vec<Vec<u8>> =
            loads.into_iter().map(|load: Migration<M>| codec::encode(&load)).collect::<Result<_, Error>>()?;
        let mut arrived: Migration<M> = (Vec::new(), Vec::new());
        for part in link.exchange(&|site: usize| parts[site].clone())? {
            let (mut lps, mut events): Migration<M> = codec::take(&mut &part[..])?;
            arrived.0.append(&mut lps);
            arrived.1.append(&mut events);
        }
        Ok(arrived)
    }
}
