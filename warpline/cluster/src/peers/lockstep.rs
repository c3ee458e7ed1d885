//! With replicas: each step of the stepped protocol ends in one exchange, which is put to the vote.

use warpline_core::{Error, Key, Portable};
use warpline_engine::{Gateway, Output, PackedReport, Packet};

use crate::audit::Audit;
use crate::codec;
use crate::layout::WorkerRanges;
use crate::link::Link;
use crate::rounds::Replies;

pub(super) struct Lockstep<M: Portable> {
    /// What this step has sent so far, by site.
    outgoing: Vec<Vec<Packet<M>>>,
    /// The result of the exchange, while the workers take in the messages that came with it.
    outcome: Option<(PackedReport, Vec<Output<M>>)>,
    steps: u64,
    /// The first step for which some rank has requested a cut, and whether the others have yet to be
    /// told. It is so far ahead that all learn of it in time.
    cut_at: u64,
    unannounced: bool,
}

impl<M: Portable> Lockstep<M> {
    pub fn new(sites: usize) -> Self {
        let outgoing: Vec<Vec<Packet<M>>> = (0..sites).map(|_| Vec::new()).collect();
        Lockstep { outgoing, outcome: None, steps: 0, cut_at: u64::MAX, unannounced: false }
    }

    pub fn forget_cut_requests(&mut self) {
        (self.cut_at, self.unannounced) = (u64::MAX, false);
    }

    pub fn pump(
        &mut self,
        link: &mut Link,
        ranges: &WorkerRanges,
        audit: &mut Audit<M>,
        gateway: &mut Gateway<M>,
    ) -> Result<(), Error> {
        let Some(report) = gateway.report() else { return Ok(()) };
        gateway
            .collect(|worker: usize, packet: Packet<M>| self.outgoing[ranges.site_of(worker)].push(packet));
        // Only a report with nothing in flight inside the site is the same in all its copies.
        if gateway.is_settled(report) && self.outcome.is_none() {
            self.outcome = Some(self.exchange(link, audit, gateway, report)?);
        }
        match self.outcome.take_if(|_| gateway.is_settled(report)) {
            Some((total, outputs)) => gateway.publish(total, outputs),
            None => gateway.repeat(report),
        }
        Ok(())
    }

    fn exchange(
        &mut self,
        link: &mut Link,
        audit: &mut Audit<M>,
        gateway: &mut Gateway<M>,
        report: PackedReport,
    ) -> Result<(PackedReport, Vec<Output<M>>), Error> {
        self.steps += 1;
        if gateway.cut_wanted() {
            self.request_cut(self.steps + link.flood_rounds() as u64);
        }
        let parts: Vec<Vec<u8>> = self.parts(audit, gateway, report)?;
        // The request is this copy's own, so it travels after the part that is voted on.
        let request: [u8; 8] =
            if std::mem::take(&mut self.unannounced) { self.cut_at } else { u64::MAX }.to_le_bytes();
        let mut replies: Replies = link.round(&|site: usize| [&parts[site][..], &request].concat())?;
        for reply in replies.iter_mut().flatten() {
            self.request_cut(reply.last_chunk().copied().map_or(u64::MAX, u64::from_le_bytes));
            reply.truncate(reply.len().saturating_sub(request.len()));
        }
        let (mut reports, mut outputs): (Vec<PackedReport>, Vec<Output<M>>) = (Vec::new(), Vec::new());
        for part in link.vote(replies)? {
            let (report, packets, mut emitted): (PackedReport, Vec<Packet<M>>, Vec<Output<M>>) =
                codec::take(&mut &part[..])?;
            reports.push(report);
            packets.into_iter().for_each(|packet: Packet<M>| gateway.inject(packet));
            outputs.append(&mut emitted);
        }
        gateway.flush();
        let total: PackedReport = reports.into_iter().reduce(PackedReport::merge).expect("there is a site");
        Ok((total.with_cut(self.steps >= self.cut_at), outputs))
    }

    /// What this site has for each, in an order that does not depend on its threads.
    fn parts(
        &mut self,
        audit: &mut Audit<M>,
        gateway: &mut Gateway<M>,
        report: PackedReport,
    ) -> Result<Vec<Vec<u8>>, Error> {
        let earliest: Key = self.outgoing.iter().flatten().map(Packet::key).min().unwrap_or(Key::NEVER);
        let mut outputs: Vec<Output<M>> = gateway.take_outputs();
        self.outgoing.iter().flatten().try_for_each(|packet| audit.packet(packet))?;
        outputs.iter().try_for_each(|output| audit.output(output))?;
        // Stable, so the records of one event keep their order.
        outputs.sort_by_cached_key(|output: &Output<M>| output.key);
        let part = |packets: &mut Vec<Packet<M>>| -> Result<Vec<u8>, Error> {
            packets.sort_by_cached_key(Packet::key);
            // The first site leads, and gets all output.
            codec::encode(&(
                report.delivered(earliest),
                std::mem::take(packets),
                std::mem::take(&mut outputs),
            ))
        };
        self.outgoing.iter_mut().map(part).collect()
    }

    fn request_cut(&mut self, step: u64) {
        if step < self.cut_at {
            (self.cut_at, self.unannounced) = (step, true);
        }
    }
}
