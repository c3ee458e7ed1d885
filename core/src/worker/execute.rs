//! Forward execution.

use std::time::Instant;

use super::commit::Phase;
use super::log::{Entry, Kind};
use super::probe::Probe;
use super::{Parallel, Parts, Saved};
use crate::context::{Ledger, Reach};
use crate::event::Label;
use crate::memory::inline_bytes;
use crate::strategy::{Agenda, Checkpointer, Executed};
use crate::{Envelope, Key, Latencies, Lp, LpId, Model, hint, lp};

const NO_ACCESS: &str =
    "the conservative and stepped protocols cannot give it; use the optimistic or the serial one";

/// An LP as it was before an event.
pub(super) struct Before<S> {
    pub saved: S,
    pub ledger: Ledger,
}

/// A caller of [`lp::handle_inline`].
enum Safe {}

impl<M: Model, P: Parts<M>> Parallel<M, P> {
    /// Runs the `init` of each LP here, until one fails or memory runs out.
    pub(super) fn init(&mut self) {
        self.phase = Phase::Running;
        let mut sent: usize = 0;
        for slot in 0..self.route.all.slots(self.route.worker) {
            let id: LpId = self.route.all.lp(self.route.worker, slot);
            let built: Option<Lp<M::State>> =
                lp::init(&*self.model, self.settings.seed, id, &mut self.outbox);
            if self.outbox.unusual {
                self.effects.hold(0, (lp::init_key(id), id), None, built.as_ref(), &mut self.outbox);
            }
            let Some(built) = built else { return };
            self.gauge.add(&*self.model, &built);
            self.lps.push(built);
            sent += self.outbox.sent.len();
            self.dispatch::<false>(id, false);
            if inline_bytes::<M>(slot + 1, sent) + self.gauge.heap_bytes() > self.settings.memory_limit {
                // The output of later LPs in other workers would follow a gap.
                self.limit = lp::init_key(id).successor();
                return;
            }
        }
    }

    /// Runs a batch of events up to the horizon, and returns how many it took from the agenda.
    pub(super) fn execute_batch(&mut self, slowest: f64) -> usize {
        if !matches!(self.phase, Phase::Running | Phase::Closing) {
            return 0;
        }
        // Workers with nothing pending say nothing about where the next message will land.
        let slowest: f64 = if slowest < f64::INFINITY {
            slowest
        } else {
            self.agenda.earliest().map_or(0.0, |next: Key| next.time())
        };
        let horizon: Key = self.horizon(slowest);
        let plain: bool = self.speculates()
            && !(self.probe.is_on() || self.crossing.in_use || self.settings.force_rollbacks);
        let taken: usize =
            if plain { self.execute_before::<true>(horizon) } else { self.execute_before::<false>(horizon) };
        let next: Key = self.agenda.earliest().unwrap_or(Key::NEVER);
        let held: bool = next < self.last_limit() && next.time() >= self.throttle.horizon(slowest);
        self.throttle.hold(held.then(|| next.time() - slowest));
        taken
    }

    /// `PLAIN` compiles the loop once more for optimistic runs that use no optional feature.
    #[inline(never)]
    fn execute_before<const PLAIN: bool>(&mut self, mut horizon: Key) -> usize {
        let batch: usize = self.throttle.pace.batch;
        for taken in 0..batch {
            let Some(envelope) = self.agenda.pop_before(&horizon) else { return taken };
            if let Some(upcoming) = self.agenda.upcoming() {
                hint::prefetch_whole(self.lps.as_ptr().wrapping_add(self.route.slot(upcoming)));
            }
            let slot: usize = self.route.slot(envelope.lp());
            let ordinary: bool = if PLAIN || self.speculates() {
                self.speculate::<PLAIN>(slot, envelope)
            } else {
                self.execute_safely(slot, envelope)
            };
            if !ordinary {
                if PLAIN && self.crossing.in_use {
                    return taken + 1;
                }
                horizon = horizon.min(self.effects.limit());
            }
        }
        batch
    }

