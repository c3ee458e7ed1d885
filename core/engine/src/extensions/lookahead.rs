//! What the model's lookahead proves: a time before which no event can still come or be cancelled.
//!
//! The conservative and stepped protocols run only events before that time. Time Warp runs on, and
//! leaves those events out of its log (Jefferson and Barnes, *Virtual Time III*, 2022).
//!
//! If the model has described its links, the lookahead is the least delay of those between different workers.
//! Under a [`Bet`] it is a guess, and the time proves nothing. Time Warp then checks each event against what its
//! own LP has run, and the LPs that the bet does not cover are `exceptions.rs`.
//!
//! Workers learn the time from null messages (Chandy, Misra and Bryant), or else from GVT. A delivery
//! need not keep order, so a null message says how many messages were sent before it.

mod exceptions;

use exceptions::Exceptions;
use warpline_core::internal::earliest_arrival;
use warpline_core::{Cause, Envelope, Key, Model};

use super::Terms;
use crate::gvt::Report;
use crate::shard::Assignment;
use crate::timewarp::{Batch, Channel, Note, Null, Phase, Synchroniser, TimeWarp};
use crate::{Bet, Protocol};

/// Null messages grow with the square of the workers. Above this many, GVT's tree takes their place,
/// except under the conservative protocol among ranks, where a round is slow.
const MOST_WORKERS: usize = 8;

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
    /// The least delay of a message within this worker. It is `None` if the agenda gives events in the order
    /// of their keys, as no local message can then be a straggler.
    local_lookahead: Option<f64>,
    epoch: u32,
    /// What each worker has promised. It is empty if GVT takes the place of null messages.
    promises: Vec<f64>,
    /// Null messages whose promises are not yet accepted, because they may have overtaken other messages.
    /// Each is kept with its sender.
    early: Vec<(usize, Null)>,
    /// The last promise made here, and the time that the last round of GVT proved safe.
    promised: f64,
    proved: f64,
    /// The least time of any event that may still send, as of that round.
    floor: f64,
    /// The safe time of the last batch.
    safe: f64,
}

impl<E: 'static> Lookahead<E> {
    pub fn new<M: Model>(assignment: &Assignment<M>, Terms { ordered, bets, .. }: Terms) -> Self {
        let (mut protocol, workers) = (assignment.settings.protocol, assignment.shared.workers());
        let nulls = match protocol {
            Protocol::Stepped => false,
            Protocol::Conservative if assignment.shared.has_gateway() => true,
            _ => workers <= MOST_WORKERS,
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
            local_lookahead: (!ordered).then(|| assignment.settings.lookahead_within(&*assignment.model)),
            epoch: 0,
            promises: vec![0.0; if nulls { workers } else { 0 }],
            early: Vec::new(),
            promised: 0.0,
            proved: 0.0,
            floor: 0.0,
            safe: 0.0,
        }
    }

    /// Every message from another worker with an earlier time than this has already arrived.
    fn safe_time(&self) -> f64 {
        self.promises.iter().copied().reduce(f64::min).unwrap_or(self.proved)
    }

    /// Accepts the promise of each null message once all messages that were sent before it have come.
    fn accept_promises(&mut self, channels: &[Channel]) {
        self.early.retain(|&(from, null)| {
            let Channel { received, greatest, .. } = channels[from];
            let complete = received == greatest && received.wrapping_sub(null.sent).cast_signed() >= 0;
            if complete {
                self.promises[from] = self.promises[from].max(null.time);
            }
            !complete
        });
    }
}

impl<M: Model> Synchroniser<M> for Lookahead<M::Event> {
    fn begin(&mut self, worker: &mut TimeWarp<M>) {
        if let Some((exceptions, bet)) = self.exceptions.as_mut().zip(worker.settings.bet.clone()) {
            let Bet { lookahead, .. } = *bet;
            (self.lookahead, worker.epoch.bets) = (lookahead.max(self.declared), true);
            worker.pacer.set_lookahead(self.lookahead);
            exceptions.begin(worker, &bet);
        }
        worker.channels.resize(self.promises.len(), Channel::default());
        self.epoch = self.epoch.wrapping_add(1);
        self.early.clear();
        // Nothing is in flight, and nothing is pending before the cut. So all is safe up to one lookahead
        // past the cut, unless `init` has yet to run, whose sends need no lookahead.
        let cut = worker.epoch.committed.time();
        let needs_init = worker.epoch.phase == Phase::Init;
        self.proved = if needs_init { 0.0 } else { earliest_arrival(cut, self.lookahead) };
        (self.promised, self.floor) = (self.proved, cut);
        self.promises.fill(self.proved);
        if let Some(own) = self.promises.get_mut(worker.route.worker) {
            *own = f64::INFINITY;
        }
    }

