//! What the model's lookahead proves: a time before which no event can still come or be cancelled.
//!
//! The conservative and stepped protocols run only events before that time. Time Warp runs on, and
//! leaves those events out of its log (Jefferson and Barnes, *Virtual Time III*, 2022).
//!
//! If the model has described its links, the lookahead is the least delay of those between different workers.
//! Under a [`Bet`] it is a guess, and the time proves nothing. Time Warp then checks each event against what its
//! own LP has run, and the LPs that the bet does not cover are `exceptions.rs` and `border.rs`.
//!
//! Workers learn the time from null messages (`promises.rs`), or else from GVT.

mod border;
mod exceptions;
mod promises;

use border::Border;
use exceptions::Exceptions;
use promises::Promises;
use warpline_core::internal::earliest_arrival;
use warpline_core::{Cause, Envelope, Key, Model};

use super::Terms;
use crate::gvt::Report;
use crate::shard::Assignment;
use crate::timewarp::{Batch, Note, Phase, Synchroniser, TimeWarp, Waiting};
use crate::{MOST_PROMISERS, Protocol};

/// Why a cross-state access fails under the protocols that cannot roll back.
const REFUSED: &str =
    "the conservative and stepped protocols cannot give it; use the optimistic or the serial one";
/// No user sees this failure: the engine answers it by replaying the run with every event logged.
pub(crate) const UNLOGGED: &str = "it may have run later events that cannot be undone";

pub(super) struct Lookahead<E> {
    protocol: Protocol,
    /// The least delay of a message between workers, and that which the model has declared.
    lookahead: f64,
    declared: f64,
    /// Present under a bet.
    exceptions: Option<Exceptions<E>>,
    border: Border,
    /// It is `None` if GVT takes the place of null messages.
    promises: Option<Promises>,
    /// The time that the last round of GVT proved safe.
    proved: f64,
    /// The least time of any event that may still send, as of that round.
    floor: f64,
    /// The safe time of the last batch.
    safe: f64,
}

impl<E: 'static> Lookahead<E> {
    pub fn new<M: Model>(assignment: &Assignment<M>, Terms { bets, .. }: Terms) -> Self {
        let (mut protocol, workers) = (assignment.settings.protocol, assignment.shared.workers());
        // Null messages grow with the square of the workers, so among many, GVT's tree takes their place. That is not
        // so under the conservative protocol among ranks, where a round is slow.
        let nulls = match protocol {
            Protocol::Stepped => false,
            Protocol::Conservative if assignment.shared.has_gateway() => true,
            _ => workers <= MOST_PROMISERS,
        };
        if protocol == Protocol::Conservative && !nulls {
            protocol = Protocol::Stepped;
        }
        let declared = assignment.settings.lookahead_across(&*assignment.model, assignment.route.all.plan());
        Lookahead {
            protocol,
            lookahead: declared,
            declared,
            exceptions: bets.then(Exceptions::new),
            border: Border::default(),
            promises: nulls.then(|| Promises::new(workers)),
            proved: 0.0,
            floor: 0.0,
            safe: 0.0,
        }
    }

    /// Takes in the newest promises, and returns the time before which no event here can be rolled back. All earlier
    /// messages have arrived, and the agenda gives events in the order of their keys.
    #[inline]
    fn listen<M: Model>(&mut self, worker: &mut TimeWarp<M>) -> f64 {
        self.promises.iter_mut().for_each(|promises| promises.listen(worker));
        self.promises.as_ref().map_or(self.proved, Promises::least)
    }

    /// Lets `batch` leave out of the log what the `safe` time allows. Returns the key at which that ends.
    #[inline]
    fn allow(&mut self, batch: &mut Batch, safe: f64) -> Key {
        let reach = self.border.advance(safe);
        if self.protocol == Protocol::Optimistic {
            (batch.safe, batch.proved) = (reach, if self.exceptions.is_some() { 0.0 } else { safe });
        }
        Key::at(reach)
    }
}

impl<M: Model> Synchroniser<M> for Lookahead<M::Event> {
    fn begin(&mut self, worker: &mut TimeWarp<M>) {
        let mut lead = 0.0;
        if let Some((exceptions, bet)) = self.exceptions.as_mut().zip(worker.settings.bet.clone()) {
            (self.lookahead, worker.epoch.bets) = (bet.lookahead.max(self.declared), true);
            // The epoch of `init` runs no event, and may leave LPs unbuilt.
            lead = if worker.epoch.phase == Phase::Init { 0.0 } else { bet.lead };
            exceptions.begin(worker, &bet);
        }
        self.border = Border::new(lead);
        worker.pacer.set_waiting(Waiting {
            lookahead: self.lookahead,
            lead,
            has_beacons: self.promises.is_some() && !worker.shared.has_gateway(),
            always: self.protocol != Protocol::Optimistic,
        });
        // Nothing is in flight, and nothing is pending before the cut. So all is safe up to one lookahead
        // past the cut. The sends of `init` need no lookahead, but it has an epoch of its own, in which no event runs.
        self.floor = worker.epoch.committed.time();
        self.proved = earliest_arrival(self.floor, self.lookahead);
        self.promises.iter_mut().for_each(|promises| promises.begin(worker, self.proved));
    }

