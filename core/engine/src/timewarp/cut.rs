//! A parallel worker at a cut: how it is built, read and taken apart.

use std::any::Any;
use std::num::NonZeroU32;
use std::sync::Arc;

use warpline_core::internal::{Lp, Outbox};
use warpline_core::strategy::{Needs, Queue, Throttle};
use warpline_core::{Envelope, Key, Model, growth, hint};

use super::succession::take_events;
use super::{Cancelled, Epoch, Extension, Log, Pacer, Parallel, Parts, Phase, Slot, TimeWarp};
use crate::effects::Effects;
use crate::gvt::Gvt;
use crate::memory::Gauge;
use crate::shard::{self, Assignment, Measurements, Migration, Shard, Status};
use crate::worker::Steps;
use crate::{Protocol, Totals, withdrawn};

impl<M: Model, P: Parts<M>> Parallel<M, P> {
    /// `skips` says whether any worker of the run may leave an event out of its log.
    pub fn new(
        assignment: Assignment<M>,
        (agenda, checkpointer, port): (P::Agenda, P::Checkpointer, P::Port),
        checkpointer_slots: usize,
        throttle: Box<dyn Throttle>,
        extensions: Vec<Box<dyn Extension<M, P>>>,
        skips: bool,
    ) -> Self {
        let Assignment { model, shared, settings, route, lps: given, events, cut, unborn, predecessor } =
            assignment;
        let mut outbox: Outbox<M> = Outbox::new(settings.rules(&*model));
        outbox.incarnation = NonZeroU32::MIN.saturating_add(route.worker as u32);
        settings.watch.add(&outbox.pulse);
        let slots: usize = route.all.slots(route.worker);
        let lookahead: f64 = settings.lookahead_across(&*model, route.all.plan());
        let core: TimeWarp<M, P> = TimeWarp {
            pacer: Pacer::new(settings.pace, throttle, lookahead, route.worker),
            epoch: Epoch::new(cut, if unborn { Phase::Unborn } else { Phase::Cut }, skips),
            model,
            shared,
            settings,
            route,
            agenda,
            checkpointer,
            checkpointer_slots,
            port,
            lps: Vec::new(),
            outbox,
            log: Log::new(),
            effects: Effects::new(),
            cancelled: Cancelled::new(slots),
            rollbacks: Vec::new(),
            undone: Vec::new(),
            antis: Vec::new(),
            gvt: Gvt::default(),
            links: Vec::new(),
            gauge: Gauge::default(),
            totals: Totals::default(),
        };
        let mut worker: Self = Parallel {
            model: Arc::clone(&core.model),
            core,
            extensions,
            awake: 0,
            packed: events,
            notes: Vec::new(),
        };
        if let Some((mut predecessor, vacated)) = predecessor {
            let old: &mut dyn Any = shard::of_mut::<M>(&mut predecessor);
            worker.succeed(old.downcast_mut().expect("one factory builds all workers"), &vacated);
        }
        let TimeWarp { model, lps, gauge, .. } = &mut worker.core;
        if lps.is_empty() {
            growth::reserve(lps, slots);
            hint::huge_pages(lps);
        }
        given.iter().for_each(|lp: &Lp<M::State>| gauge.add(&**model, lp));
        lps.extend(given.into_iter().map(Slot::new));
        worker.wake();
        worker
    }

    /// Fills the agenda. Each worker does so on its own thread, in place of the caller's doing it for all.
    #[inline]
    pub(super) fn unpack(&mut self) {
        if !self.packed.is_empty() {
            self.unpack_all();
        }
    }

    #[cold]
    fn unpack_all(&mut self) {
        for envelope in std::mem::take(&mut self.packed) {
            self.core.agenda.push(envelope);
        }
    }
}

impl<M: Model, P: Parts<M>> Shard<M> for Parallel<M, P> {
    fn begin(&mut self, limit: Key, needs: Needs) {
        self.core.settings.needs = needs;
        let epoch: &mut Epoch = &mut self.core.epoch;
        (epoch.began, epoch.limit, epoch.crowded) = (epoch.committed, limit, false);
        if epoch.phase == Phase::Cut {
            epoch.phase = Phase::Running;
        }
        self.extensions.iter_mut().for_each(|extension| extension.begin(&mut self.core));
    }

