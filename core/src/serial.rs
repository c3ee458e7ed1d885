//! The serial kernel: one queue and one loop. It defines the result of every model.
//!
//! It is also Time Warp on one worker, where no event can be undone.

use std::sync::Arc;

use crate::memory::{Gauge, inline_bytes};
use crate::model::context::{Neighbours, Outbox, Reach};
use crate::model::effects::Effects;
use crate::model::lp::{self, Others};
use crate::shard::{Assignment, Measurements, Shard, Status};
use crate::shared::Shared;
use crate::strategy::Queue;
use crate::watch::Pressure;
use crate::worker::Steps;
use crate::{Envelope, GvtUpdate, Key, Lp, LpId, Model, Progress, Protocol, Settings, Totals, hint};

/// A step should take about this long, so that output flows and interrupts are seen.
const STEP_NANOS: u64 = 200_000;

pub struct Serial<M: Model, Q> {
    model: Arc<M>,
    shared: Arc<Shared<M>>,
    settings: Settings,
    lps: Vec<Lp<M::State>>,
    visits: Visits,
    queue: Q,
    outbox: Outbox<M>,
    effects: Effects<M>,
    gauge: Gauge,
    totals: Totals,
    limit: Key,
    cut: Key,
    last_time: f64,
    batch: usize,
    busy_nanos: u64,
}

impl<M: Model, Q: Queue<M::Event>> Serial<M, Q> {
    pub fn new(share: Assignment<M>, mut queue: Q) -> Self {
        let mut gauge: Gauge = Gauge::default();
        share.lps.iter().for_each(|lp: &Lp<M::State>| gauge.add(&*share.model, lp));
        share.events.into_iter().for_each(|event: Envelope<M::Event>| queue.push(event));
        let mut lps: Vec<Lp<M::State>> = share.lps;
        lps.reserve_exact(share.route.all.slots(0) - lps.len());
        hint::huge_pages(&lps);
        let outbox: Outbox<M> = Outbox::new(share.settings.rules(&*share.model));
        share.settings.watch.add(&outbox.pulse);
        Serial {
            outbox,
            model: share.model,
            shared: share.shared,
            settings: share.settings,
            lps,
            visits: Visits::default(),
            queue,
            effects: Effects::new(),
            gauge,
            totals: Totals::default(),
            limit: share.cut,
            cut: share.cut,
            last_time: 0.0,
            batch: 1,
            busy_nanos: 0,
        }
    }

    fn init(&mut self) {
        for id in self.lps.len() as LpId..self.outbox.rules.lps {
            let built: Option<Lp<M::State>> =
                lp::init(&*self.model, self.settings.seed, id, &mut self.outbox);
            if self.outbox.unusual {
                self.effects.hold(0, (lp::init_key(id), id), None, built.as_ref(), &mut self.outbox);
            }
            let Some(built) = built else { return };
            self.gauge.add(&*self.model, &built);
            self.lps.push(built);
            self.enqueue_sent(id);
            if self.is_crowded() || self.outbox.pulse.pressure() == Pressure::Exhausted {
                return;
            }
        }
    }

    #[inline(never)]
    fn execute_batch(&mut self) {
        let mut limit: Key = self.limit.min(self.effects.limit());
        self.outbox.pulse.begin_batch();
        for _ in 0..self.batch {
            if self.outbox.pulse.is_overdue() {
                return;
            }
            let Some(envelope) = self.queue.pop_before(&limit) else { return };
            if let Some(upcoming) = self.queue.upcoming() {
                hint::prefetch_whole(self.lps.as_ptr().wrapping_add(upcoming as usize));
            }
            let (key, id): (Key, LpId) = (envelope.key(), envelope.lp());
            self.totals.committed_events += 1;
            self.totals.digest = self.totals.digest.wrapping_add(key.digest(id));
            self.last_time = key.time();
            let (own, others) = Others::split(&mut self.lps, id as usize);
            let mut others = (others, &mut self.visits);
            let (first, _) = lp::handle_inline::<M, Self>(
                &self.model,
                (&mut own.state, &mut own.ledger),
                (key, id, &envelope.event),
                &mut self.outbox,
                Reach::Through(&mut others),
            );
            if self.outbox.unusual {
                std::hint::cold_path();
                self.outbox.adopt(first);
                self.effects.hold(0, (key, id), Some(&{ envelope.event }), Some(own), &mut self.outbox);
                limit = limit.min(self.effects.limit());
            } else if let Some(first) = first {
                self.totals.local_messages += u64::from(first.lp() != id);
                self.queue.push(first);
            }
            if !self.outbox.sent.is_empty() {
                self.enqueue_sent(id);
            }
        }
    }