    fn plan_batch(&mut self, worker: &mut TimeWarp<M>, batch: &mut Batch) {
        let safe = self.listen(worker);
        if self.protocol != Protocol::Optimistic {
            let (next, last) = (worker.parts.agenda().earliest(), worker.epoch.last_unlogged());
            assert!(next.is_none_or(|next| next >= last), "{next:?} came after its worker had run {last:?}");
            (batch.safe, batch.proved, batch.unlogged) = (f64::INFINITY, f64::INFINITY, true);
            (batch.horizon, batch.waits) = (self.allow(batch, safe), true);
            return;
        }
        let is_patient = worker.pacer.patience.waits(safe > std::mem::replace(&mut self.safe, safe));
        let horizon = (!is_patient).then(|| batch.horizon.time());
        self.border.plan(safe, || worker.parts.agenda().floor(), horizon);
        let allowed = self.allow(batch, safe);
        // Safe events may pass the window, unless the horizon is `Key::START`. That value means that the log
        // is full, and the checkpointer may want even a safe event in it.
        if batch.horizon > Key::START {
            (batch.horizon, batch.waits) = match self.border.unsettled(safe) {
                _ if !is_patient => (batch.horizon.max(allowed), false),
                Some(time) => (batch.horizon.min(Key::at(time)).max(allowed), false),
                None => (allowed, true),
            };
        }
    }

    fn extend(&mut self, worker: &mut TimeWarp<M>, batch: &mut Batch) {
        let safe = self.listen(worker);
        batch.horizon = self.allow(batch, safe).min(worker.last_limit());
    }

    fn stops(&mut self, time: f64) -> bool {
        self.border.stops(time)
    }

    fn hold(&mut self, envelope: Envelope<M::Event>) -> Option<Envelope<M::Event>> {
        self.exceptions.as_mut().expect("only a bet lets LPs lag").hold(envelope)
    }

    fn handled(&mut self, worker: &TimeWarp<M>) {
        worker.outbox.sent.iter().for_each(|event| self.border.expect(&worker.route, &worker.lps, event));
    }

    fn earliest(&self) -> Key {
        self.exceptions.as_ref().map_or(Key::NEVER, Exceptions::earliest)
    }

    fn settled(&mut self, worker: &mut TimeWarp<M>) -> bool {
        self.exceptions.iter_mut().for_each(|exceptions| exceptions.release(worker, Key::NEVER));
        false
    }

    fn flush(&mut self, worker: &mut TimeWarp<M>, clock: f64) {
        let is_useless =
            self.protocol == Protocol::Optimistic && !worker.pacer.patience.wants_null_messages();
        let is_running = matches!(worker.epoch.phase, Phase::Running | Phase::Closing);
        let Some(promises) = self.promises.as_mut().filter(|_| is_running && !is_useless) else { return };
        // No event before GVT can run, so a promise may start from there. Otherwise null messages would cross
        // a stretch with no events only one lookahead at a time.
        self.border.survey(worker);
        let floor = self.border.next_crossing(clock, promises.least()).min(worker.epoch.limit.time());
        let messages = promises.make(worker, earliest_arrival(floor.max(self.floor), self.lookahead));
        worker.totals.null_messages += if self.protocol == Protocol::Conservative { messages } else { 0 };
    }

    fn receive(&mut self, _: &mut TimeWarp<M>, from: usize, note: Note<M>) {
        if let (Note::Null(null), Some(promises)) = (note, &mut self.promises) {
            promises.receive(from, null);
        }
    }

    /// Under the stepped protocol the round is the barrier: it ends when all is done and delivered.
    fn wants_round(&mut self, worker: &mut TimeWarp<M>) -> Option<bool> {
        (self.protocol == Protocol::Stepped).then(|| {
            let end = Key::at(self.proved).max(worker.epoch.committed.successor()).min(worker.last_limit());
            worker.parts.agenda().earliest().is_none_or(|next| next >= end)
        })
    }

    fn committed(&mut self, worker: &mut TimeWarp<M>, total: &Report) {
        self.floor = self.floor.max(worker.epoch.committed.time());
        if let Some(exceptions) = &mut self.exceptions {
            // Lagging LPs hold GVT back, but they send nothing, so no one needs to wait for them.
            let others = f64::from_bits(total.agenda_time_bits);
            let passed = Key::at(others).max(worker.epoch.committed.successor());
            exceptions.release(worker, passed);
            self.floor = self.floor.max(others.min(total.limit.time()));
        }
        let reach = earliest_arrival(self.floor, self.lookahead);
        self.proved = self.proved.max(reach.min(f64::from_bits(total.earliest_sent_bits)));
    }

    fn suspended(&mut self, worker: &mut TimeWarp<M>) -> bool {
        let reason = if self.protocol == Protocol::Optimistic { UNLOGGED } else { REFUSED };
        worker.outbox.failure = worker.outbox.wanted.take().map(|wanted| Cause::Access(wanted, reason));
        false
    }
}