    /// Runs an event so that it can be undone. Returns false if it may have halted or crossed.
    #[inline(always)]
    fn speculate<const PLAIN: bool>(&mut self, slot: usize, envelope: Envelope<M::Event>) -> bool {
        if self.cancelled.annihilates(&envelope.label) {
            return true;
        }
        let key: Key = envelope.key();
        if key.time() > self.frontier {
            self.frontier = key.time();
        } else if self
            .log
            .get(self.lps[slot].newest)
            .is_some_and(|newest: &Entry<_, _>| key < newest.executed.key())
        {
            self.roll_back(slot, key, Some(key.sender()));
        }
        let ordinary: bool = if !PLAIN && self.crossing.in_use {
            self.execute_crossing(slot, envelope);
            false
        } else {
            self.execute_logged::<PLAIN>(slot, envelope)
        };
        if !PLAIN && self.settings.force_rollbacks {
            self.force_rollback(slot, key);
        }
        ordinary
    }

    /// Logs an event, and then runs it from the log. Returns whether it did nothing unusual.
    #[inline(always)]
    fn execute_logged<const PLAIN: bool>(&mut self, slot: usize, envelope: Envelope<M::Event>) -> bool {
        let Label { key, lp, .. } = envelope.label;
        let (index, first_receipt): (u64, u32) = (self.log.indices().end, self.log.next_receipt());
        let own: &mut Lp<M::State> = &mut self.lps[slot];
        let start: Option<Instant> = if PLAIN { None } else { self.probe.start() };
        let entry: &mut Entry<M::Event, Saved<M, P>> = self.log.push(
            #[inline(always)]
            || Entry {
                saved: self.checkpointer.save(slot, &mut own.state),
                executed: Executed { envelope, ledger: own.ledger.clone() },
                previous: std::mem::replace(&mut own.newest, index),
                sent: None,
                first_receipt,
                receipts: 0,
                cost: 0,
                kind: Kind::Event,
                has_effects: false,
            },
        );
        note_checkpoint(&mut self.probe, start);
        let start: Option<Instant> = if PLAIN { None } else { self.probe.start_event() };
        let (state, ledger, event) = (&mut own.state, &mut own.ledger, &entry.executed.envelope);
        // The plain loop of each composition has the handler inlined. The others share one copy.
        let first: Option<Envelope<M::Event>> = if PLAIN {
            lp::handle_inline::<M, Self>(&self.model, state, ledger, event, &mut self.outbox, Reach::Later)
        } else {
            lp::handle_inline::<M, ()>(&self.model, state, ledger, event, &mut self.outbox, Reach::Later)
        };
        if !PLAIN {
            entry.cost = self.probe.stop_event(start);
        }
        if self.outbox.unusual {
            self.outbox.adopt(first);
            self.relog(slot);
            return false;
        }
        self.checkpointer.executed(slot, true);
        if let Some(first) = first {
            entry.sent = Some(first.label);
            let others: usize = self.outbox.sent.len();
            if others > 0 {
                entry.receipts = others as u32;
                self.dispatch::<PLAIN>(lp, true);
            }
            self.dispatch_one::<PLAIN>(lp, first);
        }
        self.count(key, lp);
        true
    }

    /// Takes the unusual event that just ran out of the log, and deals with it in full.
    #[cold]
    #[inline(never)]
    fn relog(&mut self, slot: usize) {
        let Entry { executed: Executed { envelope, ledger }, saved, previous, cost, .. } = self.log.unpush();
        self.lps[slot].newest = previous;
        if self.outbox.wanted.is_some() {
            self.start_crossing(slot, envelope, Before { saved, ledger });
        } else {
            self.record(slot, envelope, Before { saved, ledger }, Kind::Event, cost);
        }
    }

