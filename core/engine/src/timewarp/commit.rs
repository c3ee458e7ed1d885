//! What a worker does with GVT: it collects fossils, and finds its way to the committed cut.
//!
//! Every worker gets the same totals in the same order, so all change [`Phase`] alike with no leader.
//!
//! If every event is logged, a cut is made at GVT: the workers go from `Running` to `Settling`, and roll back
//! all that lies beyond it. An *unlogged* event cannot be undone, so the cut must follow it. Where there may be
//! such events, a cut that is asked for before the epoch's limit first passes `Holding` and `Closing`. In both
//! cases the workers may first glide a little further (`glide.rs`).

use std::cmp::Ordering;
use std::time::Instant;

use warpline_core::internal::{Label, Pressure, lp};

use warpline_core::{Key, Model};

use super::counters::{LogSize, Memory};
use super::glide::Glide;
use super::{Composition, Extensions, Parallel, Slot, Span, TimeWarp};
use crate::gvt::Report;
use crate::memory::inline_bytes;
use crate::{GvtUpdate, Progress, pending};

/// Cancelled events beyond this many, and beyond half the agenda, are worth a cut to clear out.
const CANCELLED_TO_PURGE: usize = 1 << 16;
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Its LPs are yet to be built.
    Init,
    Running,
    /// A cut is wanted, but some events cannot be undone: all pause, to learn which is the latest.
    Holding,
    /// All run up to the latest event that cannot be undone, and the cut follows it.
    Closing,
    /// GVT is at the cut and nothing is speculative. One more round brings in the last messages.
    Settling,
    Cut,
}

/// A worker's state in the present epoch, which runs from one committed cut to the next.
pub struct Epoch {
    pub phase: Phase,
    /// The cut at which the epoch began.
    pub began: Key,
    /// The key before which the epoch ends.
    pub limit: Key,
    /// The last GVT.
    pub committed: Key,
    /// Whether any worker may run events with no entry in its log.
    pub skips: bool,
    /// Whether they do so on a bet. An event may then come late, which does no harm unless its own LP has run
    /// a later one unlogged.
    pub bets: bool,
    /// The first event here that has done such harm. The epoch ends before it.
    pub(super) broke_bet: Option<Label>,
    /// The greatest key that a lagging LP has run unlogged.
    pub(super) last_lagging: Key,
    /// The greatest keys that this worker has run unlogged, among live and among stale events.
    last_live_unlogged: Key,
    last_stale_unlogged: Key,
    /// How many events this worker has run unlogged.
    pub(super) unlogged: u64,
    /// Whether a message has come that precedes an unlogged event. Only a worker that has seen a stop or a
    /// failure commit sends one, as it rolls back; the engine then discards this worker's LPs.
    got_late_message: bool,
    /// The latest times of the entries that were committed, among live and among stale ones.
    last_logged: (f64, f64),
    pub(super) glide: Glide,
    /// Whether an extension asks for a cut.
    pub wants_cut: bool,
    /// Whether this worker asks for a cut because memory is over the limit or cancelled events have piled up.
    pub(super) wants_memory_check: bool,
}

impl Epoch {
    pub(super) fn new(cut: Key, phase: Phase, skips: bool) -> Epoch {
        Epoch {
            phase,
            began: cut,
            limit: cut,
            committed: cut,
            skips,
            bets: false,
            broke_bet: None,
            last_lagging: Key::from_words([0; 3]),
            last_live_unlogged: Key::from_words([0; 3]),
            last_stale_unlogged: Key::from_words([0; 3]),
            unlogged: 0,
            got_late_message: false,
            last_logged: (0.0, 0.0),
            glide: Glide::default(),
            wants_cut: false,
            wants_memory_check: false,
        }
    }

    /// The greatest key that has run here with no entry in the log.
    #[inline]
    pub fn last_unlogged(&self) -> Key {
        self.last_live_unlogged.max(self.last_stale_unlogged)
    }

    /// The time of the last event that cannot be undone, and that of the last which was not stale.
    pub(super) fn last_times(&self) -> (f64, f64) {
        let live = self.last_logged.0.max(self.last_live_unlogged.time());
        (live.max(self.last_logged.1).max(self.last_stale_unlogged.time()), live)
    }

    /// Notes that the event with this key has run with no entry in the log.
    #[inline(always)]
    pub(super) fn note_unlogged(&mut self, key: Key) {
        if self.last_live_unlogged < key {
            self.last_live_unlogged = key;
        }
    }

