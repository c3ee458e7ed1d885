//! Without replicas: messages go in batches as they come, and waves of GVT go through a tree.

use warpline_core::{Error, Portable};
use warpline_engine::{Gateway, Output, PackedReport, Packet};

use super::timer::ExchangeTimer;
use crate::audit::Audit;
use crate::codec;
use crate::layout::WorkerRanges;
use crate::link::{Channel, Link};

/// The children of a site in the tree.
const FAN_IN: usize = 8;
/// A batch for a congested site grows to this size. Then the first worker here waits, so GVT stands
/// still, and that stops all others.
const HELD_BYTES: usize = 1 << 20;
/// A batch ends with its epoch and the sender's clock.
const TRAILER_BYTES: usize = 12;

#[derive(Clone, Default)]
struct Outbox {
    batch: Vec<u8>,
    /// The clock that the site was last told.
    clock: Option<f64>,
}

pub(super) struct Asynchronous {
    timer: ExchangeTimer,
    outboxes: Vec<Outbox>,
    /// The sites that have a batch, and the next one to be told the clock even if it has none.
    loaded: Vec<usize>,
    next_clock_to: usize,
    /// The present wave: the reports of this site and its children so far, and their output.
    merged: Option<PackedReport>,
    reports: usize,
    outputs: Vec<u8>,
}

impl Asynchronous {
    #[inline]
    pub fn new(sites: usize) -> Asynchronous {
        Asynchronous {
            timer: ExchangeTimer::default(),
            outboxes: vec![Outbox::default(); sites],
            loaded: Vec::new(),
            next_clock_to: 0,
            merged: None,
            reports: 0,
            outputs: Vec::new(),
        }
    }

    pub fn pump<M: Portable>(
        &mut self,
        link: &mut Link,
        ranges: &WorkerRanges,
        audit: &mut Audit<M>,
        gateway: &mut Gateway<M>,
        seconds: f64,
    ) -> Result<(), Error> {
        let clock: f64 = gateway.clock();
        if !self.timer.is_due(clock, seconds) {
            return Ok(());
        }
        let mut encoded: Result<(), Error> = Ok(());
        gateway.collect(|worker: usize, packet: Packet<M>| {
            let site: usize = ranges.site_of(worker);
            if self.outboxes[site].batch.is_empty() {
                self.loaded.push(site);
            }
            if let Err(error) =
                audit.packet(&packet).and_then(|()| codec::put(&mut self.outboxes[site].batch, &packet))
            {
                encoded = Err(error);
            }
        });
        encoded?;
        self.send_batches(link, clock)?;
        if let Some(report) = gateway.report() {
            self.count(report.with_cut(gateway.cut_wanted()));
            gateway.take_outputs().iter().try_for_each(|output: &Output<M>| {
                audit.output(output).and_then(|()| codec::put(&mut self.outputs, output))
            })?;
        }
        self.receive(link, ranges, gateway)?;
        self.reduce(link, gateway)
    }

    #[inline]
    fn send_batches(&mut self, link: &mut Link, clock: f64) -> Result<(), Error> {
        for site in std::mem::take(&mut self.loaded) {
            let mut attempts: u32 = 0;
            while self.outboxes[site].batch.len() >= HELD_BYTES
                && link.transport.is_congested(link.layout.copies[site][0])
            {
                poll(link)?;
                link.transport.wait(attempts);
                attempts = attempts.saturating_add(1);
            }
            if !self.send(link, site, clock) {
                self.loaded.push(site);
            }
        }
        self.next_clock_to = (self.next_clock_to + 1) % self.outboxes.len();
        if self.next_clock_to == link.site() {
            self.next_clock_to = (self.next_clock_to + 1) % self.outboxes.len();
        }
        let outbox: &Outbox = &self.outboxes[self.next_clock_to];
        if self.next_clock_to != link.site() && outbox.batch.is_empty() && outbox.clock != Some(clock) {
            self.send(link, self.next_clock_to, clock);
        }
        Ok(())
    }

