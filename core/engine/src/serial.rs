//! The serial kernel: one queue and one loop. It defines the result of every model.
//!
//! It is also Time Warp on one worker, where no event can be undone.

use std::sync::Arc;

use warpline_core::internal::{Label, Lp, Neighbours, Others, Outbox, Pressure, Reach, lp};
use warpline_core::strategy::Queue;
use warpline_core::{Envelope, Key, LpId, Model, growth, hint};

use crate::effects::Effects;
use crate::extensions::SerialProfiler;
use crate::memory::{HeapGauge, inline_bytes};
use crate::pending::Retracted;
use crate::shard::{Assignment, Shard};
use crate::shared::Shared;
use crate::status::{Measurements, Status};
use crate::worker::Steps;
use crate::{GvtUpdate, Progress, Protocol, Settings, Totals, pending};

/// A step should take about this long, so that output flows and interrupts are seen.
const STEP_NANOS: u64 = 200_000;

pub struct Serial<M: Model, Q> {
    model: Arc<M>,
    shared: Arc<Shared<M>>,
    settings: Settings,
    lps: Vec<Lp<M::State>>,
    visits: Visits,
    queue: Q,
    retracted: Retracted,
    outbox: Outbox<M>,
    effects: Effects<M>,
    gauge: HeapGauge,
    totals: Totals,
    limit: Key,
    cut: Key,
    /// The times of the last event that was not stale, and of the last that was.
    last_live_time: f64,
    last_stale_time: f64,
    batch: usize,
    busy_nanos: u64,
    profiler: SerialProfiler,
}

impl<M: Model, Q: Queue<M::Event>> Serial<M, Q> {
    pub fn new(assignment: Assignment<M>, mut queue: Q) -> Self {
        let gauge = HeapGauge::of(&*assignment.model, &assignment.lps);
        for event in assignment.events {
            queue.push(event);
        }
        let mut lps = assignment.lps;
        let missing = assignment.route.all.slots(0) - lps.len();
        growth::reserve(&mut lps, missing);
        hint::huge_pages(&lps);
        let outbox = Outbox::new(assignment.settings.rules(&*assignment.model));
        assignment.settings.watch.add(&outbox.pulse);
        Serial {
            outbox,
            model: assignment.model,
            shared: assignment.shared,
            settings: assignment.settings,
            lps,
            visits: Visits::default(),
            queue,
            retracted: Retracted::default(),
            effects: Effects::new(),
            gauge,
            totals: Totals::default(),
            limit: assignment.cut,
            cut: assignment.cut,
            last_live_time: 0.0,
            last_stale_time: 0.0,
            batch: 1,
            busy_nanos: 0,
            profiler: SerialProfiler::default(),
        }
    }

    fn init(&mut self) {
        for id in self.lps.len() as LpId..self.outbox.rules.lps {
            let Some(built) = self.effects.init(&*self.model, self.settings.seed, id, &mut self.outbox)
            else {
                return;
            };
            self.gauge.add(&*self.model, &built);
            self.lps.push(built);
            self.enqueue_sent(id);
            self.retracted.append(&mut self.outbox.retracted);
            if self.is_over_memory_limit() {
                self.purge();
            }
            if self.is_over_memory_limit() || self.outbox.pulse.pressure() == Pressure::Exhausted {
                return;
            }
        }
    }

    #[inline(never)]
    fn execute_batch(&mut self) {
        let mut limit = self.next_limit();
        self.outbox.pulse.begin_batch();
        for _ in 0..self.batch {
            if self.outbox.pulse.is_overdue() {
                return;
            }
            // The envelope is taken apart, so that the key can stay in registers and only the payload is
            // stored.
            let Some(Envelope { label: Label { key, lp: id, .. }, event }) = self.queue.pop_before(&limit)
            else {
                std::hint::cold_path();
                if !self.drop_retracted() {
                    return;
                }
                limit = self.next_limit();
                continue;
            };
            if let Some(upcoming) = self.queue.upcoming() {
                hint::prefetch_whole(self.lps.as_ptr().wrapping_add(upcoming as usize));
            }
            self.totals.committed_events += 1;
            self.totals.digest = self.totals.digest.wrapping_add(key.digest(id));
            let (own, others) = Others::split(&mut self.lps, id as usize);
            let mut others = AllOthers(others, &mut self.visits);
            let (first, _) = lp::handle_inline::<M, Self>(
                &self.model,
                (&mut own.state, &mut own.ledger),
                (key, id, &event),
                &mut self.outbox,
                Reach::Through(&mut others),
            );
            if self.outbox.unusual.get() {
                std::hint::cold_path();
                self.outbox.adopt(first);
                *(if self.outbox.is_stale() {
                    &mut self.last_stale_time
                } else {
                    &mut self.last_live_time
                }) = key.time();
                self.effects.hold(0, (key, id), Some(&{ event }), Some(own), &mut self.outbox);
                limit = if self.outbox.retracted.is_empty() {
                    limit.min(self.effects.limit())
                } else {
                    self.next_limit()
                };
            } else {
                self.last_live_time = key.time();
                if let Some(first) = first {
                    self.totals.local_messages += u64::from(first.lp() != id);
                    self.queue.push(first);
                }
            }
            if !self.outbox.sent.is_empty() {
                self.enqueue_sent(id);
            }
        }
    }

