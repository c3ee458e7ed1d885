//! Sending and receiving.

use warpline_core::internal::{Label, Pressure};
use warpline_core::strategy::{Address, Port, Queue};
use warpline_core::{Envelope, LpId, Model, growth};

use super::{
    Composition, Mail, Message, Note, Observers, Parallel, Parts, Span, Stamp, TimeWarp, TypedParts,
};

/// Counts the events and anti-messages between this worker and another, modulo 2^32.
#[derive(Clone, Copy, Default)]
pub struct Channel {
    pub sent: u32,
    pub received: u32,
    /// The greatest number received. It differs from the count while an overtaken message is missing.
    pub greatest: u32,
}

impl Channel {
    /// Whether the first `sent` messages have all come.
    #[inline]
    pub fn has_all(&self, sent: u32) -> bool {
        self.received == self.greatest && self.received.wrapping_sub(sent).cast_signed() >= 0
    }
}

impl<M: Model, P: Parts<M> + ?Sized> TimeWarp<M, P> {
    /// Sends the events in the outbox, which LP `from` wrote, and adds a receipt for each to the entry
    /// `index`, if there is one.
    #[inline(never)]
    pub(super) fn dispatch_all(&mut self, observers: &mut Observers<M>, from: LpId, index: Option<u64>) {
        for last in (0..self.outbox.sent.len()).rev() {
            // `pop` would wrap the event in an `Option`, and so copy its tag apart from the rest, which stalls.
            let sent = self.outbox.sent.swap_remove(last);
            // The run is about to fail for memory. Sending a large burst would first double what it takes.
            if self.outbox.pulse.pressure() == Pressure::Exhausted {
                return self.outbox.sent.clear();
            }
            if let Some(index) = index {
                self.parts.push_receipt(index, sent.label);
            }
            let timed = if observers.is_empty() || self.route.local(sent.lp()).is_some() {
                0
            } else {
                observers.len()
            };
            Span::Send.around(&mut observers[..timed], || self.dispatch(from, sent));
        }
    }

    #[inline(always)]
    pub(super) fn dispatch(&mut self, from: LpId, sent: Envelope<M::Event>) {
        let label = sent.label;
        if self.route.local(label.lp).is_some() {
            self.totals.local_messages += u64::from(label.lp != from);
            return self.parts.push(sent);
        }
        let to = self.send(label, |stamp| Message::Event(stamp, sent));
        *self.message_counts(to.worker()).0 += 1;
    }

    /// Adds `change`, which is 1 or -1, to the count of messages, if `sent` is one from LP `from` to another.
    pub fn count_message(&mut self, from: LpId, sent: Label, change: i64) {
        if sent.lp != from && sent.key.step() == 0 {
            change_count(self.message_counts(self.route.all.address(sent.lp).worker()), change);
        }
    }

    /// The counter for messages to `worker`, and the other one. Workers of one [team](crate::Settings::team) share a thread, so
    /// messages between them count as local.
    #[inline(always)]
    fn message_counts(&mut self, worker: usize) -> (&mut u64, &mut u64) {
        let near = (worker ^ self.route.worker) < self.settings.team;
        let (local, remote) = (&mut self.totals.local_messages, &mut self.totals.remote_messages);
        if near { (local, remote) } else { (remote, local) }
    }

    /// Sends a message about the event `label` to the other worker that runs its LP, and counts it for GVT.
    #[inline(always)]
    pub fn send(&mut self, label: Label, message: impl FnOnce(Stamp) -> Mail<M>) -> Address {
        let to = self.route.all.address(label.lp);
        let number = self.channels.get_mut(to.worker()).map_or(0, |channel| {
            channel.sent = channel.sent.wrapping_add(1);
            channel.sent
        });
        let stamp = Stamp { colour: self.gvt.sent(label.key), from: self.route.worker as u16, number };
        self.parts.send(to, message(stamp));
        self.pacer.exchanged.0 += 1;
        to
    }

    /// Sends a note that GVT does not wait for.
    pub fn send_note(&mut self, worker: usize, note: Note<M>) {
        self.parts.send(Address::new(worker, 0), Message::Note(self.route.worker as u16, note));
        self.pacer.exchanged.0 += 1;
    }
}

/// Adds `change` to a `count` of messages, or else to the `other`. An LP may have changed workers since a send, which
/// was then counted as local and is now remote, or the reverse.
fn change_count((count, other): (&mut u64, &mut u64), change: i64) {
    match count.checked_add_signed(change) {
        Some(changed) => *count = changed,
        None => *other -= 1,
    }
}

impl<M: Model, C: Composition<M>> Parallel<M, C> {
    /// Takes in the messages that have arrived, and returns how many were events or anti-messages.
    pub(super) fn receive(&mut self) -> usize {
        let Parallel { core, extensions, notes, .. } = self;
        let TimeWarp { parts: TypedParts { port, agenda, .. }, gvt, channels, antis, epoch, .. } = core;
        let (_, observers) = extensions.awake();
        for observer in observers.iter_mut() {
            observer.start(Span::Receive);
        }
        let (mut count, earliest_legal) = (0, epoch.earliest_legal_arrival());
        port.receive(
            #[inline(always)]
            |message: Mail<M>| {
                let (stamp, key) = match message {
                    Message::Event(stamp, envelope) => {
                        let key = envelope.key();
                        agenda.push(envelope);
                        (stamp, key)
                    }
                    Message::Anti(stamp, label) => {
                        growth::push(antis, label);
                        (stamp, label.key)
                    }
                    Message::Note(from, note) => return notes.push((from, note)),
                };
                if key < earliest_legal {
                    epoch.arrived_late(key);
                }
                gvt.received(stamp.colour);
                count += 1;
                if let Some(channel) = channels.get_mut(usize::from(stamp.from)) {
                    let ahead = stamp.number.wrapping_sub(channel.greatest).cast_signed();
                    channel.greatest = channel.greatest.wrapping_add_signed(ahead.max(0));
                    channel.received = channel.received.wrapping_add(1);
                }
            },
        );
        for observer in observers.iter_mut() {
            observer.stop(Span::Receive, count as u64);
        }
        core.pacer.exchanged.1 += (count + notes.len()) as u64;
        if !notes.is_empty() {
            for (from, note) in notes.drain(..) {
                extensions.synchroniser.receive(core, usize::from(from), note);
            }
            extensions.wake();
        }
        if !(self.core.antis.is_empty() && self.core.rollbacks.is_empty()) {
            self.core.erased().propagate_rollbacks(&mut self.extensions, None);
        }
        count
    }

    /// Flushes the port, and publishes this worker's `clock` to the others.
    #[inline]
    pub(super) fn flush(&mut self, clock: f64) {
        let core = &mut self.core;
        if let (Some(synchroniser), _) = self.extensions.awake() {
            synchroniser.flush(core, clock);
        }
        core.pacer.prefetch_clocks(&core.shared);
        core.parts.port.flush();
        core.pacer.publish(&core.shared, core.route.worker, clock);
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_message_that_is_taken_back_leaves_the_other_count_if_its_own_has_none() {
        let (mut count, mut other) = (1, 5);
        let counts = [-1, -1, 1].map(|change| {
            change_count((&mut count, &mut other), change);
            (count, other)
        });
        assert_eq!(counts, [(0, 5), (0, 4), (1, 4)]);
    }
}