    /// Sends the batch for `site`, unless that is congested.
    #[inline]
    fn send(&mut self, link: &mut Link, site: usize, clock: f64) -> bool {
        let (rank, outbox): (usize, &mut Outbox) = (link.layout.copies[site][0], &mut self.outboxes[site]);
        if link.transport.is_congested(rank) {
            return false;
        }
        let mut frame: Vec<u8> = Vec::with_capacity(outbox.batch.len() + 2 * TRAILER_BYTES);
        frame.append(&mut outbox.batch);
        frame.extend(link.epoch.to_le_bytes());
        frame.extend(clock.to_le_bytes());
        outbox.clock = Some(clock);
        link.send(rank, Channel::Traffic, frame);
        true
    }

    fn receive<M: Portable>(
        &mut self,
        link: &mut Link,
        ranges: &WorkerRanges,
        gateway: &mut Gateway<M>,
    ) -> Result<(), Error> {
        poll(link)?;
        while let Some((channel, from, frame)) = link.inbox.pop_front() {
            let mut bytes: &[u8] = &frame;
            match channel {
                Channel::Up => {
                    self.count(codec::take(&mut bytes)?);
                    self.outputs.extend_from_slice(bytes);
                }
                Channel::Down => broadcast_total(link, gateway, codec::take(&mut bytes)?, Vec::new())?,
                _ => {
                    let (packets, mut trailer): (&[u8], &[u8]) = bytes.split_at(bytes.len() - TRAILER_BYTES);
                    // Null messages are not counted, so some outlive the workers that they were for.
                    if u32::from_le_bytes(codec::take(&mut trailer)?) == link.epoch {
                        codec::take_all(packets, |packet: Packet<M>| gateway.inject(packet))?;
                        gateway.flush();
                        gateway
                            .set_clock(ranges.workers(link.layout.site_of[from]), codec::take(&mut trailer)?);
                    }
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn count(&mut self, report: PackedReport) {
        self.merged = Some(self.merged.map_or(report, |merged: PackedReport| merged.merge(report)));
        self.reports += 1;
    }

    /// Passes the wave up once this site and its children have reported. At the root, it turns.
    fn reduce<M: Portable>(&mut self, link: &mut Link, gateway: &mut Gateway<M>) -> Result<(), Error> {
        let Some(merged) = self.merged.take_if(|_| self.reports > children(link).len()) else {
            return Ok(());
        };
        self.reports = 0;
        let mut bytes: Vec<u8> = std::mem::take(&mut self.outputs);
        let Some(before) = link.site().checked_sub(1) else {
            let mut outputs: Vec<Output<M>> = Vec::new();
            codec::take_all(&bytes, |output: Output<M>| outputs.push(output))?;
            return broadcast_total(link, gateway, merged, outputs);
        };
        let mut frame: Vec<u8> = codec::encode(&merged)?;
        frame.append(&mut bytes);
        link.send(link.layout.copies[before / FAN_IN][0], Channel::Up, frame);
        Ok(())
    }
}

/// No rank can finish while another is between two cuts, so one that has left has given up or panicked.
#[inline]
fn poll(link: &mut Link) -> Result<(), Error> {
    link.poll()?;
    link.check_recall()?;
    let absence: Option<&str> = link.departed.and_then(|rank: usize| link.absence(rank));
    absence.map_or(Ok(()), |cause: &str| Err(Error::Cluster(cause.to_owned())))
}

#[inline]
fn children(link: &Link) -> std::ops::Range<usize> {
    let first: usize = link.site() * FAN_IN + 1;
    first..(first + FAN_IN).min(link.layout.sites())
}

fn broadcast_total<M: Portable>(
    link: &mut Link,
    gateway: &mut Gateway<M>,
    total: PackedReport,
    outputs: Vec<Output<M>>,
) -> Result<(), Error> {
    for child in children(link) {
        link.send(link.layout.copies[child][0], Channel::Down, codec::encode(&total)?);
    }
    gateway.publish(total, outputs);
    Ok(())
}
