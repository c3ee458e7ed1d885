//! Stands in for the workers of all other processes.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use warpline_core::internal::{Label, init_key};
use warpline_core::strategy::{Address, Port};
use warpline_core::{Key, Model};

use crate::gvt::Report;
use crate::route::Routes;
use crate::shared::{News, Shared};
use crate::timewarp::{Mail, Message, Note, Stamp};
use crate::{GvtUpdate, Output};

/// A worker's port. The delivery strategy connects the `count` workers of this process, from
/// `first` on, and after them the gateway, which gets all that is meant for any other.
pub(crate) struct LocalPort<P> {
    pub port: P,
    pub first: usize,
    pub count: usize,
}

impl<T, P: Port<T>> Port<T> for LocalPort<P> {
    #[inline(always)]
    fn send(&mut self, to: Address, message: T) {
        let near = to.worker().wrapping_sub(self.first);
        self.port
            .send(Address::new(near.min(self.count), if near < self.count { to.slot() } else { 0 }), message);
    }

    #[inline]
    fn flush(&mut self) {
        self.port.flush();
    }

    #[inline]
    fn receive(&mut self, deliver: impl FnMut(T)) {
        self.port.receive(deliver);
    }
}

/// The gateway's port, with its type erased.
pub(crate) trait ErasedPort<T> {
    fn put(&mut self, to: Address, message: T);
    fn release(&mut self);
    fn take(&mut self, deliver: &mut dyn FnMut(T));
}

impl<T, P: Port<T>> ErasedPort<T> for P {
    fn put(&mut self, to: Address, message: T) {
        self.send(to, message);
    }

    fn release(&mut self) {
        self.flush();
    }

    fn take(&mut self, deliver: &mut dyn FnMut(T)) {
        self.receive(deliver);
    }
}

/// A message between workers of different processes.
#[derive(Serialize, Deserialize)]
#[serde(bound = "M: warpline_core::Portable")]
pub struct Packet<M: Model>(Mail<M>);

impl<M: Model> Packet<M> {
    /// The key of the event that it is about, or [`Key::NEVER`].
    pub fn key(&self) -> Key {
        self.subject().map_or(Key::NEVER, |(_, label)| label.key)
    }

    /// The model's event, if that is what it carries.
    pub fn event(&self) -> Option<&M::Event> {
        if let Message::Event(_, envelope) = &self.0 { Some(envelope.event()) } else { None }
    }

    /// Its stamp and the event that it is about, or else the worker that a null message is for.
    fn subject(&self) -> Result<(Stamp, Label), u16> {
        match &self.0 {
            Message::Event(stamp, envelope) => Ok((*stamp, envelope.label)),
            Message::Anti(stamp, label) => Ok((*stamp, *label)),
            Message::Note(_, Note::Rendezvous(step)) => Ok((step.stamp, step.envelope.label)),
            Message::Note(_, Note::Null(null)) => Err(null.to),
            Message::Note(_, Note::Join(..)) => unreachable!("LPs join no other worker among ranks"),
        }
    }

    /// Adds `change` to the `balance` of its colour, if GVT counts it, and returns its address.
    fn count(&self, balance: &mut [u64; 2], change: i64, routes: &Routes) -> Address {
        match self.subject() {
            Ok((stamp, label)) => {
                let balance = &mut balance[usize::from(stamp.colour)];
                *balance = balance.wrapping_add_signed(change);
                routes.address(label.lp)
            }
            Err(worker) => Address::new(usize::from(worker), 0),
        }
    }
}

/// What some workers reported to one wave of GVT.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PackedReport([u64; Report::WORDS]);

impl PackedReport {
    /// The report of both sets of workers.
    #[must_use]
    pub fn merge(self, other: PackedReport) -> PackedReport {
        PackedReport(Report::from_words(self.0).merge(Report::from_words(other.0)).to_words())
    }

    /// This report, also asking for a cut if one is `wanted`.
    #[must_use]
    pub fn with_cut(self, wanted: bool) -> PackedReport {
        self.changed(|report| report.cut_wanted |= wanted)
    }

    /// This report with no message in flight. The caller vouches that it will deliver them all, and that
    /// `earliest` is their least key.
    #[must_use]
    pub fn delivered(self, earliest: Key) -> PackedReport {
        self.changed(|report| (report.in_flight, report.earliest) = (0, report.earliest.min(earliest)))
    }

    fn changed(self, change: impl FnOnce(&mut Report)) -> PackedReport {
        let mut report = Report::from_words(self.0);
        change(&mut report);
        PackedReport(report.to_words())
    }
}

