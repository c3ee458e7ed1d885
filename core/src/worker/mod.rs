//! The parallel worker, for all three parallel protocols.
//!
//! They differ in one thing, the [`horizon`](Parallel::horizon) up to which events may run. Only
//! the optimistic protocol's can be wrong, so only it keeps a log.

mod cancelled;
mod commit;
mod crossing;
mod exchange;
mod execute;
mod log;
mod message;
mod probe;
mod promises;
mod rollback;
mod shard;
mod throttle;

use std::sync::Arc;

use cancelled::Cancelled;
use commit::Phase;
use crossing::Crossing;
use log::Log;
pub(crate) use message::Message;
pub use probe::Harvest;
use probe::Probe;
pub(crate) use probe::Usage;
use promises::Promises;
use throttle::Throttle;

use crate::context::Outbox;
use crate::effects::Effects;
use crate::event::Label;
use crate::gvt::Gvt;
use crate::hub::Hub;
use crate::memory::Gauge;
use crate::route::Route;
use crate::step::Steps;
use crate::strategy::{Agenda, Checkpointer, Port};
use crate::{Envelope, Key, Lp, Model, Progress, Protocol, Settings, Totals};

/// The per-worker parts of a composition of strategies.
pub(crate) trait Parts<M: Model>: 'static {
    type Agenda: Agenda<M::Event>;
    type Checkpointer: Checkpointer<M>;
    type Port: Port<Message<M>>;
}

impl<M: Model, A: Agenda<M::Event>, C: Checkpointer<M>, P: Port<Message<M>>> Parts<M> for (A, C, P) {
    type Agenda = A;
    type Checkpointer = C;
    type Port = P;
}

type Saved<M, P> = <<P as Parts<M>>::Checkpointer as Checkpointer<M>>::Saved;

// Aligned so that two workers never share a cache line.
#[repr(align(128))]
pub(crate) struct Parallel<M: Model, P: Parts<M>> {
    model: Arc<M>,
    hub: Arc<Hub<M>>,
    settings: Settings,
    route: Route,

    agenda: P::Agenda,
    /// The events that it was built with, until its first step.
    packed: Vec<Envelope<M::Event>>,
    checkpointer: P::Checkpointer,
    port: P::Port,

    lps: Vec<Lp<M::State>>,
    outbox: Outbox<M>,
    log: Log<M::Event, Saved<M, P>>,
    effects: Effects<M>,
    cancelled: Cancelled,
    /// Anti-messages that a rollback has yet to send or apply.
    antis: Vec<Label>,
    crossing: Crossing<M>,
    promises: Promises,

    phase: Phase,
    /// Where this leg began, and where it ends.
    began: Key,
    limit: Key,
    /// The last GVT.
    committed: Key,
    /// No LP here has run an event after this time, so a later event is no straggler.
    frontier: f64,
    /// The last event run under a protocol that cannot undo it.
    irrevocable: Key,
    /// The time of the last committed event.
    last_time: f64,
    /// The last event that was rolled back on purpose.
    forced: Key,
    /// The clock that this worker last published.
    published: f64,

    gvt: Gvt,
    /// Events run since the last report to GVT, and steps in a row that ran none.
    unreported: usize,
    idle_steps: usize,
    /// Messages to other workers, undone ones included and null ones not, and all messages from them.
    sent: u64,
    received: u64,
    /// Whether memory was the reason for the cut.
    crowded: bool,

    throttle: Throttle,
    gauge: Gauge,
    probe: Probe,
    /// Its committed events include those that may yet be undone, except at a cut.
    totals: Totals,
}

impl<M: Model, P: Parts<M>> Steps for Parallel<M, P> {
    fn work(&mut self) -> Progress {
        match self.phase {
            Phase::Cut => return Progress::Cut,
            Phase::Unborn => {
                self.init();
                return Progress::Busy;
            }
            _ => {}
        }
        self.unpack();
        // Clocks are read before messages and published after them, so a worker has usually
        // received all that the others sent up to the clocks that it goes by.
        let slowest: f64 = self.throttle.slowest(&self.hub, self.route.worker);
        let received: usize = self.receive(); // anti-messages roll back here
        let executed: usize = self.execute_batch(slowest); // and stragglers here
        self.unreported += executed;
        self.idle_steps = if executed == 0 { self.idle_steps + 1 } else { 0 };
        if received + executed > 0 { Progress::Busy } else { Progress::Idle }
    }

    fn share(&mut self) -> Progress {
        match self.phase {
            Phase::Cut => return Progress::Cut,
            Phase::Unborn => return Progress::Idle,
            _ => {}
        }
        let next: Key = self.agenda.earliest().unwrap_or(Key::NEVER);
        self.flush(next);
        if self.owes_report(next) {
            self.report(next);
        }
        match self.gvt.poll(self.hub.totals()) {
            Some(total) => self.conclude_round(&total),
            None => Progress::Idle,
        }
    }

    fn charge(&mut self, progress: Progress, nanos: u64) {
        let busy: bool = progress != Progress::Idle;
        self.throttle.charge(busy, nanos);
        let time: &mut crate::WorkerTime = &mut self.probe.harvest.time;
        *(if busy { &mut time.busy } else { &mut time.idle }) += nanos as f64 * 1e-9;
    }

    fn bounds(&mut self) -> (Key, Key) {
        self.unpack();
        let next: Key = self.agenda.earliest().unwrap_or(Key::NEVER);
        (self.committed, next.min(self.crossing.earliest_deferred()))
    }

    fn exchanged(&self) -> (u64, u64) {
        (self.sent + self.totals.null_messages, self.received)
    }
}

impl<M: Model, P: Parts<M>> Parallel<M, P> {
    #[inline]
    fn speculates(&self) -> bool {
        self.settings.protocol == Protocol::Optimistic
    }

    /// The end of the leg, or what follows this worker's first halt.
    #[inline]
    fn last_limit(&self) -> Key {
        self.limit.min(self.effects.limit())
    }

    /// The key before which events may run now, given the least clock of the other workers.
    #[inline]
    fn horizon(&self, slowest: f64) -> Key {
        let time: f64 = match self.settings.protocol {
            Protocol::Conservative => self.promises.safe_time(),
            Protocol::Stepped => self.committed.time() + self.outbox.rules.lookahead,
            _ if self.log.len() >= self.throttle.pace.capacity => 0.0,
            _ => self.throttle.horizon(slowest),
        };
        // The event at GVT is the earliest of all. Letting it run rules out deadlock.
        Key::at(time).max(self.committed.successor()).min(self.last_limit())
    }
}