    /// Notes that a stale event with this key has run with no entry in the log.
    pub(super) fn note_stale_unlogged(&mut self, key: Key) {
        self.last_stale_unlogged = self.last_stale_unlogged.max(key);
    }

    /// No message should arrive before this key.
    #[inline]
    pub(super) fn earliest_legal_arrival(&self) -> Key {
        let last = self.last_unlogged();
        if self.bets || last < self.committed { self.committed } else { last.successor() }
    }

    /// Whether, under a bet, the event with this key may not follow all that `own` has run unlogged. An LP keeps
    /// only the time of those, so a tie is judged by what all LPs of its kind have run.
    #[inline(always)]
    pub(super) fn is_too_late<S>(&self, own: &Slot<S>, key: Key) -> bool {
        if !self.bets || own.is_always_logged() {
            return false;
        }
        match own.against_unlogged(key) {
            Ordering::Equal if own.lags() => !self.last_lagging.lt(&key),
            Ordering::Equal => !(self.last_live_unlogged < key && self.last_stale_unlogged < key),
            order => order.is_lt(),
        }
    }

    /// Ends the epoch before `event`, which [is too late](Self::is_too_late) to run or to be cancelled.
    #[cold]
    pub(super) fn lose_bet(&mut self, event: Label) {
        self.limit = self.limit.min(event.key);
        self.broke_bet = Some(self.broke_bet.map_or(event, |first| first.min(event)));
    }

    #[cold]
    pub(super) fn arrived_late(&mut self, key: Key) {
        assert!(key >= self.committed, "{key:?} arrived after GVT had reached {:?}", self.committed);
        self.got_late_message = true;
    }

    /// Whether this anti-message can be ignored, because the engine is going to discard the worker's LPs.
    pub(super) fn ignores_anti(&mut self, Label { key, lp, .. }: Label) -> bool {
        // An LP's send to itself has no lookahead, so it may precede an unlogged event of another LP.
        self.got_late_message |= !self.bets && key <= self.last_unlogged() && key.sender() != lp;
        self.got_late_message || self.has_overrun()
    }

    /// Whether the cut lies before an event that cannot be undone.
    pub(super) fn has_overrun(&self) -> bool {
        matches!(self.phase, Phase::Settling | Phase::Cut) && self.last_unlogged() >= self.committed
    }
}

impl<M: Model, C: Composition<M>> Parallel<M, C> {
    /// Whether this worker should report to a wave of GVT now. No event in the agenda is before `clock`.
    #[inline]
    pub(super) fn owes_report(&mut self, clock: f64) -> bool {
        let core = &mut self.core;
        if !core.gvt.is_resting() {
            return core.gvt.is_repeating();
        }
        let due = matches!(core.epoch.phase, Phase::Holding | Phase::Settling)
            || self
                .extensions
                .awake()
                .0
                .and_then(|synchroniser| synchroniser.wants_round(core))
                .unwrap_or_else(|| {
                    // A fixed pace does not shorten its period when events are slow, but the watchdog's tick
                    // does.
                    core.pacer.wants_round(!core.channels.is_empty())
                        || clock >= core.last_limit().time()
                        || core.outbox.pulse.is_overdue()
                });
        // Worker 0 withholds its report while the caller is behind with the output. With no new GVT, all
        // workers stop once their logs are full.
        due && !(core.route.worker == 0 && core.shared.is_backlogged())
    }
}

impl<M: Model> TimeWarp<M> {
    /// The least key that is pending here.
    pub(super) fn earliest(&mut self, extensions: &mut Extensions<M>) -> Key {
        let deferred = extensions.awake().0.map_or(Key::NEVER, |synchroniser| synchroniser.earliest());
        self.parts.agenda().earliest().unwrap_or(Key::NEVER).min(deferred)
    }