/// Where the messages, clocks, GVT reports and output of one process's workers meet those of others.
pub struct Gateway<M: Model> {
    shared: Arc<Shared<M>>,
    routes: Routes,
    port: Box<dyn ErasedPort<Mail<M>>>,
    /// Waves published, and whether the next one's report has been handed out.
    waves: u64,
    reported: bool,
    /// The colour whose messages this round of GVT waits for.
    old_colour: bool,
    /// For each colour, the messages that have left this process less those that have entered it.
    balance: [u64; 2],
    gvt: Key,
    pub(crate) cut_wanted: bool,
    /// Output of all processes that has not been delivered, and what came with a new GVT.
    outputs: Vec<Output<M>>,
    news: Option<(Key, GvtUpdate)>,
}

impl<M: Model> Gateway<M> {
    pub(crate) fn new(shared: Arc<Shared<M>>, routes: Routes, port: Box<dyn ErasedPort<Mail<M>>>) -> Self {
        Gateway {
            shared,
            routes,
            port,
            waves: 0,
            reported: false,
            old_colour: false,
            balance: [0; 2],
            gvt: Key::START,
            cut_wanted: false,
            outputs: Vec::new(),
            news: None,
        }
    }

    pub(crate) fn begin(&mut self, cut: Key) {
        (self.gvt, self.cut_wanted) = (cut, false);
    }

    /// Whether the observer in this process has asked for a cut.
    pub fn cut_wanted(&self) -> bool {
        self.cut_wanted
    }

    /// Calls `forward` with each message for another process, and the worker that it is for.
    pub fn collect(&mut self, mut forward: impl FnMut(usize, Packet<M>)) {
        self.port.take(&mut |message| {
            let packet = Packet(message);
            forward(packet.count(&mut self.balance, 1, &self.routes).worker(), packet);
        });
    }

    /// Takes in a message for a worker of this process. It may be held until [`flush`](Self::flush).
    pub fn inject(&mut self, packet: Packet<M>) {
        let to = packet.count(&mut self.balance, -1, &self.routes);
        self.port.put(Address::new(to.worker() - self.shared.local.start, to.slot()), packet.0);
    }

    /// Hands the injected messages to their workers.
    pub fn flush(&mut self) {
        self.port.release();
    }

    /// The least clock of the workers here. Read it before collecting the messages that it goes with.
    pub fn clock(&self) -> f64 {
        self.shared.local.clone().map(|worker| self.shared.clock(worker)).fold(f64::INFINITY, f64::min)
    }

    /// Tells the workers here how far the `workers` of another process are.
    pub fn set_clock(&self, workers: Range<usize>, time: f64) {
        for worker in workers {
            self.shared.set_clock(worker, time);
        }
    }

    /// The report of the workers here, once per wave. They then wait for a total or a repeat.
    pub fn report(&mut self) -> Option<PackedReport> {
        let report = self.shared.wave.poll(self.waves).filter(|_| !self.reported)?;
        self.reported = true;
        Some(PackedReport(report.to_words()))
    }

    /// The output that the workers here have committed. After a report, it holds all that is before
    /// the last GVT.
    pub fn take_outputs(&mut self) -> Vec<Output<M>> {
        self.shared.take().outputs
    }

    /// Whether, by `report`, every message that this round counts has reached its worker here or
    /// has been collected.
    pub fn is_settled(&self, report: PackedReport) -> bool {
        Report::from_words(report.0).in_flight == self.balance[usize::from(self.old_colour)]
    }

    /// Answers `report` with a total that shows a message in flight, which makes the workers here report
    /// again.
    pub fn repeat(&mut self, report: PackedReport) {
        self.publish(report.changed(|report| report.in_flight = 1), Vec::new());
    }

    /// Ends the wave with the `total` of all processes, and the `outputs` that came with it.
    pub fn publish(&mut self, total: PackedReport, mut outputs: Vec<Output<M>>) {
        let total = Report::from_words(total.0);
        self.outputs.append(&mut outputs);
        if total.in_flight == 0 {
            let previous = std::mem::replace(&mut self.gvt, total.earliest.whole().min(total.limit));
            self.news = Some((
                // The output of `init` sorts before `START`, but the workers send it only as the first round
                // ends. So that round declares no output complete.
                if previous > Key::START { previous } else { init_key(0) },
                GvtUpdate::new(self.gvt, &total),
            ));
            self.old_colour = !self.old_colour;
        }
        self.shared.totals().contribute(self.waves, 0, total);
        (self.waves, self.reported) = (self.waves + 1, false);
    }

    pub(crate) fn news(&mut self) -> Option<News<M>> {
        let round = self.news.take()?;
        Some(News { outputs: std::mem::take(&mut self.outputs), round: Some(round) })
    }

    /// With the other processes out of reach, leads the workers here to a cut at the last GVT.
    pub(crate) fn abandon(&mut self) {
        self.collect(|_, _| {});
        if let Some(report) = self.shared.wave.poll(self.waves) {
            let end = Report { earliest: self.gvt, limit: self.gvt, in_flight: 0, ..report };
            self.publish(PackedReport(end.to_words()), Vec::new());
        }
    }
}
