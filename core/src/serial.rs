//! The serial kernel: one queue and one loop. It defines the result of every model.

use std::sync::Arc;

use crate::context::{Neighbours, Outbox, Reach};
use crate::effects::Effects;
use crate::engine::Share;
use crate::hub::Hub;
use crate::lp::{self, Others};
use crate::memory::{Gauge, inline_bytes};
use crate::step::{Shard, Standing, Steps};
use crate::strategy::Queue;
use crate::worker::Harvest;
use crate::{Envelope, Key, Lp, LpId, Model, Progress, Pulse, Settings, Totals, hint};

/// A step should take about this long, so that output flows and interrupts are seen.
const STEP_NANOS: u64 = 200_000;

pub(crate) struct Serial<M: Model, Q> {
    model: Arc<M>,
    hub: Arc<Hub<M>>,
    settings: Settings,
    lps: Vec<Lp<M::State>>,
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
    pub fn new(share: Share<M>, mut queue: Q) -> Self {
        let mut gauge: Gauge = Gauge::default();
        share.lps.iter().for_each(|lp: &Lp<M::State>| gauge.add(&*share.model, lp));
        share.events.into_iter().for_each(|event: Envelope<M::Event>| queue.push(event));
        Serial {
            outbox: Outbox::new(share.settings.rules(&*share.model)),
            model: share.model,
            hub: share.hub,
            settings: share.settings,
            lps: share.lps,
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
            self.enqueue_sent();
            if self.is_crowded() {
                return;
            }
        }
    }

    #[inline(never)]
    fn execute_batch(&mut self) {
        let mut limit: Key = self.limit.min(self.effects.limit());
        for _ in 0..self.batch {
            let Some(envelope) = self.queue.pop_before(&limit) else { return };
            if let Some(upcoming) = self.queue.upcoming() {
                hint::prefetch_whole(self.lps.as_ptr().wrapping_add(upcoming as usize));
            }
            let (key, id): (Key, LpId) = (envelope.key(), envelope.lp());
            self.totals.committed_events += 1;
            self.totals.digest = self.totals.digest.wrapping_add(key.digest(id));
            self.last_time = key.time();
            let (own, mut others) = Others::split(&mut self.lps, id as usize);
            let (state, ledger, reach) = (&mut own.state, &mut own.ledger, Reach::Through(&mut others));
            let first: Option<Envelope<M::Event>> =
                lp::handle_inline::<M, Self>(&self.model, state, ledger, &envelope, &mut self.outbox, reach);
            if self.outbox.unusual {
                std::hint::cold_path();
                self.outbox.adopt(first);
                self.effects.hold(0, (key, id), Some(&{ envelope.event }), Some(own), &mut self.outbox);
                limit = limit.min(self.effects.limit());
            } else if let Some(first) = first {
                self.queue.push(first);
            }
            if !self.outbox.sent.is_empty() {
                self.enqueue_sent();
            }
        }
    }

    #[inline(never)]
    fn enqueue_sent(&mut self) {
        self.outbox.sent.drain(..).for_each(|sent: Envelope<M::Event>| self.queue.push(sent));
    }

    fn bytes(&self) -> u64 {
        inline_bytes::<M>(self.lps.len(), self.queue.len()) + self.gauge.heap_bytes()
    }

    fn is_crowded(&self) -> bool {
        self.bytes() > self.settings.memory_limit
    }
}

impl<M: Model> Neighbours<M> for Others<'_, M::State> {
    fn state(&mut self, lp: LpId) -> Option<&mut M::State> {
        Some(&mut self.get(lp as usize).state)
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
        self.hub.post(self.effects.commit(self.cut));
        let (gvt, events): (f64, u64) = (self.cut.time(), self.totals.committed_events);
        self.hub.announce(self.cut, Pulse { gvt, events, bytes: self.bytes(), ..Pulse::default() });
        if self.cut == limit || self.hub.cut_wanted() || self.is_crowded() {
            Progress::Cut
        } else {
            Progress::Busy
        }
    }

    fn charge(&mut self, _: Progress, nanos: u64) {
        self.busy_nanos += nanos;
        self.batch = if nanos < STEP_NANOS { (self.batch * 2).min(4096) } else { self.batch.div_ceil(2) };
    }

    fn bounds(&mut self) -> (Key, Key) {
        (self.cut, self.queue.earliest().unwrap_or(Key::NEVER))
    }
}

impl<M: Model, Q: Queue<M::Event>> Shard<M> for Serial<M, Q> {
    fn begin(&mut self, limit: Key) {
        self.limit = limit;
    }

    fn standing(&mut self) -> Standing {
        Standing {
            cut: self.cut,
            earliest: self.bounds().1,
            pending: self.queue.len(),
            last_time: self.last_time,
            overran: false,
            crowded: self.is_crowded(),
            halt: self.effects.halt.clone(),
            totals: Totals { absorbed_delays: self.effects.absorbed, ..self.totals },
        }
    }

    fn lps(&self) -> &[Lp<M::State>] {
        &self.lps
    }

    fn for_each_pending(&self, visit: &mut dyn FnMut(&Envelope<M::Event>)) {
        self.queue.for_each(visit);
    }

    fn harvest(&mut self) -> Harvest {
        let mut harvest: Harvest = Harvest::default();
        harvest.time.busy = std::mem::take(&mut self.busy_nanos) as f64 / 1e9;
        harvest
    }

    fn take_lps(&mut self) -> Vec<Lp<M::State>> {
        std::mem::take(&mut self.lps)
    }

    fn take_pending(&mut self, take: &mut dyn FnMut(Envelope<M::Event>)) {
        std::iter::from_fn(|| self.queue.pop()).for_each(take);
    }
}