    /// Joins a wave of GVT.
    #[inline(never)]
    pub(super) fn report(&mut self, extensions: &mut Extensions<M>) {
        let earliest = self.earliest(extensions);
        let (next, pending) = (self.parts.agenda().earliest(), self.parts.pending());
        if self.gvt.is_resting() {
            for observer in extensions.awake().1.iter_mut() {
                observer.reported(self);
            }
            self.gauge.sweep(&*self.model, &self.lps);
        }
        self.pacer.reported();
        self.epoch.wants_memory_check |= self.cancelled.marks.len() > CANCELLED_TO_PURGE.max(pending / 2)
            || pending::is_worth_a_purge(self.cancelled.retracted(), pending, self.lps.len());
        let asked = self.route.worker == 0 && self.shared.cut_wanted();
        let full = self.outbox.pulse.pressure() > Pressure::Fits;
        let report = Report {
            earliest,
            agenda_time_bits: next.filter(|&next| next < self.epoch.limit).unwrap_or(Key::NEVER).to_words()
                [0],
            limit: self.last_limit(),
            last_unlogged: self.epoch.last_unlogged(),
            in_flight: 0,
            earliest_sent_bits: 0,
            cut_wanted: self.epoch.wants_memory_check || self.epoch.wants_cut || asked || full,
            bytes: inline_bytes::<M>(self.lps.len(), pending) + self.gauge.heap_bytes(),
            events: self.totals.committed_events,
            rolled_back_events: self.totals.rolled_back_events,
            local_messages: self.totals.contacts().0,
            remote_messages: self.totals.contacts().1,
        };
        self.gvt.report(&self.shared.wave, self.route.worker - self.shared.local.start, report);
    }

    /// Ends a round of GVT.
    #[inline(never)]
    pub(super) fn commit(&mut self, extensions: &mut Extensions<M>, total: &Report) -> Progress {
        if self.epoch.phase == Phase::Settling {
            if extensions.synchroniser.settled(self) {
                return Progress::Busy;
            }
            self.epoch.phase = Phase::Cut;
            return Progress::Cut;
        }
        // GVT is rounded down to a whole event, so that all steps of a rendezvous commit together.
        let gvt = total.earliest.whole().min(total.limit);
        let previous = std::mem::replace(&mut self.epoch.committed, gvt);
        assert!(gvt >= previous || previous == Key::START, "GVT went back from {previous:?} to {gvt:?}");
        assert!(
            !self.epoch.got_late_message || gvt == total.limit,
            "a message came before an event that was proved safe"
        );
        let entries = self.parts.log_indices().count();
        Span::Fossils.around(extensions.awake().1, || self.collect_fossils());
        self.shared.send_output(self.route.worker, self.effects.commit(gvt));
        if self.route.worker == 0 {
            // The output of `init` sorts before `START`, but the workers send it only as the first round
            // ends. So that round declares no output complete.
            self.announce(if previous > Key::START { previous } else { lp::init_key(0) }, total);
        }
        self.tune(total.bytes, entries);
        self.epoch.wants_memory_check |= total.bytes > self.settings.memory_limit;
        self.change_phase(extensions, total);
        let (synchroniser, observers) = extensions.awake();
        if let Some(synchroniser) = synchroniser {
            synchroniser.committed(self, total);
        }
        for observer in observers.iter_mut() {
            observer.committed(self);
        }
        self.propagate_rollbacks(extensions, None);
        if gvt > previous { Progress::Busy } else { Progress::Idle }
    }

    fn change_phase(&mut self, extensions: &mut Extensions<M>, total: &Report) {
        let gvt = self.epoch.committed;
        // A cut undoes a rendezvous that is under way. So GVT must first have advanced, or frequent cuts
        // could keep the run from ever finishing one.
        let cut_wanted =
            (total.cut_wanted || total.bytes > self.settings.memory_limit) && gvt > self.epoch.began;
        let mut undo_from: Option<Key> = None;
        let may_glide = cut_wanted && total.bytes <= self.settings.memory_limit;
        let aim = self.epoch.glide.aim(gvt, total.events, may_glide);
        let (phase, skips) = (self.epoch.phase, self.epoch.skips);
        if gvt == total.limit || (cut_wanted && !skips && aim.is_none()) {
            self.epoch.phase = Phase::Settling;
            undo_from = (!self.epoch.has_overrun()).then_some(gvt);
        } else if phase == Phase::Holding {
            let earliest = total.last_unlogged.successor().max(gvt);
            self.epoch.limit = self.epoch.limit.min(aim.map_or(earliest, |aim| aim.max(earliest)));
            self.epoch.phase = Phase::Closing;
        } else if skips && ((cut_wanted && phase == Phase::Running) || self.epoch.glide.is_given_up()) {
            self.epoch.phase = Phase::Holding;
        } else if let Some(aim) = aim.filter(|&aim| !skips && aim < self.epoch.limit) {
            self.epoch.limit = aim;
        } else if self.parts.log_indices().count() >= self.pacer.pace.capacity
            && self.parts.agenda().earliest().is_some_and(|next| next.whole() == gvt)
        {
            // This worker holds the event at GVT, so all others wait for it, but its log is full of later
            // events. Rolling those back makes room.
            undo_from = Some(gvt.max(self.epoch.last_unlogged()).successor());
        }
        if let Some(from) = undo_from {
            self.roll_back_all(extensions, from);
            self.collect_fossils();
        }
    }