    fn status(&mut self, tight: bool) -> Status {
        self.unpack();
        if !self.core.epoch.has_overrun() {
            self.core.tidy(tight);
        }
        let earliest: Key = self.bounds().1;
        let TimeWarp { epoch, agenda, cancelled, effects, totals, settings, .. } = &self.core;
        let overran: bool = epoch.has_overrun();
        // Nothing is in flight, so each anti-message has its event in the agenda.
        let pending: Option<usize> = agenda.len().checked_sub(if overran { 0 } else { cancelled.len() });
        let unlogged_events: u64 = if settings.protocol == Protocol::Optimistic { epoch.unlogged } else { 0 };
        let (last_time, last_live_time) = epoch.last_times();
        let mut status: Status = Status {
            cut: epoch.committed,
            earliest,
            pending: pending.expect("a cancelled event was lost"),
            last_time,
            last_live_time,
            overran,
            accessed: false,
            crowded: epoch.crowded,
            halt: effects.halt.clone(),
            totals: effects.add_to(Totals { unlogged_events, ..*totals }),
        };
        self.extensions.iter_mut().for_each(|extension| extension.fill_status(&mut status));
        status
    }

    fn lp(&self, slot: usize) -> Option<&Lp<M::State>> {
        self.core.lps.get(slot).map(|own: &Slot<M::State>| &own.lp)
    }

    fn for_each_pending(&self, visit: &mut dyn FnMut(&Envelope<M::Event>)) {
        self.packed.iter().for_each(&mut *visit);
        self.core.agenda.for_each(&mut |envelope: &Envelope<M::Event>| {
            if !self.core.cancelled.contains(&envelope.label) {
                visit(envelope);
            }
        });
    }

    fn take_measurements(&mut self) -> Measurements {
        let mut measurements: Measurements =
            Measurements { time: std::mem::take(&mut self.core.pacer.time), ..Measurements::default() };
        self.extensions.iter_mut().for_each(|extension| extension.take_measurements(&mut measurements));
        measurements
    }

    fn take_lps(&mut self) -> Box<dyn Iterator<Item = Lp<M::State>>> {
        Box::new(std::mem::take(&mut self.core.lps).into_iter().map(|own: Slot<M::State>| own.lp))
    }

    fn take_pending(&mut self, take: &mut dyn FnMut(Envelope<M::Event>)) {
        // Copying plain data is several times as fast as taking it out in order.
        if !std::mem::needs_drop::<M::Event>() {
            return self.for_each_pending(&mut |envelope: &Envelope<M::Event>| take(envelope.clone()));
        }
        self.packed.drain(..).for_each(&mut *take);
        while let Some(envelope) = self.core.agenda.pop_before(&Key::NEVER) {
            if !self.core.cancelled.contains(&envelope.label) {
                take(envelope);
            }
        }
    }

    fn release(&mut self, vacated: &[usize]) -> Migration<M> {
        self.part_with(vacated)
    }
}

impl<M: Model, P: Parts<M>> TimeWarp<M, P> {
    /// Drops cancelled events at a cut: all, or as many as it takes for the first in the agenda to be live.
    fn tidy(&mut self, tight: bool) {
        let has_withdrawn = self.cancelled.withdrawn() > 0;
        if self.epoch.crowded {
            self.gauge = Gauge::of(&*self.model, &self.lps);
        }
        if tight || self.epoch.crowded || (has_withdrawn && self.shared.has_gateway()) {
            return self.purge();
        }
        while has_withdrawn
            && let Some(first) = self.agenda.earliest()
            && let Some(event) = self.agenda.pop_before(&first.successor())
        {
            let slot = self.route.slot(event.lp());
            if let Some(live) = self.cancelled.filter(slot, event, 0..0) {
                return self.agenda.push(live);
            }
            self.reset_guard(slot);
        }
    }

    fn purge(&mut self) {
        let TimeWarp { route, lps, agenda, cancelled, .. } = self;
        let is_void = |event: &Envelope<M::Event>| cancelled.contains(&event.label);
        for covers in withdrawn::passes(cancelled.len() + cancelled.withdrawn()) {
            let taken = take_events(agenda, &|event| covers(event) && is_void(event));
            for event in taken.into_iter().filter(|event| !is_void(event)) {
                agenda.push(event);
            }
        }
        // The log is empty at a cut, so no event can be a straggler.
        cancelled.lps().for_each(|lp| lps[route.slot(lp)].guard = 0);
        cancelled.clear();
    }

    /// The seconds that the executor has charged this worker with since it was last measured.
    pub fn seconds(&self) -> f64 {
        self.pacer.time.busy + self.pacer.time.idle
    }
}
