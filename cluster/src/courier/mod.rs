//! Carries what the engines of the ranks have to tell each other.

mod lockstep;
mod rhythm;
mod stream;

use std::cell::RefMut;
use std::ops::Range;

use lockstep::Lockstep;
use serde::Serialize;
use serde::de::DeserializeOwned;
use stream::Stream;
use warpline_core::distributed::{Cargo, Gateway, Harvest, Peers, Portable, Standing};
use warpline_core::strategy::{Outlook, Plan};
use warpline_core::{Error, LpId};

use crate::cluster::Member;
use crate::codec;
use crate::link::Link;
use crate::roster::Spans;

enum Mode<M: Portable> {
    Stream(Stream),
    Lockstep(Lockstep<M>),
}

/// One rank's [`Peers`].
pub struct Courier<M: Portable> {
    member: Member,
    /// Present once the workers have been built.
    running: Option<(Spans, Mode<M>)>,
}

impl<M: Portable> Courier<M> {
    /// The peers of `member`.
    pub fn new(member: Member) -> Self {
        Courier { member, running: None }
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

impl<M: Portable> Peers<M> for Courier<M> {
    fn local(&self, plan: &Plan) -> Range<usize> {
        let link: RefMut<'_, Link> = self.member.link();
        Spans::new(plan, link.roster.sites()).workers(link.site())
    }

    fn restart(&mut self, plan: &Plan) {
        let mut link: RefMut<'_, Link> = self.member.link();
        link.epoch = link.epoch.wrapping_add(1);
        let sites: usize = link.roster.sites();
        let mode: Mode<M> = if link.is_replicated() {
            Mode::Lockstep(Lockstep::new(sites))
        } else {
            Mode::Stream(Stream::new(sites))
        };
        self.running = Some((Spans::new(plan, sites), mode));
    }

    fn pump(&mut self, gateway: &mut Gateway<M>, seconds: f64) -> Result<(), Error> {
        let mut link: RefMut<'_, Link> = self.member.link();
        let pumped: Result<(), Error> = match &mut self.running {
            Some((spans, Mode::Stream(stream))) => stream.pump(&mut link, spans, gateway, seconds),
            Some((spans, Mode::Lockstep(lockstep))) => lockstep.pump(&mut link, spans, gateway),
            None => Ok(()),
        };
        // The others hear of it before the workers here have wound down.
        pumped.inspect_err(|error: &Error| link.fail(error))
    }

    fn standings(&mut self, own: Vec<Standing>) -> Result<Vec<Standing>, Error> {
        if let Some((_, Mode::Lockstep(lockstep))) = &mut self.running {
            lockstep.forget_wishes();
        }
        self.share(&own)
    }

    fn sum(&mut self, own: u64) -> Result<u64, Error> {
        Ok(self.share(&[own])?.into_iter().sum())
    }

    fn harvests(&mut self, own: Vec<(usize, Harvest)>) -> Result<Vec<(usize, Harvest)>, Error> {
        self.report(&own)
    }

    fn outlook(&mut self, outlook: &mut [Outlook]) -> Result<(), Error> {
        let own: Vec<(usize, Outlook)> =
            outlook.iter().copied().enumerate().filter(|(_, lp)| lp.events > 0).collect();
        self.report(&own)?.into_iter().for_each(|(lp, ahead): (usize, Outlook)| outlook[lp] = ahead);
        Ok(())
    }

    fn trade(&mut self, plan: &Plan, (lps, mut events): Cargo<M>) -> Result<Cargo<M>, Error> {
        let mut link: RefMut<'_, Link> = self.member.link();
        let spans: Spans = Spans::new(plan, link.roster.sites());
        let site_of = |lp: LpId| -> usize { spans.site_of(plan.worker_of(lp)) };
        let mut loads: Vec<Cargo<M>> = (0..link.roster.sites()).map(|_| (Vec::new(), Vec::new())).collect();
        // Replicas must send the same bytes.
        events.sort_unstable();
        lps.into_iter().for_each(|lp| loads[site_of(lp.0)].0.push(lp));
        events.into_iter().for_each(|event| loads[site_of(event.lp())].1.push(event));
        let parts: Vec<Vec<u8>> =
            loads.into_iter().map(|load: Cargo<M>| codec::encode(&load)).collect::<Result<_, Error>>()?;
        let mut arrived: Cargo<M> = (Vec::new(), Vec::new());
        for part in link.exchange(&|site: usize| parts[site].clone())? {
            let (mut lps, mut events): Cargo<M> = codec::take(&mut &part[..])?;
            arrived.0.append(&mut lps);
            arrived.1.append(&mut events);
        }
        Ok(arrived)
    }
}
