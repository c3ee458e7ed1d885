//! A parallel worker at a cut: how it is built, read and taken apart.

use std::any::Any;
use std::num::NonZeroU32;
use std::sync::Arc;

use warpline_core::internal::{Lp, Outbox};
use warpline_core::strategy::Throttle;
use warpline_core::{Envelope, Model, growth, hint};

use super::{Cancelled, Composition, Epoch, Extensions, Pacer, Parallel, Phase, Slot, TimeWarp, TypedParts};
use crate::effects::Effects;
use crate::gvt::Gvt;
use crate::memory::HeapGauge;
use crate::shard::{self, Assignment, Migration, Shard};
use crate::status::Status;

use crate::{Protocol, Totals, pending};

/// A run of more bytes than this misses the caches anyway, so its states stay where they are.
const MOST_REHOMED_BYTES: u64 = 32 << 20;
/// This number of states is cloned before any is freed, or the allocator would hand out the same blocks again.
const REHOMED_AT_ONCE: usize = 1024;

impl<M: Model, C: Composition<M>> Parallel<M, C> {
    /// `skips` says whether any worker of the run may leave an event out of its log.
    pub fn new(
        assignment: Assignment<M>,
        parts: TypedParts<M, C>,
        checkpointer_slots: usize,
        throttle: Box<dyn Throttle>,
        extensions: Extensions<M>,
        skips: bool,
    ) -> Self {
        let Assignment { model, shared, settings, route, lps: given, events, cut, needs_init, predecessor } =
            assignment;
        let mut outbox = Outbox::new(settings.rules(&*model));
        outbox.incarnation = NonZeroU32::MIN.saturating_add(route.worker as u32);
        settings.watch.add(&outbox.pulse);
        let slots = route.all.slots(route.worker);
        let lookahead = settings.lookahead_across(&*model, route.all.plan());
        let core = TimeWarp {
            pacer: Pacer::new(settings.pace, throttle, lookahead, route.worker),
            epoch: Epoch::new(cut, if needs_init { Phase::Init } else { Phase::Cut }, skips),
            model,
            shared,
            settings,
            route,
            checkpointer_slots,
            lps: Vec::new(),
            outbox,

            effects: Effects::new(),
            cancelled: Cancelled::new(slots),
            rollbacks: Vec::new(),
            undone: Vec::new(),
            antis: Vec::new(),
            gvt: Gvt::default(),
            channels: Vec::new(),
            gauge: HeapGauge::default(),
            totals: Totals::default(),
            parts,
        };
        let mut worker = Parallel {
            model: Arc::clone(&core.model),
            core,
            extensions,
            initial_events: events,
            notes: Vec::new(),
        };
        if let Some((mut predecessor, vacated)) = predecessor {
            let old: &mut dyn Any = shard::of_mut::<M>(&mut predecessor);
            worker.take_over(old.downcast_mut().expect("one factory builds all workers"), &vacated);
        }
        worker.core.erased().add_lps(given, slots);

        worker
    }

    /// Moves the events that the worker was built with into the agenda. This waits for its first step, so
    /// that the workers do it in parallel.
    #[inline]
    pub(super) fn enqueue_initial_events(&mut self) {
        if !self.initial_events.is_empty() {
            self.enqueue_all();
        }
    }

    #[cold]
    fn enqueue_all(&mut self) {
        for envelope in std::mem::take(&mut self.initial_events) {
            self.core.erased().parts.push(envelope);
        }
        self.core.erased().rehome_states();
    }
}

impl<M: Model, C: Composition<M>> Shard<M> for Parallel<M, C> {
    fn lp(&self, slot: usize) -> Option<&Lp<M::State>> {
        self.core.lps.get(slot).map(|own| &own.lp)
    }

    fn for_each_pending(&self, visit: &mut dyn FnMut(&Envelope<M::Event>)) {
        self.initial_events.iter().for_each(&mut *visit);
        pending::for_each(&self.core.parts.agenda, &self.core.cancelled.test(), visit);
    }

    fn take_lps(&mut self) -> Box<dyn Iterator<Item = Lp<M::State>>> {
        self.core.erased().take_lps()
    }

    fn take_pending(&mut self, take: &mut dyn FnMut(Envelope<M::Event>)) {
        self.initial_events.drain(..).for_each(&mut *take);
        let TimeWarp { parts, cancelled, .. } = &mut self.core;
        pending::take_all(&mut parts.agenda, &cancelled.test(), take);
    }

    fn release(&mut self, vacated: &[usize]) -> Migration<M> {
        self.enqueue_initial_events();
        self.core.erased().release(vacated)
    }
}

