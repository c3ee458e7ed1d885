//! What a worker does with GVT: it collects fossils, and finds its way to the committed cut.
//!
//! Every worker gets the same totals in the same order, so all change phase alike with no leader.

use super::log::{Entry, Kind};
use super::{Parallel, Parts, Saved};
use crate::event::Label;
use crate::gvt::Report;
use crate::memory::inline_bytes;
use crate::strategy::{Agenda, Checkpointer};
use crate::{Key, LpId, Model, Progress, Protocol, Pulse, lp};

/// Cancelled events beyond this many, and beyond half the agenda, are worth a cut to clear out.
const CANCELLED_TO_PURGE: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// Its LPs are yet to be built.
    Unborn,
    Running,
    /// A cut is wanted and nothing can be undone: all pause, to learn who is furthest ahead.
    Holding,
    /// All run up to the one that was furthest ahead.
    Closing,
    /// GVT is at the cut and nothing is speculative. One more round brings in the last messages.
    Settling,
    Cut,
}

impl<M: Model, P: Parts<M>> Parallel<M, P> {
    /// Whether to join a wave now. `next` is the least key in the agenda.
    #[inline]
    pub(super) fn owes_report(&self, next: Key) -> bool {
        if !self.gvt.is_resting() {
            return self.gvt.is_repeating();
        }
        match (self.phase, self.settings.protocol) {
            (Phase::Holding | Phase::Settling, _) => true,
            // The round is the barrier of the step: it ends when all is done and delivered.
            (_, Protocol::Stepped) => next >= self.horizon(0.0),
            _ => {
                self.unreported >= self.throttle.pace.period
                    || self.idle_steps > self.throttle.patience()
                    || next >= self.last_limit()
            }
        }
    }

    #[inline(never)]
    pub(super) fn report(&mut self, next: Key) {
        if self.gvt.is_resting() {
            self.probe.begin_round();
            self.gauge.sweep(&*self.model, &self.lps);
        }
        self.unreported = 0;
        let littered: bool = self.cancelled.len() > CANCELLED_TO_PURGE.max(self.agenda.len() / 2);
        self.crowded |= littered;
        let report: Report = Report {
            earliest: next.min(self.crossing.earliest_deferred()),
            limit: self.last_limit(),
            frontier: self.irrevocable,
            in_flight: 0,
            cut_wanted: littered || (self.route.worker == 0 && self.hub.cut_wanted()),
            bytes: inline_bytes::<M>(self.lps.len(), self.agenda.len()) + self.gauge.heap_bytes(),
            events: self.totals.committed_events,
            rolled_back_events: self.totals.rolled_back_events,
            local_messages: self.totals.local_messages,
            remote_messages: self.totals.remote_messages,
        };
        self.gvt.report(&self.hub.wave, self.route.worker - self.hub.local.start, report);
    }

    #[inline(never)]
    pub(super) fn conclude_round(&mut self, total: &Report) -> Progress {
        self.probe.end_round();
        if self.phase == Phase::Settling {
            self.phase = Phase::Cut;
            return Progress::Cut;
        }
        // A rendezvous commits whole or not at all.
        let gvt: Key = total.earliest.whole().min(total.limit);
        let previous: Key = std::mem::replace(&mut self.committed, gvt);
        assert!(gvt >= previous || previous == Key::START, "GVT went back from {previous:?} to {gvt:?}");
        self.collect_fossils();
        self.hub.post(self.effects.commit(gvt));
        if self.route.worker == 0 {
            // The output of `init` is before START, and is posted only in the first round.
            self.announce(if previous > Key::START { previous } else { lp::init_key(0) }, total);
        }
        self.throttle.tune(&self.totals, self.log_room(total.bytes));
        self.crowded |= total.bytes > self.settings.memory_limit;
        self.change_phase(total);
        if gvt > previous { Progress::Busy } else { Progress::Idle }
    }

