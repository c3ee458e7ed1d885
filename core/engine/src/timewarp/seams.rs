//! Where extensions attach to Time Warp.
//!
//! A worker has one [`Synchroniser`], which may decide when and how events run, and a list of
//! [`EventObserver`]s, which follow what they do. An extension that is *asleep* is not called in a step. The
//! events of a batch that no extension *watches* take the fast path, which calls none.

use warpline_core::internal::Label;
use warpline_core::{Envelope, Key, LpId, Model};

use super::{Note, TimeWarp, Undone};
use crate::gvt::Report;
use crate::status::{Measurements, Status};

/// Some observers, in the order in which they are called.
pub type Observers<M> = [Box<dyn EventObserver<M>>];

/// All extensions of one worker. The synchroniser is always called before the observers.
pub struct Extensions<M: Model> {
    pub(super) synchroniser: Box<dyn Synchroniser<M>>,
    pub(super) synchroniser_is_awake: bool,
    pub(super) observers: Vec<Box<dyn EventObserver<M>>>,
    /// The number of observers up to the last that is awake.
    awake_observers: usize,
}

impl<M: Model> Extensions<M> {
    pub fn new(synchroniser: Box<dyn Synchroniser<M>>, observers: Vec<Box<dyn EventObserver<M>>>) -> Self {
        Extensions {
            synchroniser_is_awake: synchroniser.is_awake(),
            synchroniser,
            awake_observers: observers
                .iter()
                .rposition(|observer| observer.is_awake())
                .map_or(0, |last| last + 1),
            observers,
        }
    }

    /// The synchroniser if it is awake, and the observers up to the last that is.
    #[inline(always)]
    pub(super) fn awake(&mut self) -> (Option<&mut dyn Synchroniser<M>>, &mut Observers<M>) {
        let synchroniser: &mut dyn Synchroniser<M> = &mut *self.synchroniser;
        (self.synchroniser_is_awake.then_some(synchroniser), &mut self.observers[..self.awake_observers])
    }

    /// The observers that follow the events of a batch: none, unless it is `watched`.
    #[inline(always)]
    pub(super) fn watching(&mut self, watched: bool) -> &mut Observers<M> {
        &mut self.observers[..if watched { self.awake_observers } else { 0 }]
    }

    /// Asks the synchroniser again whether it is awake.
    pub(super) fn wake(&mut self) {
        self.synchroniser_is_awake = self.synchroniser.is_awake();
    }
}

/// The terms on which a batch of events runs.
#[derive(Clone, Copy)]
pub struct Batch {
    /// Events before this key may run.
    pub horizon: Key,
    /// No event before this time is expected to be rolled back, so the checkpointer may skip it.
    pub safe: f64,
    /// No event before this time can be rolled back. It is `safe`, unless that rests on a bet.
    pub proved: f64,
    /// Whether safe events stay out of the log, whatever the checkpointer wants.
    pub unlogged: bool,
    /// Whether safe events are logged, whatever the checkpointer wants. `unlogged` overrides this.
    pub logs_safe: bool,
    /// Whether the horizon is what the other workers have promised, so that it may be [extended](Synchroniser::extend).
    pub waits: bool,
    /// Whether each event passes the extensions, and so avoids the fast path.
    pub watched: bool,
}

/// What the synchroniser has done with an event.
pub enum Intercepted<E> {
    /// Nothing: the worker is to run it.
    No(Envelope<E>),
    /// It has run the event, or keeps it for later.
    Yes,
    /// It wants the event again at once, after the rollbacks that it has asked for.
    Again(Envelope<E>),
}

/// An order to undo the events of the LP in `slot`, from key `from` on.
#[derive(Clone, Copy)]
pub struct Rollback {
    pub slot: usize,
    pub from: Key,
    /// The LP whose message made it necessary.
    pub culprit: Option<LpId>,
}

/// A piece of work that can be timed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Span {
    Handler,
    Checkpoint,
    /// Dropping the log before GVT.
    Fossils,
    Rollback,
    Send,
    Receive,
}

/// What coordinates a worker with the others, beyond Time Warp: the lookahead, or else the rendezvous of
/// cross-state access. A run cannot have both, since an access has no lookahead.
#[allow(unused_variables)]
pub trait Synchroniser<M: Model>: Send {
    /// Asked at the start, and again after `receive` and `suspended`. Once awake, it stays so.
    fn is_awake(&self) -> bool {
        true
    }

    /// An epoch begins.
    fn begin(&mut self, worker: &mut TimeWarp<M>) {}

    /// Takes a note from the synchroniser of worker `from`.
    fn receive(&mut self, worker: &mut TimeWarp<M>, from: usize, note: Note<M>);

    /// The handler has asked for a state that is not at hand. Returns true if the synchroniser has undone the
    /// call, to retry the event. Otherwise the outbox must hold a failure.
    fn suspended(&mut self, worker: &mut TimeWarp<M>) -> bool;

    /// The epoch is at its cut, with no message in flight. Returns true to have one more round bring in
    /// the notes that it has just sent. All workers must answer alike.
    fn settled(&mut self, worker: &mut TimeWarp<M>) -> bool;