    /// Runs a few events one at a time, and times them for the profile.
    #[cold]
    fn execute_timed(&mut self) {
        let batch = std::mem::replace(&mut self.batch, 1);
        for _ in 0..SerialProfiler::SAMPLES.min(batch as u64) {
            let limit = self.next_limit();
            let Some(next) = self.queue.pop_before(&limit) else { break };
            let lp = next.lp();
            self.queue.push(next);
            let started = std::time::Instant::now();
            self.execute_batch();
            self.profiler.add(lp, started, self.totals.committed_events);
        }
        self.batch = batch;
    }

    /// Takes in what the last event has retracted. Returns the key before which the loop must stop: the end
    /// of the epoch, a stop or failure, or the first retracted event.
    #[inline(never)]
    fn next_limit(&mut self) -> Key {
        self.retracted.append(&mut self.outbox.retracted);
        self.retracted.cap(self.limit.min(self.effects.limit()))
    }

    /// Drops the first retracted event, if it is what the loop has come to.
    #[inline(never)]
    fn drop_retracted(&mut self) -> bool {
        let limit = self.limit.min(self.effects.limit());
        let Some(key) = self.retracted.first().filter(|&first| first < limit) else { return false };
        self.pop_retracted(key);
        true
    }

    /// Drops the first retracted event, which has this `key`. No event in the queue may be before it.
    fn pop_retracted(&mut self, key: Key) {
        self.retracted.pop();
        // An event that was cancelled twice is gone already.
        if self.queue.earliest() == Some(key) {
            self.queue.pop();
        }
    }

    /// Drops retracted events until the first in the queue is one that will run.
    fn drop_leading_retracted(&mut self) {
        while let Some(key) = self.retracted.first()
            && self.queue.earliest().is_none_or(|first| key <= first)
        {
            self.pop_retracted(key);
        }
    }

    /// Drops all retracted events.
    fn purge(&mut self) {
        let (count, keys) = (self.retracted.len(), self.retracted.to_set());
        self.retracted = Retracted::default();
        pending::purge(&mut self.queue, count, &|event| keys.contains(&event.key()));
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

    fn is_over_memory_limit(&self) -> bool {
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

/// The other LPs, as the running event reaches them.
struct AllOthers<'a, S>(Others<'a, Lp<S>>, &'a mut Visits);

impl<M: Model> Neighbours<M> for AllOthers<'_, M::State> {
    fn state(&mut self, lp: LpId, key: Key) -> Option<&mut M::State> {
        let AllOthers(others, visits) = self;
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
            if self.settings.profile {
                self.execute_timed();
            }
            self.execute_batch()
        }
        Progress::Busy
    }

    fn share(&mut self) -> Progress {
        if pending::is_worth_a_purge(self.retracted.len(), self.queue.len(), self.lps.len()) {
            self.purge();
        }
        let limit = self.limit.min(self.effects.limit());
        self.cut = limit.min(self.bounds().1);
        self.gauge.sweep(&*self.model, &self.lps);
        self.shared.send_output(0, self.effects.commit(self.cut));
        let (gvt, events) = (self.cut.time(), self.totals.committed_events);
        let counted = self.settings.protocol != Protocol::Serial;
        let local_messages = if counted { self.totals.local_messages } else { 0 };
        let update = GvtUpdate { gvt, events, local_messages, bytes: self.bytes(), ..GvtUpdate::default() };
        self.shared.announce(self.cut, update);
        let full = self.outbox.pulse.pressure() > Pressure::Fits;
        if self.cut == limit || self.shared.cut_wanted() || self.is_over_memory_limit() || full {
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

    fn begin(&mut self, limit: Key, _: &Settings) {
        self.limit = limit;
    }

    fn status(&mut self, tight: bool) -> Status {
        let wants_memory_check = self.is_over_memory_limit();
        if wants_memory_check {
            self.gauge = HeapGauge::of(&*self.model, &self.lps);
        }
        if tight || wants_memory_check || self.shared.has_gateway() {
            self.purge();
        }
        self.drop_leading_retracted();
        let mut totals = self.effects.add_to(self.totals);
        if self.settings.protocol == Protocol::Serial {
            totals.local_messages = 0;
        } else {
            (totals.direct_accesses, totals.unlogged_events) = (self.visits.count, totals.committed_events);
        }
        Status {
            cut: self.cut,
            earliest: self.bounds().1,
            pending: self.queue.len(),
            last_time: self.last_live_time.max(self.last_stale_time),
            last_live_time: self.last_live_time,
            overran: false,
            broke_bet: None,
            accessed: self.visits.count > 0,
            wants_memory_check,
            halt: self.effects.halt.clone(),
            totals,
        }
    }

    fn take_measurements(&mut self) -> Measurements {
        let mut measurements =
            Measurements { profiled: self.profiler.measured.take(), ..Measurements::default() };
        measurements.time.busy = std::mem::take(&mut self.busy_nanos) as f64 / 1e9;
        measurements
    }
}

impl<M: Model, Q: Queue<M::Event>> Shard<M> for Serial<M, Q> {
    fn lp(&self, slot: usize) -> Option<&Lp<M::State>> {
        self.lps.get(slot)
    }

    fn for_each_pending(&self, visit: &mut dyn FnMut(&Envelope<M::Event>)) {
        let keys = self.retracted.to_set();
        pending::for_each(&self.queue, &|event| keys.contains(&event.key()), visit);
    }

    fn take_lps(&mut self) -> Box<dyn Iterator<Item = Lp<M::State>>> {
        Box::new(std::mem::take(&mut self.lps).into_iter())
    }

    fn take_pending(&mut self, take: &mut dyn FnMut(Envelope<M::Event>)) {
        let keys = self.retracted.to_set();
        pending::take_all(&mut self.queue, &|event| keys.contains(&event.key()), take);
    }
}