    fn change_phase(&mut self, total: &Report) {
        // A cut undoes a rendezvous, which takes several rounds, so a leg must first get somewhere.
        let cut_wanted: bool =
            (total.cut_wanted || total.bytes > self.settings.memory_limit) && self.committed > self.began;
        if self.committed == total.limit || (cut_wanted && self.speculates()) {
            self.roll_back_all(self.committed);
            self.collect_fossils();
            self.phase = Phase::Settling;
        } else if self.phase == Phase::Holding {
            self.limit = self.limit.min(total.frontier.successor().max(self.committed));
            self.phase = Phase::Closing;
        } else if cut_wanted && self.phase == Phase::Running {
            self.phase = Phase::Holding;
        } else if self.log.len() >= self.throttle.pace.capacity
            && self.agenda.earliest().is_some_and(|next: Key| next.whole() == self.committed)
        {
            // All wait for this worker, whose log is full of later events: give those up.
            self.roll_back_all(self.committed.successor());
            self.collect_fossils();
        }
    }

    /// Tells the caller's thread of the new GVT. Each worker posted its output before `complete`
    /// before it reported to this round.
    fn announce(&mut self, complete: Key, total: &Report) {
        self.totals.gvt_rounds += 1;
        let Report { events, rolled_back_events, local_messages, remote_messages, bytes, .. } = *total;
        let gvt: f64 = self.committed.time();
        self.hub.announce(
            complete,
            Pulse { gvt, events, rolled_back_events, local_messages, remote_messages, bytes },
        );
    }

    /// How many log entries fit in this worker's share of the memory that `used` leaves free.
    fn log_room(&self, used: u64) -> usize {
        let (per_entry, per_lp): (f64, f64) = self.checkpointer.copies();
        let heap: f64 = self.gauge.heap_bytes() as f64;
        let free: f64 = self.settings.memory_limit.saturating_sub(used) as f64 / self.hub.workers() as f64
            - heap * per_lp;
        let entry: usize = 2 * size_of::<Entry<M::Event, Saved<M, P>>>();
        // As many places as entries can be spent, and a growing buffer doubles.
        (free / 2.0 / (entry as f64 + per_entry * heap / self.lps.len().max(1) as f64)) as usize
    }

    /// Drops the oldest entries of the log, up to the first that is not before GVT.
    fn collect_fossils(&mut self) {
        let gvt: Key = self.committed;
        if self.probe.is_on() || self.crossing.in_use {
            self.commit_before::<true>(gvt)
        } else {
            self.commit_before::<false>(gvt)
        }
        self.log.compact();
        if self.crossing.in_use {
            let oldest = self
                .log
                .indices()
                .filter_map(|index: u64| self.log.get(index))
                .map(|entry| entry.executed.key());
            self.crossing.drop_parcels_before(oldest.fold(gvt, Key::min));
        }
    }

    #[inline(never)]
    fn commit_before<const MEASURED: bool>(&mut self, gvt: Key) {
        let mut last_time: f64 = self.last_time;
        while let Some(entry) = self.log.pop_before(&gvt) {
            let slot: usize = self.route.slot(entry.executed.envelope.lp());
            let time: f64 = entry.executed.key().time();
            last_time = if time > last_time { time } else { last_time };
            if MEASURED {
                self.measure(slot, &entry);
            }
            // The slot exists. With no panic here, a checkpointer that ignores it pays nothing.
            if let Some(own) = self.lps.get_mut(slot) {
                self.checkpointer.commit(slot, &mut own.state, entry.saved, entry.executed);
            }
        }
        self.last_time = last_time;
    }

    /// Gathers statistics from an entry that has just left the log.
    #[inline]
    fn measure(&mut self, slot: usize, entry: &Entry<M::Event, Saved<M, P>>) {
        let label: Label = entry.executed.envelope.label;
        let host: Option<LpId> = match entry.kind {
            Kind::Event | Kind::Host => {
                let sent_to = self
                    .log
                    .receipts(entry)
                    .filter(|sent: &Label| sent.key.step() == 0)
                    .map(|sent: Label| sent.lp);
                self.probe.committed(&self.route, (slot, label.lp), entry.cost, label.key.sender(), sent_to);
                None
            }
            Kind::Visit => {
                self.totals.direct_accesses += 1;
                let mut later = self.log.indices().map_while(|index: u64| self.log.get(index));
                later
                    .find(|later: &&Entry<_, _>| later.kind == Kind::Host)
                    .map(|host| host.executed.envelope.lp())
            }
            Kind::Unblocked => {
                self.totals.rendezvous += 1;
                self.crossing.take_host(&label)
            }
            Kind::Waiting => None,
        };
        if let Some(host) = host {
            self.probe.accessed(host, label.lp, label.key.time());
        }
    }
}