    /// The epoch has ended, and the engine asks how the worker stands.
    fn fill_status(&mut self, status: &mut Status) {}

    /// Gives up what it has measured.
    fn take_measurements(&mut self, measurements: &mut Measurements) {}

    // The methods below are called only while it is awake.

    /// Changes the terms of the next batch, after all messages have been taken in.
    fn plan_batch(&mut self, worker: &mut TimeWarp<M>, batch: &mut Batch);

    /// Moves the horizon of a batch that [waits](Batch::waits) to what is promised by now.
    fn extend(&mut self, worker: &mut TimeWarp<M>, batch: &mut Batch) {
        unreachable!("this synchroniser makes no batch wait")
    }

    /// A lagging LP has run an event, whose sends are in the outbox.
    fn handled(&mut self, worker: &TimeWarp<M>) {
        unreachable!("this synchroniser lets no LP lag")
    }

    /// Whether the batch must end before an event of a [lagging](super::Treatment::Lagging) LP at this `time`.
    fn stops(&mut self, time: f64) -> bool {
        unreachable!("this synchroniser lets no LP lag")
    }

    /// May keep any other event of such an LP out of the agenda for now. Otherwise it returns the event.
    fn hold(&mut self, envelope: Envelope<M::Event>) -> Option<Envelope<M::Event>> {
        unreachable!("this synchroniser lets no LP lag")
    }

    /// May run an event of a watched batch in place of the worker.
    fn intercept(
        &mut self,
        worker: &mut TimeWarp<M>,
        observers: &mut Observers<M>,
        envelope: Envelope<M::Event>,
    ) -> Intercepted<M::Event> {
        Intercepted::No(envelope)
    }

    /// An entry was undone. The worker then takes back whatever the synchroniser leaves in `undone`.
    fn undone(&mut self, worker: &mut TimeWarp<M>, undone: &mut Undone<M::Event>) {}

    /// Called before the port is flushed. No event in the agenda is before `clock`.
    fn flush(&mut self, worker: &mut TimeWarp<M>, clock: f64) {}

    /// Whether to begin a round of GVT now, or `None` to leave that to the worker.
    fn wants_round(&mut self, worker: &mut TimeWarp<M>) -> Option<bool> {
        None
    }

    /// The least key among the events that it keeps out of the agenda.
    fn earliest(&self) -> Key {
        Key::NEVER
    }

    /// A round of GVT has ended with `total`, and the log before GVT is gone.
    fn committed(&mut self, worker: &mut TimeWarp<M>, total: &Report);
}

/// Follows the events and rollbacks of a worker. It never runs an event in the worker's place, but may
/// ask for rollbacks and hold sends or anti-messages back.
#[allow(unused_variables)]
pub trait EventObserver<M: Model>: Send {
    /// Asked once. An observer that is asleep can count only on the calls about rollbacks and epochs.
    fn is_awake(&self) -> bool {
        true
    }

    /// An epoch begins.
    fn begin(&mut self, worker: &TimeWarp<M>) {}

    /// Whether the events of the next batch must pass `handled` and `finished`.
    fn watches_batch(&mut self, worker: &TimeWarp<M>) -> bool {
        false
    }

    /// The handler has returned, and what it sent is still in the outbox. `index` is its log entry.
    fn handled(&mut self, worker: &mut TimeWarp<M>, event: Label, index: Option<u64>) {}

    /// The worker is done with the event: it has run, been put off or been cancelled.
    fn finished(&mut self, worker: &mut TimeWarp<M>, event: Label) {}

    /// A rollback has undone this number of `entries` of one LP.
    fn rolled_back(&mut self, rollback: &Rollback, entries: u64) {}

    /// An entry was undone, and its anti-messages are about to be sent.
    fn undone(&mut self, worker: &mut TimeWarp<M>, undone: &Undone<M::Event>) {}

    /// The worker has joined a round of GVT.
    fn reported(&mut self, worker: &TimeWarp<M>) {}

    /// A round of GVT has ended, and the log before GVT is gone.
    fn committed(&mut self, worker: &mut TimeWarp<M>) {}

    /// Begins a span. Spans do not nest.
    fn start(&mut self, span: Span) {}

    /// Ends a span in which its work was done `count` times.
    fn stop(&mut self, span: Span, count: u64) {}

    /// The epoch has ended, and the engine asks how the worker stands.
    fn fill_status(&mut self, status: &mut Status) {}

    /// Gives up what it has measured.
    fn take_measurements(&mut self, measurements: &mut Measurements) {}
}

impl Span {
    /// Does `work` between the start and the stop of this span.
    #[inline]
    pub fn around<M: Model, R>(self, observers: &mut Observers<M>, work: impl FnOnce() -> R) -> R {
        self.counting(observers, || (1, work()))
    }

    /// Like [`around`](Self::around), for `work` that also returns how many times it was done.
    #[inline]
    pub fn counting<M: Model, R>(self, observers: &mut Observers<M>, work: impl FnOnce() -> (u64, R)) -> R {
        for observer in observers.iter_mut() {
            observer.start(self);
        }
        let (count, result) = work();
        for observer in observers.iter_mut() {
            observer.stop(self, count);
        }
        result
    }
}