    fn plan_batch(&mut self, worker: &mut TimeWarp<M>, batch: &mut Batch) {
        self.accept_promises(&worker.channels);
        let mut safe = self.safe_time();
        if self.protocol != Protocol::Optimistic {
            let (next, last) = (worker.parts.agenda().earliest(), worker.epoch.last_unlogged());
            assert!(next.is_none_or(|next| next >= last), "{next:?} came after its worker had run {last:?}");
            *batch = Batch {
                horizon: Key::at(safe),
                safe: f64::INFINITY,
                proved: f64::INFINITY,
                unlogged: true,
                ..*batch
            };
            return;
        }
        if let Some(within) = self.local_lookahead {
            // An earlier event of this worker may yet send to the LP that runs.
            safe = safe.min(earliest_arrival(worker.parts.agenda().floor(), within));
        }
        (batch.safe, batch.proved) = (safe, if self.exceptions.is_some() { 0.0 } else { safe });
        let is_patient = worker.pacer.waits(safe > std::mem::replace(&mut self.safe, safe));
        // Safe events may pass the window, unless the horizon is `Key::START`. That value means that the log
        // is full, and the checkpointer may want even a safe event in it.
        if batch.horizon > Key::START {
            batch.horizon = if is_patient { Key::at(safe) } else { batch.horizon.max(Key::at(safe)) };
        }
    }

    fn hold(&mut self, envelope: Envelope<M::Event>) -> Option<Envelope<M::Event>> {
        self.exceptions.as_mut().expect("only a bet lets LPs lag").hold(envelope)
    }

    fn earliest(&self) -> Key {
        self.exceptions.as_ref().map_or(Key::NEVER, Exceptions::earliest)
    }

    fn settled(&mut self, worker: &mut TimeWarp<M>) -> bool {
        self.exceptions.iter_mut().for_each(|exceptions| exceptions.release(worker, Key::NEVER));
        false
    }

    fn flush(&mut self, worker: &mut TimeWarp<M>, clock: f64) {
        let is_useless = self.protocol == Protocol::Optimistic && !worker.pacer.wants_null_messages();
        if is_useless
            || self.promises.len() < 2
            || !matches!(worker.epoch.phase, Phase::Running | Phase::Closing)
        {
            return;
        }
        // No event before GVT can run, so a promise may start from there. Otherwise null messages would cross
        // a stretch with no events only one lookahead at a time.
        let floor = clock.min(self.safe_time()).min(worker.epoch.limit.time());
        let time = earliest_arrival(floor.max(self.floor), self.lookahead);
        if time > self.promised {
            self.promised = time;
            let me = worker.route.worker;
            for to in (0..self.promises.len()).filter(|&to| to != me) {
                let null = Null { to: to as u16, epoch: self.epoch, sent: worker.channels[to].sent, time };
                worker.send_note(to, Note::Null(null));
                worker.totals.null_messages += u64::from(self.protocol == Protocol::Conservative);
            }
        }
    }

    fn receive(&mut self, _: &mut TimeWarp<M>, from: usize, note: Note<M>) {
        if let Note::Null(null) = note
            && null.epoch == self.epoch
        {
            self.early.push((from, null));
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

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_null_message_that_overtakes_an_event_waits_for_it() {
        let null = |sent, time| (1, Null { to: 0, epoch: 0, sent, time });
        let mut lookahead = Lookahead::<()> {
            protocol: Protocol::Conservative,
            lookahead: 1.0,
            declared: 1.0,
            exceptions: None,
            floor: 0.0,
            safe: 0.0,
            local_lookahead: None,
            epoch: 0,
            promises: vec![f64::INFINITY, 0.0],
            early: vec![null(2, 7.0), null(1, 3.0)],
            promised: 0.0,
            proved: 0.0,
        };
        let safe_times = [(0, 0), (1, 2), (2, 2)].map(|(received, greatest)| {
            lookahead.accept_promises(&[Channel::default(), Channel { sent: 0, received, greatest }]);
            lookahead.safe_time()
        });
        assert_eq!(safe_times, [0.0, 0.0, 7.0]);
    }
}
