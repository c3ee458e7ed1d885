//! Forward execution.

use warpline_core::internal::{Label, Pressure, Reach, lp};
use warpline_core::strategy::{Checkpointer, Queue};
use warpline_core::{Envelope, Key, Model, hint};

use super::fast::Exit;
use super::{
    Batch, Composition, Intercepted, Observers, Parallel, Parts, Phase, Slot, Span, TimeWarp, TypedParts,
};
use crate::Progress;
use crate::memory::inline_bytes;

impl<M: Model, C: Composition<M>> Parallel<M, C> {
    /// Runs a batch of events up to the horizon, and returns how many it took from the agenda.
    /// `slowest` is the least clock of the other workers. If it `may_stride`, further batches can follow.
    pub(super) fn execute_batch(&mut self, slowest: f64, may_stride: bool) -> usize {
        let core = &mut self.core;
        if !matches!(core.epoch.phase, Phase::Running | Phase::Closing) {
            return 0;
        }
        // If no other worker has an event, their clocks are infinite and would open the window without bound.
        // The window then starts at this worker's own clock.
        let slowest = if slowest < f64::INFINITY { slowest } else { core.parts.agenda.floor() };
        let window = Key::at(core.pacer.horizon(slowest));
        if core.outbox.pulse.pressure() > Pressure::Fits {
            core.pacer.shrink(core.parts.log.len());
        }
        let horizon = match core.parts.log.len() {
            entries if entries < core.pacer.pace.capacity => window,
            entries => Key::at(core.pacer.urgent_horizon(slowest, entries)),
        };
        let mut batch = Batch {
            horizon,
            safe: 0.0,
            proved: 0.0,
            unlogged: false,
            logs_safe: false,
            waits: false,
            watched: false,
        };
        let (synchroniser, observers) = self.extensions.awake();
        if let Some(synchroniser) = synchroniser {
            core.pacer.patience.saves_slowly = core.parts.checkpointer.wants_commits();
            synchroniser.plan_batch(core, &mut batch);
        }
        for observer in observers.iter_mut() {
            batch.watched |= observer.watches_batch(core);
        }
        // Unlogged events fill no log, so nothing else would stop them while their output is not being read.
        if core.epoch.skips && core.shared.is_backlogged() {
            (batch.horizon, batch.waits) = (Key::START, false);
        }
        // The event at GVT is the earliest of all. Letting it pass the window rules out deadlock.
        batch.horizon = batch.horizon.max(core.epoch.committed.successor()).min(core.last_limit());
        if core.pacer.is_slow() {
            // Slow events run one at a time, in the order of keys, and are logged even if safe. That costs
            // little beside them, and a cut then need not wait for all workers to reach an unlogged event.
            batch.horizon =
                batch.horizon.min(core.parts.agenda.earliest().map_or(Key::START, Key::successor));
            batch.logs_safe = core.epoch.bets || !core.parts.checkpointer.wants_commits();
        }

        core.outbox.pulse.begin_batch();
        let only_gvt = batch.horizon <= core.epoch.committed.successor();
        core.outbox.pulse.set_safe(if only_gvt { f64::INFINITY } else { batch.proved });
        let (size, strides) = (core.pacer.pace.batch, core.pacer.strides());
        let taken = match strides.filter(|_| may_stride && batch.waits) {
            _ if batch.watched => self.run_watched(batch),
            Some(strides) => self.run_strides(&mut batch, strides),
            None => self.run_plain(&mut batch, size),
        };
        let core = &mut self.core;
        core.outbox.pulse.end_speculation();
        let next = if taken < core.pacer.pace.batch { core.parts.agenda.floor() } else { 0.0 };
        let held = next >= window.time() && next < core.last_limit().time();
        core.pacer.hold(held.then_some(next - slowest));
        taken
    }

    /// Runs up to `size` events: the safe ones, and then others on speculation.
    pub(super) fn run_plain(&mut self, batch: &mut Batch, size: usize) -> usize {
        let mut budget = size;
        let mut logged = batch.safe <= 0.0 || (batch.logs_safe && !batch.unlogged);
        while budget > 0 {
            let horizon = batch.horizon.min(self.core.last_limit());
            let until = if logged { horizon } else { horizon.min(Key::at(batch.safe)) };
            let limit = self.core.cancelled.for_good.cap(until);
            let exit = match logged {
                true => self.core.run_fast::<true>(&self.model, &limit, batch, &mut budget),
                false => self.core.run_fast::<false>(&self.model, &limit, batch, &mut budget),
            };
            match exit {
                Exit::Done if budget == 0 || self.core.outbox.pulse.is_overdue() => break,
                Exit::Done if limit < until => {
                    self.core.erased().drop_first_retracted();
                }
                Exit::Done if logged || horizon <= Key::at(batch.safe) => break,
                Exit::Done => logged = true,
                Exit::Before(envelope) if self.must_wait(batch, &envelope) => {
                    self.core.put_off(batch, envelope);
                    budget += 1;
                }
                Exit::Before(envelope) => self.execute(batch, envelope),
                Exit::After(label, traced, was_logged) => {
                    let index = was_logged.then(|| self.core.parts.log.indices().end - 1);
                    if !self.conclude(label, traced, index, false) {
                        break;
                    }
                }
            }
        }
        size - budget
    }

