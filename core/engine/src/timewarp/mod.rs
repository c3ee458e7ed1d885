//! Time Warp (Jefferson, *Virtual Time*, 1985) for the LPs of one worker.
//!
//! A worker runs its events without waiting to learn whether earlier ones will come. It logs each
//! (`execute.rs`, `log.rs`). When a *straggler* arrives in an LP's past, the LP is rolled back, and
//! *anti-messages* cancel what it had sent (`rollback.rs`, `exchange.rs`). *Global virtual time* (GVT)
//! is the least key that can still run anywhere; the log before it is *fossil*, and is committed
//! (`commit.rs`). Read the files in that order, starting from `receive_and_execute` below.
//!
//! Everything else that a worker can do is an extension, which attaches at the seams in `seams.rs`.

mod cancelled;
mod commit;
mod counters;
mod cut;
mod drops;
mod exchange;
mod execute;
mod fast;
mod glide;
mod log;
mod message;
mod note;
mod pacer;
mod parts;
mod patience;
mod rollback;
mod seams;
mod slot;
mod strides;
mod succession;

use std::sync::Arc;

use cancelled::Cancelled;
pub use commit::{Epoch, Phase};
pub use exchange::Channel;
pub use message::{Message, Stamp};
pub use note::{Join, Mail, Need, Note, Null, Parcel, Step, Transfer};
use pacer::Pacer;
pub use parts::{Composition, Parts, TypedParts, Undone};
pub(crate) use patience::Waiting;
pub use seams::{Batch, EventObserver, Extensions, Intercepted, Observers, Rollback, Span, Synchroniser};
pub use slot::{Slot, Treatment};
use warpline_core::internal::{Label, Outbox};
use warpline_core::strategy::Queue;
use warpline_core::{Envelope, Key, Model};

use crate::effects::Effects;
use crate::gvt::Gvt;
use crate::memory::HeapGauge;
use crate::route::Route;
use crate::shared::Shared;
use crate::status::{Measurements, Status};
use crate::worker::Steps;
use crate::{Progress, Settings, Totals};

/// The state of Time Warp in one worker.
///
/// `P` is the worker's [`TypedParts`] in the code that ordinary events pass. Everywhere else it is `dyn
/// Parts`, so that rollback, commit and the extensions are not compiled again for each composition.
pub struct TimeWarp<M: Model, P: ?Sized = dyn Parts<M>> {
    pub(crate) model: Arc<M>,
    pub(crate) shared: Arc<Shared<M>>,
    pub(crate) settings: Settings,
    pub(crate) route: Route,

    /// The slots of the checkpointer: those of the plan's LPs, and then spare ones for LPs that join.
    checkpointer_slots: usize,
    pub(crate) lps: Vec<Slot<M::State>>,
    pub(crate) outbox: Outbox<M>,
    effects: Effects<M>,
    cancelled: Cancelled<M::Event>,
    /// The work lists of a rollback: LPs to roll back, entries whose sends are to be cancelled, and
    /// anti-messages.
    pub(crate) rollbacks: Vec<Rollback>,
    undone: Vec<Undone<M::Event>>,
    pub(crate) antis: Vec<Label>,

    pub(crate) gvt: Gvt,
    /// The messages to and from each worker, if null messages need them counted. Otherwise it is empty.
    pub(crate) channels: Vec<Channel>,
    pub(crate) epoch: Epoch,
    pub(crate) pacer: Pacer,
    gauge: HeapGauge,
    /// The worker's counts. The committed events among them include those that may yet be undone, except at a
    /// cut.
    pub(crate) totals: Totals,
    /// The agenda, the log, the checkpointer and the port.
    pub(crate) parts: P,
}

impl<M: Model, C: Composition<M>> TimeWarp<M, TypedParts<M, C>> {
    /// The same worker, with the types of its parts hidden.
    #[inline(always)]
    fn erased(&mut self) -> &mut TimeWarp<M> {
        self
    }
}