impl<M: Model> TimeWarp<M> {
    /// Puts the `given` LPs in the slots after those in use. The worker will have `slots` LPs in all.
    fn add_lps(&mut self, given: Vec<Lp<M::State>>, slots: usize) {
        let TimeWarp { model, lps, gauge, .. } = self;
        if lps.is_empty() {
            growth::reserve(lps, slots);
            hint::huge_pages(lps);
        }
        for lp in given.iter() {
            gauge.add(&**model, lp);
        }
        lps.extend(given.into_iter().map(Slot::new));
    }

    /// Replaces each state by a clone that this thread has made. The heap data of states that one thread has built
    /// lies interleaved, and workers that shared those cache lines would take them from each other at every event.
    fn rehome_states(&mut self) {
        let resident = self.outbox.pulse.resident();
        if !(std::mem::needs_drop::<M::State>() && self.settings.rehomes)
            || resident > MOST_REHOMED_BYTES.min(self.settings.memory_limit / 4)
        {
            return;
        }
        for chunk in self.lps.chunks_mut(REHOMED_AT_ONCE) {
            let clones = Vec::from_iter(chunk.iter().map(|own| own.lp.state.clone()));
            chunk.iter_mut().zip(clones).for_each(|(own, clone)| own.lp.state = clone);
        }
    }

    fn take_lps(&mut self) -> Box<dyn Iterator<Item = Lp<M::State>>> {
        Box::new(std::mem::take(&mut self.lps).into_iter().map(|own| own.lp))
    }

    /// See [`Steps::status`](crate::worker::Steps::status).
    #[inline(never)]
    pub(super) fn status(&mut self, extensions: &mut Extensions<M>, tight: bool) -> Status {
        if !self.epoch.has_overrun() {
            self.drop_cancelled(tight);
        }
        let earliest = self.earliest(extensions);
        self.parts.count_saves(&mut self.totals);
        let TimeWarp { epoch, parts, cancelled, effects, totals, settings, .. } = &*self;
        let overran = epoch.has_overrun();
        // Nothing is in flight, so each anti-message has its event in the agenda.
        let pending = parts.pending().checked_sub(if overran { 0 } else { cancelled.marks.len() });
        let unlogged_events = if settings.protocol == Protocol::Optimistic { epoch.unlogged } else { 0 };
        let (last_time, last_live_time) = epoch.last_times();
        let mut status = Status {
            cut: epoch.committed,
            earliest,
            pending: pending.expect("a cancelled event was lost"),
            last_time,
            last_live_time,
            overran,
            broke_bet: epoch.broke_bet,
            accessed: false,
            wants_memory_check: epoch.wants_memory_check,
            halt: effects.halt.clone(),
            totals: effects.add_to(Totals { unlogged_events, ..*totals }),
        };
        extensions.synchroniser.fill_status(&mut status);
        for observer in &mut extensions.observers {
            observer.fill_status(&mut status);
        }
        status
    }

    /// Drops cancelled events at a cut: all, or as many as it takes for the first in the agenda to be live.
    fn drop_cancelled(&mut self, tight: bool) {
        let has_retracted = self.cancelled.retracted() > 0;
        if self.epoch.wants_memory_check {
            self.gauge = HeapGauge::of(&*self.model, &self.lps);
        }
        if tight || self.epoch.wants_memory_check || (has_retracted && self.shared.has_gateway()) {
            return self.purge();
        }
        while has_retracted && let Some(first) = self.parts.agenda().earliest() {
            if self.cancelled.for_good.first().is_some_and(|retracted| retracted <= first) {
                self.drop_first_retracted();
                continue;
            }
            let event = self.parts.agenda().pop_before(&first.successor()).expect("it has that key");
            let slot = self.route.slot(event.lp());
            if let Some(live) = self.cancelled.filter(slot, event, 0..0) {
                return self.parts.agenda().push(live);
            }
            self.reset_newest_time(slot);
        }
    }

    fn purge(&mut self) {
        let TimeWarp { route, lps, parts, cancelled, .. } = self;
        parts.drop_fossils_beyond(0);
        let count = cancelled.marks.len() + cancelled.retracted();
        pending::purge(parts.agenda(), count, &cancelled.test());
        // The log is empty at a cut, so no event can be a straggler.
        cancelled.marks.lps().into_iter().for_each(|lp| lps[route.slot(lp)].reset(None, false));
        cancelled.clear();
    }

    /// The seconds that the executor has charged this worker with since it was last measured.
    pub fn seconds(&self) -> f64 {
        self.pacer.seconds()
    }
}