    /// Commits the oldest entries of the log, up to the first that is not before GVT.
    #[inline(never)]
    fn collect_fossils(&mut self) {
        let (epoch, first) = (&mut self.epoch, self.parts.log_indices().start);
        let started = (!self.pacer.drops.are_deferred()).then(Instant::now);
        let (live, stale) =
            self.parts.commit_before(epoch.committed, started.is_none(), &self.route, &mut self.lps);
        if let Some(started) = started {
            self.pacer.drops.time((self.parts.log_indices().start - first) as u32, started.elapsed());
        }
        epoch.last_logged = (epoch.last_logged.0.max(live), epoch.last_logged.1.max(stale));
        self.parts.drop_fossils_beyond(self.pacer.pace.capacity);
        self.cancelled.commit(self.parts.log_indices().start);
    }

    /// Tells the caller's thread of the new GVT. All output with keys below `complete` has been sent, because
    /// each worker sent its share before it reported to this round. Among ranks, the gateway tells it.
    fn announce(&mut self, complete: Key, total: &Report) {
        self.totals.gvt_rounds += 1;
        if !self.shared.has_gateway() {
            self.shared.announce(complete, GvtUpdate::new(self.epoch.committed, total));
        }
    }

    /// Lets the pacer know what states cost, and how many entries fit in the memory that `used` leaves.
    /// The log had grown to this number of `entries`.
    fn tune(&mut self, used: u64, entries: usize) {
        let (costs, entry_bytes) = self.parts.take_costs();
        let size = LogSize { entries, entry_bytes, lps: self.lps.len(), heap_bytes: self.gauge.heap_bytes() };
        size.count(&costs, &mut self.totals);
        let (resident, limit) = (self.outbox.pulse.resident(), self.settings.memory_limit);
        let memory = Memory {
            used,
            resident,
            limit,
            workers: self.shared.workers(),
            local_workers: self.shared.local.len(),
        };
        self.pacer.charge_states((costs.save_seconds, costs.restore_seconds));
        self.pacer.tune(&self.epoch, self.parts.pending(), size.room(&costs, memory));
    }
}

impl GvtUpdate {
    /// The progress at a round that ended with `total`.
    pub fn new(gvt: Key, total: &Report) -> GvtUpdate {
        let Report { events, rolled_back_events, local_messages, remote_messages, bytes, .. } = *total;
        GvtUpdate { gvt: gvt.time(), events, rolled_back_events, local_messages, remote_messages, bytes }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use warpline_core::Envelope;

    fn key(time: f64) -> Key {
        Key::new(time, 1, 0, 0, 0)
    }

    /// GVT is at time 2, and the last unlogged event, a stale one, at time 5.
    fn epoch(bets: bool) -> Epoch {
        let mut epoch = Epoch::new(key(2.0), Phase::Running, true);
        epoch.bets = bets;
        epoch.note_unlogged(key(4.0));
        epoch.note_stale_unlogged(key(5.0));
        epoch
    }

    #[test]
    fn a_message_may_precede_an_unlogged_event_only_under_a_bet() {
        assert_eq!(epoch(false).earliest_legal_arrival(), key(5.0).successor());
        assert_eq!(epoch(true).earliest_legal_arrival(), key(2.0));
        let from = |gvt| Epoch { committed: key(gvt), ..epoch(false) }.earliest_legal_arrival();
        assert_eq!([5.0, 6.0].map(from), [key(5.0).successor(), key(6.0)]);
        assert_eq!(epoch(false).last_times(), (5.0, 4.0));
    }

    #[test]
    fn anti_messages_are_ignored_only_once_the_lps_are_lost() {
        let anti = |time, lp| Envelope::new(key(time), lp, ()).label;
        let ignores = |bets, time, lp| epoch(bets).ignores_anti(anti(time, lp));
        assert!(ignores(false, 5.0, 1));
        assert!(!ignores(true, 5.0, 1) && !ignores(false, 6.0, 1) && !ignores(false, 5.0, 0));
        let (mut late, mut overrun) = (epoch(false), Epoch { phase: Phase::Settling, ..epoch(true) });
        late.arrived_late(key(2.0));
        assert!(late.ignores_anti(anti(6.0, 1)) && late.ignores_anti(anti(3.0, 1)));
        assert!(overrun.ignores_anti(anti(6.0, 1)));
    }
}