/// Time Warp with its extensions. It is aligned so that two workers never share a cache line.
#[repr(align(128))]
pub struct Parallel<M: Model, C: Composition<M>> {
    core: TimeWarp<M, TypedParts<M, C>>,
    /// The same as in `core`. Through a reference of its own, the compiler can see that the model does not
    /// change while an event runs.
    model: Arc<M>,
    extensions: Extensions<M>,
    /// The events that it was built with, until its first step.
    initial_events: Vec<Envelope<M::Event>>,
    /// Notes that have just come, each with its sender.
    notes: Vec<(u16, Note<M>)>,
}

impl<M: Model, C: Composition<M>> Parallel<M, C> {
    /// The first half of a step. If it `may_stride`, it can already send messages (`strides.rs`).
    fn receive_and_execute(&mut self, may_stride: bool) -> Progress {
        match self.core.epoch.phase {
            Phase::Cut => return Progress::Cut,
            Phase::Init => return self.core.erased().init(),
            _ => self.enqueue_initial_events(),
        }
        // Clocks are read before messages and published after them, so a worker has usually
        // received all that the others sent up to the clocks that it goes by.
        let slowest = self.core.pacer.slowest(&self.core.shared, self.core.route.worker);
        let received = self.receive(); // anti-messages roll back here
        let executed = self.execute_batch(slowest, may_stride); // and stragglers here
        self.core.pacer.count(executed);
        if received + executed > 0 { Progress::Busy } else { Progress::Idle }
    }
}

impl<M: Model, C: Composition<M>> Steps for Parallel<M, C> {
    fn step(&mut self) -> Progress {
        self.receive_and_execute(true).max(self.share())
    }

    fn work(&mut self) -> Progress {
        self.receive_and_execute(false)
    }

    fn share(&mut self) -> Progress {
        match self.core.epoch.phase {
            Phase::Cut => return Progress::Cut,
            Phase::Init => return Progress::Idle,
            _ => {}
        }
        let clock = self.core.parts.agenda.floor();
        self.flush(clock);
        if self.owes_report(clock) {
            self.core.erased().report(&mut self.extensions);
        }
        match self.core.gvt.poll(self.core.shared.totals()) {
            Some(total) => self.core.erased().commit(&mut self.extensions, &total),
            None => Progress::Idle,
        }
    }

    fn charge(&mut self, progress: Progress, nanos: u64) {
        self.core.pacer.charge(progress != Progress::Idle, nanos);
    }

    fn bounds(&mut self) -> (Key, Key) {
        self.enqueue_initial_events();
        (self.core.epoch.committed, self.core.erased().earliest(&mut self.extensions))
    }

    fn exchanged(&self) -> (u64, u64) {
        self.core.pacer.exchanged
    }

    fn begin(&mut self, limit: Key, settings: &Settings) {
        let own = &mut self.core.settings;
        (own.needs, own.sampling, own.bet) = (settings.needs, settings.sampling, settings.bet.clone());
        let epoch = &mut self.core.epoch;
        (epoch.began, epoch.limit) = (epoch.committed, limit);
        (epoch.wants_cut, epoch.wants_memory_check, epoch.glide) = Default::default();
        if epoch.phase == Phase::Cut {
            epoch.phase = Phase::Running;
        }
        self.extensions.synchroniser.begin(&mut self.core);
        for observer in &mut self.extensions.observers {
            observer.begin(&self.core);
        }
    }

    fn status(&mut self, tight: bool) -> Status {
        self.enqueue_initial_events();
        self.core.erased().status(&mut self.extensions, tight)
    }

    fn take_measurements(&mut self) -> Measurements {
        let mut measurements =
            Measurements { time: std::mem::take(&mut self.core.pacer.time), ..Measurements::default() };
        self.extensions.synchroniser.take_measurements(&mut measurements);
        for observer in &mut self.extensions.observers {
            observer.take_measurements(&mut measurements);
        }
        measurements
    }
}
