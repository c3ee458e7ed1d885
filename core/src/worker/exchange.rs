//! Sending and receiving.

use std::time::Instant;

use super::message::{Message, Stamp};
use super::{Parallel, Parts};
use crate::event::Label;
use crate::strategy::{Address, Agenda, Port};
use crate::{Envelope, Key, Latencies, LpId, Model, Protocol};

impl<M: Model, P: Parts<M>> Parallel<M, P> {
    /// Sends the events in the outbox, which LP `from` wrote, with receipts if they can be undone.
    #[inline(never)]
    pub(super) fn dispatch<const PLAIN: bool>(&mut self, from: LpId, receipts: bool) {
        while let Some(sent) = self.outbox.sent.pop() {
            if receipts {
                self.log.push_receipt(sent.label);
            }
            self.dispatch_one::<PLAIN>(from, sent);
        }
    }

    #[inline(always)]
    pub(super) fn dispatch_one<const PLAIN: bool>(&mut self, from: LpId, sent: Envelope<M::Event>) {
        let label: Label = sent.label;
        if let Some(slot) = self.route.local(label.lp) {
            self.totals.local_messages += u64::from(label.lp != from);
            return self.agenda.push(slot, sent);
        }
        let to: Address = self.send::<PLAIN>(label, |stamp: Stamp| Message::Event(stamp, sent));
        // Teammates share a thread.
        let near: bool = !PLAIN && (to.worker() ^ self.route.worker) < self.settings.team;
        *(if near { &mut self.totals.local_messages } else { &mut self.totals.remote_messages }) += 1;
    }

    /// Sends a message about the event `label` to the other worker that runs its LP.
    #[inline(always)]
    pub(super) fn send<const PLAIN: bool>(
        &mut self,
        label: Label,
        message: impl FnOnce(Stamp) -> Message<M>,
    ) -> Address {
        let to: Address = self.route.all.address(label.lp);
        let stamp: Stamp = Stamp {
            colour: self.gvt.sent(label.key),
            from: self.route.worker as u16,
            generation: if PLAIN { 0 } else { self.promises.sent(to.worker()) },
        };
        let start: Option<Instant> = if PLAIN { None } else { self.probe.start() };
        self.port.send(to, message(stamp));
        self.sent += 1;
        if start.is_some() {
            self.probe.stop(start, 1, |all: &mut Latencies| &mut all.top_half);
        }
        to
    }

    /// Takes in the messages that have arrived, and returns how many events were among them.
    pub(super) fn receive(&mut self) -> usize {
        let mut count: usize = 0;
        let start: Option<Instant> = self.probe.start();
        let Parallel { port, agenda, route, gvt, promises, crossing, antis, committed, .. } = self;
        let mut admit = |stamp: Stamp, key: Key| {
            assert!(key >= *committed, "{key:?} arrived after GVT had reached {committed:?}");
            gvt.received(stamp.colour);
            count += 1;
        };
        let mut nulls: u64 = 0;
        port.receive(|message: Message<M>| match message {
            Message::Event(stamp, envelope) => {
                admit(stamp, envelope.key());
                promises.received(usize::from(stamp.from), stamp.generation, None);
                agenda.push(route.slot(envelope.lp()), envelope);
            }
            Message::Anti(stamp, label) => {
                admit(stamp, label.key);
                antis.push(label);
            }
            Message::Control(stamp, control) => {
                admit(stamp, control.0.key());
                let envelope: Envelope<M::Event> = crossing.unpack(control.0, control.1);
                agenda.push(route.slot(envelope.lp()), envelope);
            }
            Message::Null { stamp, sent, time, .. } => {
                nulls += 1;
                promises.received(usize::from(stamp.from), stamp.generation, Some((sent, time)))
            }
        });
        self.received += count as u64 + nulls;
        self.probe.stop(start, count as u64, |all: &mut Latencies| &mut all.bottom_half);
        if !self.antis.is_empty() {
            self.settle_antis(None);
        }
        count
    }

    /// Sends what was held, and tells the others how far this worker is. `next` is its least key.
    #[inline]
    pub(super) fn flush(&mut self, next: Key) {
        if self.settings.protocol == Protocol::Conservative {
            self.send_nulls(next);
        }
        self.port.flush();
        if self.speculates() && next.time() != self.published {
            self.published = next.time();
            self.hub.set_clock(self.route.worker, self.published);
        }
    }

    fn send_nulls(&mut self, next: Key) {
        // GVT lets the promises jump over a gap that they would otherwise creep through.
        let floor: f64 =
            next.time().min(self.promises.safe_time()).min(self.limit.time()).max(self.committed.time());
        let (time, me): (f64, usize) = (floor + self.outbox.rules.lookahead, self.route.worker);
        self.promises.promise(time, |worker: usize, generation: u32, sent: u32| {
            if worker != me {
                let stamp: Stamp = Stamp { colour: false, from: me as u16, generation };
                self.port
                    .send(Address::new(worker, 0), Message::Null { stamp, to: worker as u16, sent, time });
                self.totals.null_messages += 1;
            }
        });
    }
}
