//! A parallel worker at a cut: how it is built, read and taken apart.

use std::num::NonZeroU32;

use super::*;
use crate::engine::Share;
use crate::step::{Shard, Standing};

impl<M: Model, P: Parts<M>> Parallel<M, P> {
    pub(crate) fn new(
        share: Share<M>,
        agenda: P::Agenda,
        checkpointer: P::Checkpointer,
        port: P::Port,
    ) -> Self {
        let Share { model, hub, mut settings, route, lps, events, cut, unborn } = share;
        let (worker, workers): (usize, usize) = (route.worker, hub.workers());
        let mut outbox: Outbox<M> = Outbox::new(settings.rules(&*model));
        outbox.copy = NonZeroU32::MIN.saturating_add(worker as u32);
        let mut gauge: Gauge = Gauge::default();
        lps.iter().for_each(|lp: &Lp<M::State>| gauge.add(&*model, lp));
        if settings.protocol == Protocol::Conservative
            && !hub.has_gateway()
            && workers > Promises::MOST_WORKERS
        {
            settings.protocol = Protocol::Stepped;
        }
        let conservative: bool = settings.protocol == Protocol::Conservative;
        Parallel {
            throttle: Throttle::new(settings.pace, outbox.rules.lookahead, worker),
            probe: Probe::new(&settings, route.all.slots(worker), workers),
            promises: if conservative { Promises::new(worker, workers) } else { Promises::default() },
            phase: if unborn { Phase::Unborn } else { Phase::Cut },
            model,
            hub,
            settings,
            route,
            agenda,
            packed: events,
            checkpointer,
            port,
            lps,
            outbox,
            log: Log::new(),
            effects: Effects::new(),
            cancelled: Cancelled::new(),
            antis: Vec::new(),
            crossing: Crossing::new(),
            began: cut,
            limit: cut,
            committed: cut,
            frontier: f64::NEG_INFINITY,
            irrevocable: Key::from_words([0; 3]),
            last_time: 0.0,
            forced: Key::NEVER,
            published: cut.time(),
            gvt: Gvt::new(),
            unreported: 0,
            idle_steps: 0,
            sent: 0,
            received: 0,
            crowded: false,
            gauge,
            totals: Totals::default(),
        }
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
            self.agenda.push(self.route.slot(envelope.lp()), envelope);
        }
    }
}

impl<M: Model, P: Parts<M>> Shard<M> for Parallel<M, P> {
    fn begin(&mut self, limit: Key) {
        (self.began, self.limit, self.crowded) = (self.committed, limit, false);
        if self.phase == Phase::Cut {
            self.phase = Phase::Running;
        }
    }

    fn standing(&mut self) -> Standing {
        Standing {
            cut: self.committed,
            earliest: self.bounds().1,
            // Nothing is in flight, so each anti-message has its event in the agenda.
            pending: self.agenda.len().checked_sub(self.cancelled.len()).expect("a cancelled event was lost"),
            last_time: self.last_time,
            overran: self.irrevocable >= self.committed,
            crowded: self.crowded,
            halt: self.effects.halt.clone(),
            totals: Totals { absorbed_delays: self.effects.absorbed, ..self.totals },
        }
    }

    fn lps(&self) -> &[Lp<M::State>] {
        &self.lps
    }

    fn for_each_pending(&self, visit: &mut dyn FnMut(&Envelope<M::Event>)) {
        self.packed.iter().for_each(&mut *visit);
        self.agenda.for_each(&mut |envelope: &Envelope<M::Event>| {
            if !self.cancelled.contains(&envelope.label) {
                visit(envelope);
            }
        });
    }

    fn harvest(&mut self) -> Harvest {
        self.probe.take()
    }

    fn take_lps(&mut self) -> Vec<Lp<M::State>> {
        std::mem::take(&mut self.lps)
    }

    fn take_pending(&mut self, take: &mut dyn FnMut(Envelope<M::Event>)) {
        // Copying plain data is several times as fast as taking it out in order.
        if !std::mem::needs_drop::<M::Event>() {
            return self.for_each_pending(&mut |envelope: &Envelope<M::Event>| take(envelope.clone()));
        }
        self.packed.drain(..).for_each(&mut *take);
        while let Some(envelope) = self.agenda.pop_before(&Key::NEVER) {
            if !self.cancelled.annihilates(&envelope.label) {
                take(envelope);
            }
        }
    }
}