    /// Runs a batch off the fast path, so that the extensions see each event.
    #[inline(never)]
    fn run_watched(&mut self, mut batch: Batch) -> usize {
        let mut taken: usize = 0;
        while taken < self.core.pacer.pace.batch && !self.core.outbox.pulse.is_overdue() {
            let horizon = batch.horizon.min(self.core.last_limit());
            let limit = self.core.cancelled.for_good.cap(horizon);
            let Some(envelope) = self.core.parts.agenda.pop_before(&limit) else {
                if limit == horizon {
                    break;
                }
                self.core.erased().drop_first_retracted();
                continue;
            };
            if self.must_wait(&batch, &envelope) {
                self.core.put_off(&mut batch, envelope);
                continue;
            }
            taken += 1;
            if let Some(upcoming) = self.core.parts.agenda.upcoming() {
                hint::prefetch_whole(self.core.lps.as_ptr().wrapping_add(self.core.route.slot(upcoming)));
            }
            let label = envelope.label;
            self.execute(&batch, envelope);
            let core = self.core.erased();
            for observer in self.extensions.awake().1.iter_mut() {
                observer.finished(core, label);
            }
            if !(core.rollbacks.is_empty() && core.antis.is_empty()) {
                core.propagate_rollbacks(&mut self.extensions, None);
            }
        }
        taken
    }

    /// Whether the event may not run yet: its model forbids speculating on it, the synchroniser stops it, or an
    /// anti-message must come first.
    #[inline]
    fn must_wait(&mut self, batch: &Batch, envelope: &Envelope<M::Event>) -> bool {
        let core = &mut self.core;
        let (Label { key, lp, .. }, slot) = (envelope.label, core.route.slot(envelope.lp()));
        let is_too_soon = !core.model.may_speculate(lp, &envelope.event) && !core.is_safe(batch, key);
        core.pacer.patience.has_waited_to_be_safe |= is_too_soon;
        is_too_soon
            || (core.lps[slot].lags()
                && !core.is_safe(batch, key)
                && self.extensions.synchroniser.stops(key.time()))
            || (core.lps[slot].against_newest(key).is_le()
                && core.erased().has_run_other_incarnation(slot, envelope.label))
    }

    /// Runs any one event: a straggler, a cancelled event, one of a lagging LP or one of a watched batch.
    #[inline(never)]
    fn execute(&mut self, batch: &Batch, mut envelope: Envelope<M::Event>) {
        let (label, slot) = (envelope.label, self.core.route.slot(envelope.lp()));
        let lags = self.core.lps[slot].lags();
        if lags {
            let Some(due) = self.extensions.synchroniser.hold(envelope) else { return };
            envelope = due;
        }
        if !self.core.is_in_order(slot, label) {
            let Some(admitted) = self.core.erased().admit(&mut self.extensions, slot, envelope) else {
                return;
            };
            envelope = admitted;
        }
        match self.core.is_safe(batch, label.key) {
            true => self.core.outbox.pulse.end_speculation(),
            false => self.core.outbox.pulse.speculate(label.lp, label.key.time()),
        }
        while batch.watched
            && let (Some(synchroniser), observers) = self.extensions.awake()
        {
            match synchroniser.intercept(&mut self.core, observers, envelope) {
                Intercepted::No(ordinary) => {
                    envelope = ordinary;
                    break;
                }
                Intercepted::Yes => return,
                Intercepted::Again(again) => envelope = again,
            }
            self.core.erased().propagate_rollbacks(&mut self.extensions, Some(envelope.lp()));
        }
        let (core, observers) = (&mut self.core, self.extensions.watching(batch.watched));
        let own = &mut core.lps[slot];
        let traced = core.outbox.rules.trace.then(|| envelope.event.clone());
        let skips = label.key.time() < batch.safe
            && !own.is_always_logged()
            && (batch.unlogged || (!batch.logs_safe && core.parts.checkpointer.skip(slot)));
        let index = (!skips).then(|| core.parts.log.indices().end);
        let envelope = if skips {
            core.epoch.unlogged += 1;
            own.runs_unlogged(label.key);
            if lags {
                core.epoch.last_lagging = core.epoch.last_lagging.max(label.key);
            }
            &envelope
        } else {
            let save = |state: &mut M::State, event: &M::Event| {
                Span::Checkpoint.counting(observers, || {
                    let saved = core.parts.checkpointer.save(slot, state, Some((&*core.model, event)));
                    (core.parts.checkpointer.is_checkpoint(&saved).into(), saved)
                })
            };
            &core.parts.log.push(own, envelope, save).executed.envelope
        };
        let lp = (&mut own.lp.state, &mut own.lp.ledger);
        Span::Handler
            .around(observers, || lp::handle(&*core.model, lp, envelope, &mut core.outbox, Reach::Later));
        if lags {
            self.extensions.synchroniser.handled(&self.core);
        }
        self.conclude(label, traced, index, batch.watched);
    }