    #[inline(never)]
    fn enqueue_sent(&mut self, from: LpId) {
        for sent in self.outbox.sent.drain(..) {
            if self.outbox.pulse.pressure() == Pressure::Exhausted {
                return;
            }
            self.totals.local_messages += u64::from(sent.lp() != from);
            self.queue.push(sent);
        }
    }

    fn bytes(&self) -> u64 {
        inline_bytes::<M>(self.lps.len(), self.queue.len()) + self.gauge.heap_bytes()
    }

    fn is_crowded(&self) -> bool {
        self.bytes() > self.settings.memory_limit
    }
}

/// Counts the states that events have used, each once per event.
#[derive(Default)]
struct Visits {
    count: u64,
    /// For each LP that was ever used, the key of the last event that did.
    last: Vec<Key>,
}

impl<M: Model> Neighbours<M> for (Others<'_, Lp<M::State>>, &mut Visits) {
    fn state(&mut self, lp: LpId, key: Key) -> Option<&mut M::State> {
        let (others, visits) = self;
        if visits.last.len() <= lp as usize {
            visits.last.resize(lp as usize + 1, Key::NEVER);
        }
        visits.count += u64::from(std::mem::replace(&mut visits.last[lp as usize], key) != key);
        Some(&mut others.get(lp as usize).state)
    }
}

impl<M: Model, Q: Queue<M::Event>> Steps for Serial<M, Q> {
    fn work(&mut self) -> Progress {
        if self.lps.is_empty() {
            self.init()
        } else {
            self.execute_batch()
        }
        Progress::Busy
    }

    fn share(&mut self) -> Progress {
        let limit: Key = self.limit.min(self.effects.limit());
        self.cut = limit.min(self.bounds().1);
        self.gauge.sweep(&*self.model, &self.lps);
        self.shared.post(self.effects.commit(self.cut));
        let (gvt, events): (f64, u64) = (self.cut.time(), self.totals.committed_events);
        let counted: bool = self.settings.protocol != Protocol::Serial;
        let local_messages: u64 = if counted { self.totals.local_messages } else { 0 };
        let update: GvtUpdate =
            GvtUpdate { gvt, events, local_messages, bytes: self.bytes(), ..GvtUpdate::default() };
        self.shared.announce(self.cut, update);
        let full: bool = self.outbox.pulse.pressure() > Pressure::Fits;
        if self.cut == limit || self.shared.cut_wanted() || self.is_crowded() || full {
            Progress::Cut
        } else {
            Progress::Busy
        }
    }

    fn charge(&mut self, _: Progress, nanos: u64) {
        self.busy_nanos += nanos;
        self.batch =
            (self.batch * STEP_NANOS as usize / nanos.max(1) as usize).clamp(1, 4096).min(self.batch * 2);
    }

    fn bounds(&mut self) -> (Key, Key) {
        (self.cut, self.queue.earliest().unwrap_or(Key::NEVER))
    }
}

impl<M: Model, Q: Queue<M::Event>> Shard<M> for Serial<M, Q> {
    fn begin(&mut self, limit: Key) {
        self.limit = limit;
    }

    fn status(&mut self) -> Status {
        let mut totals: Totals = Totals { absorbed_delays: self.effects.absorbed, ..self.totals };
        if self.settings.protocol == Protocol::Serial {
            totals.local_messages = 0;
        } else {
            (totals.direct_accesses, totals.unlogged_events) = (self.visits.count, totals.committed_events);
        }
        Status {
            cut: self.cut,
            earliest: self.bounds().1,
            pending: self.queue.len(),
            last_time: self.last_time,
            overran: false,
            accessed: self.visits.count > 0,
            crowded: self.is_crowded(),
            halt: self.effects.halt.clone(),
            totals,
        }
    }

    fn lp(&self, slot: usize) -> Option<&Lp<M::State>> {
        self.lps.get(slot)
    }

    fn for_each_pending(&self, visit: &mut dyn FnMut(&Envelope<M::Event>)) {
        self.queue.for_each(visit);
    }

    fn take_measurements(&mut self) -> Measurements {
        let mut measurements: Measurements = Measurements::default();
        measurements.time.busy = std::mem::take(&mut self.busy_nanos) as f64 / 1e9;
        measurements
    }

    fn take_lps(&mut self) -> Box<dyn Iterator<Item = Lp<M::State>>> {
        Box::new(std::mem::take(&mut self.lps).into_iter())
    }

    fn take_pending(&mut self, take: &mut dyn FnMut(Envelope<M::Event>)) {
        // Copying plain data is several times as fast as taking it out in order.
        if !std::mem::needs_drop::<M::Event>() {
            return self.queue.for_each(&mut |envelope: &Envelope<M::Event>| take(envelope.clone()));
        }
        std::iter::from_fn(|| self.queue.pop()).for_each(take);
    }
}