    /// Runs an event that the protocol has shown to be safe, and saves nothing.
    #[inline(always)]
    fn execute_safely(&mut self, slot: usize, envelope: Envelope<M::Event>) -> bool {
        let Label { key, lp, .. } = envelope.label;
        assert!(
            key >= self.irrevocable,
            "LP {lp} got {key:?} after its worker had run {:?}",
            self.irrevocable
        );
        (self.irrevocable, self.last_time) = (key, key.time());
        let (own, start): (&mut Lp<M::State>, Option<Instant>) =
            (&mut self.lps[slot], self.probe.start_event());
        let mut first: Option<Envelope<M::Event>> = lp::handle_inline::<M, Safe>(
            &self.model,
            &mut own.state,
            &mut own.ledger,
            &envelope,
            &mut self.outbox,
            Reach::Refused(NO_ACCESS),
        );
        let cost: u32 = self.probe.stop_event(start);
        let ordinary: bool = !self.outbox.unusual;
        if !ordinary {
            self.outbox.adopt(first.take());
            self.effects.hold(
                0,
                (key, lp),
                Some(&{ envelope.event }),
                Some(&self.lps[slot]),
                &mut self.outbox,
            );
        }
        if self.probe.is_on() {
            let sent_to = self.outbox.sent.iter().map(Envelope::lp).chain(first.as_ref().map(Envelope::lp));
            self.probe.committed(&self.route, (slot, lp), cost, key.sender(), sent_to);
        }
        if let Some(first) = first {
            self.dispatch_one::<false>(lp, first);
        }
        if !self.outbox.sent.is_empty() {
            self.dispatch::<false>(lp, false);
        }
        self.count(key, lp);
        ordinary
    }

    pub(super) fn save(&mut self, slot: usize) -> Before<Saved<M, P>> {
        let (own, start): (&mut Lp<M::State>, Option<Instant>) = (&mut self.lps[slot], self.probe.start());
        let saved: Saved<M, P> = self.checkpointer.save(slot, &mut own.state);
        note_checkpoint(&mut self.probe, start);
        Before { saved, ledger: own.ledger.clone() }
    }

    /// Logs what was just done on the LP in `slot`, and sends what it sent.
    #[inline(never)]
    pub(super) fn record(
        &mut self,
        slot: usize,
        envelope: Envelope<M::Event>,
        before: Before<Saved<M, P>>,
        kind: Kind,
        cost: u32,
    ) {
        let (key, lp, index): (Key, LpId, u64) =
            (envelope.key().whole(), envelope.lp(), self.log.indices().end);
        let is_event: bool = matches!(kind, Kind::Event | Kind::Host);
        self.checkpointer.executed(slot, kind == Kind::Event);
        let has_effects: bool = is_event && self.outbox.unusual;
        if has_effects {
            self.effects.hold(
                index,
                (key, lp),
                Some(&envelope.event),
                Some(&self.lps[slot]),
                &mut self.outbox,
            );
        }
        let first_receipt: u32 = self.log.next_receipt();
        if is_event {
            self.dispatch::<false>(lp, true);
            self.count(key, lp);
        }
        if kind != Kind::Visit {
            self.dispatch_control();
        }
        let receipts: u32 = self.log.next_receipt().wrapping_sub(first_receipt);
        self.log.push(|| Entry {
            executed: Executed { envelope, ledger: before.ledger },
            saved: before.saved,
            previous: std::mem::replace(&mut self.lps[slot].newest, index),
            sent: None,
            first_receipt,
            receipts,
            cost,
            kind,
            has_effects,
        });
    }

    #[inline(always)]
    fn count(&mut self, key: Key, lp: LpId) {
        self.totals.committed_events += 1;
        self.totals.digest = self.totals.digest.wrapping_add(key.digest(lp));
    }

    /// Undoes the event that just ran, unless this was its second run.
    #[inline(never)]
    fn force_rollback(&mut self, slot: usize, key: Key) {
        let ran: bool = self
            .log
            .get(self.lps[slot].newest)
            .is_some_and(|newest: &Entry<_, _>| newest.executed.key() == key);
        if ran && std::mem::replace(&mut self.forced, key) != key {
            self.roll_back(slot, key, None);
        }
    }
}

#[inline(always)]
fn note_checkpoint(probe: &mut Probe, start: Option<Instant>) {
    if start.is_some() {
        probe.harvest.time.checkpoints += probe.stop(start, 1, |all: &mut Latencies| &mut all.checkpoint);
    }
}