    /// Ends an event whose handler has returned. Returns false if the synchroniser has undone the call, to
    /// retry the event.
    fn conclude(
        &mut self,
        label: Label,
        traced: Option<M::Event>,
        index: Option<u64>,
        watched: bool,
    ) -> bool {
        if self.core.outbox.wanted.is_some() && self.extensions.synchroniser.suspended(&mut self.core) {
            self.extensions.wake();
            return false;
        }
        let observers = self.extensions.watching(watched);
        self.core.record_outcome(label, traced.as_ref(), index, true);
        for observer in observers.iter_mut() {
            observer.handled(&mut self.core, label, index);
        }
        self.core.dispatch_all(observers, label.lp, index);
        true
    }
}

impl<M: Model, C: Composition<M>> TimeWarp<M, TypedParts<M, C>> {
    /// Whether no event before this one can still come.
    fn is_safe(&self, batch: &Batch, key: Key) -> bool {
        key.time() < batch.proved || key.whole() <= self.epoch.committed
    }

    /// Returns an event to the agenda, and ends the batch before it.
    fn put_off(&mut self, batch: &mut Batch, envelope: Envelope<M::Event>) {
        batch.horizon = envelope.key();
        self.erased().parts.push(envelope);
    }
}

impl<M: Model, P: Parts<M> + ?Sized> TimeWarp<M, P> {
    /// Counts an event, and takes over all that its handler has left in the outbox but the sends. `index` is
    /// its entry in the log, `alone` says whether it used only its own LP, and `event` is needed for a trace.
    fn record_outcome(
        &mut self,
        Label { key, lp, .. }: Label,
        event: Option<&M::Event>,
        index: Option<u64>,
        alone: bool,
    ) {
        let slot = self.route.slot(lp);
        if index.is_some() {
            self.parts.executed(slot, alone && self.outbox.failure.is_none());
        }
        match (index, self.outbox.is_stale()) {
            (Some(index), true) => self.parts.mark_stale(index),
            (Some(_), false) => {}
            (None, true) => self.epoch.note_stale_unlogged(key),
            (None, false) => self.epoch.note_unlogged(key),
        }
        if self.outbox.unusual.get() {
            // Effects are numbered in the order in which events ran: entry `index` has `2 * index + 1`, and
            // an unlogged event the even number before the next entry, which no rollback names.
            let number = index.map_or(2 * self.parts.log_indices().end, |index| 2 * index + 1);
            self.effects.hold(number, (key.whole(), lp), event, Some(&self.lps[slot].lp), &mut self.outbox);
            // Lazy cancellation and lagging LPs must see the turn of each event, even of a retracted one.
            match index.is_none() && !self.lps[slot].lags() && !self.settings.lazy_cancellation {
                true => self.cancelled.for_good.append(&mut self.outbox.retracted),
                false => self.retract(slot, index),
            }
        }

        self.totals.committed_events += 1;
        self.totals.digest = self.totals.digest.wrapping_add(key.digest(lp));
    }

    /// The key at which this worker must stop: the end of the epoch, or the key after its first stop or
    /// failure. Nothing runs from there on, so a state that a panic left half-changed is never used.
    #[inline]
    pub fn last_limit(&self) -> Key {
        self.epoch.limit.min(self.effects.limit())
    }
}

impl<M: Model> TimeWarp<M> {
    /// Ends a logged event that the synchroniser has run. `alone` says whether it used only its own LP.
    pub fn conclude(
        &mut self,
        observers: &mut Observers<M>,
        event: &Envelope<M::Event>,
        index: u64,
        alone: bool,
    ) {
        self.record_outcome(event.label, Some(&event.event), Some(index), alone);
        for observer in observers.iter_mut() {
            observer.handled(self, event.label, Some(index));
        }
        self.dispatch_all(observers, event.lp(), Some(index));
    }

    /// Runs the `init` of each LP here, until one fails or memory runs out.
    pub(super) fn init(&mut self) -> Progress {
        self.epoch.phase = Phase::Running;
        let mut sent: usize = 0;
        for slot in 0..self.route.all.slots(self.route.worker) {
            let id = self.route.all.lp(self.route.worker, slot);
            let Some(built) = self.effects.init(&*self.model, self.settings.seed, id, &mut self.outbox)
            else {
                break;
            };
            self.gauge.add(&*self.model, &built);
            self.lps.push(Slot::new(built));
            sent = (sent + self.outbox.sent.len()).saturating_sub(self.outbox.retracted.len());
            self.retract(slot, None);
            self.dispatch_all(&mut [], id, None);
            if inline_bytes::<M>(slot + 1, sent) + self.gauge.heap_bytes() > self.settings.memory_limit
                || self.outbox.pulse.pressure() == Pressure::Exhausted
            {
                // The remaining LPs are not built. The epoch ends here, so that the output of later LPs on
                // other workers is not delivered while that of the unbuilt LPs is missing.
                self.epoch.limit = lp::init_key(id).successor();
                break;
            }
        }
        Progress::Busy
    }
}
