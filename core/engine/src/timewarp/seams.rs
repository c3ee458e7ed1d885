//! Where extensions attach to Time Warp.
//!
//! There are four seams: the step, the event, the rollback and the clock. An extension that is
//! asleep costs nothing per step, and one that does not watch a batch costs nothing per event.

use warpline_core::internal::Label;
use warpline_core::{Envelope, Key, LpId, Model};

use super::{Parallel, Parts, TimeWarp};
use crate::gvt::Report;
use crate::shard::{Measurements, Status};

/// Some extensions, in the order in which they are called.
pub type Extensions<M, P> = [Box<dyn Extension<M, P>>];

/// The terms on which a batch of events runs.
#[derive(Clone, Copy)]
pub struct Batch {
    /// Events before this key may run.
    pub horizon: Key,
    /// No event before this time can be rolled back, so the checkpointer may skip it.
    pub safe: f64,
    /// Whether safe events are skipped without asking the checkpointer.
    pub unlogged: bool,
    /// Whether they are otherwise logged without asking it.
    pub logs_safe: bool,
    /// Whether each event passes the event seam.
    pub watched: bool,
}

/// What an extension has done with an event.
pub enum Intercepted<E> {
    No(Envelope<E>),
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

/// An entry of the log whose LP has been restored, with what is left to take back.
pub struct Undone<E> {
    pub index: u64,
    pub label: Label,
    /// What returns to the agenda.
    pub event: Option<E>,
    /// Its anti-messages are those in the worker's list from here on.
    pub antis: usize,
    /// Whether it counts as an event of the model, and whether it touched only its own LP.
    pub counts: bool,
    pub alone: bool,
    /// Whether the LP is now as it was just before this entry.
    pub oldest: bool,
    pub(super) first_sent: Option<Label>,
}

/// A piece of work that can be timed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Span {
    Handler,
    Checkpoint,
    Rollback,
    Send,
    Receive,
}

/// A feature of a worker that is no part of Time Warp itself.
#[allow(unused_variables)]
pub trait Extension<M: Model, P: Parts<M>>: Send {
    // ---- The step seam. The methods up to `committed` are called only on extensions that are awake.

    /// Asked at the start, and again after `receive` and `suspended`. An extension stays awake.
    fn is_awake(&self) -> bool {
        true
    }

    /// Changes the terms of the next batch, after all messages have been taken in.
    fn plan_batch(&mut self, worker: &mut TimeWarp<M, P>, batch: &mut Batch) {}

    /// Called before the port is flushed. No event in the agenda is before `clock`.
    fn flush(&mut self, worker: &mut TimeWarp<M, P>, clock: f64) {}

    /// Whether to begin a round of GVT now, or `None` to leave that to the worker.
    fn wants_round(&mut self, worker: &mut TimeWarp<M, P>) -> Option<bool> {
        None
    }

    /// The least key among the events that it keeps out of the agenda.
    fn earliest(&self) -> Key {
        Key::NEVER
    }

    /// The worker has joined a round of GVT.
    fn reported(&mut self, worker: &TimeWarp<M, P>) {}

    /// A round has ended with `total`, and the log before GVT is gone.
    fn committed(&mut self, worker: &mut TimeWarp<M, P>, total: &Report) {}

    /// Takes a note from worker `from`, or passes it on.
    fn receive(&mut self, worker: &mut TimeWarp<M, P>, from: usize, note: P::Note) -> Option<P::Note> {
        Some(note)
    }

    /// An epoch begins.
    fn begin(&mut self, worker: &mut TimeWarp<M, P>) {}

    /// The epoch is at its cut, with no message in flight. Returns true to have one more round bring in
    /// the notes that it has just sent. All workers must answer alike.
    fn settled(&mut self, worker: &mut TimeWarp<M, P>) -> bool {
        false
    }

    /// The epoch has ended, and the engine asks how the worker stands.
    fn fill_status(&mut self, status: &mut Status) {}

    /// Gives up what it has measured.
    fn take_measurements(&mut self, measurements: &mut Measurements) {}

    // ---- The event seam. It is passed by the events of watched batches, and by any that is unusual.

    /// May run an event in place of the worker. `rest` are the later extensions.
    fn intercept(
        &mut self,
        worker: &mut TimeWarp<M, P>,
        rest: &mut Extensions<M, P>,
        envelope: Envelope<M::Event>,
    ) -> Intercepted<M::Event> {
        Intercepted::No(envelope)
    }

    /// The handler has asked for a state that is not at hand. Returns true if it has taken the call
    /// back, and else leaves a failure in the outbox or the matter to the next extension.
    fn suspended(&mut self, worker: &mut TimeWarp<M, P>, event: Label) -> bool {
        false
    }

    /// The handler has returned, and what it sent is still in the outbox. `index` is its log entry.
    fn handled(&mut self, worker: &mut TimeWarp<M, P>, event: Label, index: Option<u64>) {}

    /// The worker is done with the event: it has run, been put off or been cancelled.
    fn finished(&mut self, worker: &mut TimeWarp<M, P>, event: Label) {}

    // ---- The rollback seam.

    /// An LP has been rolled back by so many entries of the log.
    fn rolled_back(&mut self, worker: &mut TimeWarp<M, P>, rollback: &Rollback, entries: u64) {}

    /// An entry was undone, and the worker is about to retract what `undone` still holds then.
    fn undone(&mut self, worker: &mut TimeWarp<M, P>, undone: &mut Undone<M::Event>) {}

    // ---- The clock seam. Spans do not nest.

    fn start(&mut self, span: Span) {}

    /// Ends a span in which `count` like things were done.
    fn stop(&mut self, span: Span, count: u64) {}
}

impl Span {
    /// Does `work` between the start and the stop of this span.
    #[inline]
    pub fn around<M: Model, P: Parts<M>, R>(
        self,
        timers: &mut Extensions<M, P>,
        work: impl FnOnce() -> R,
    ) -> R {
        timers.iter_mut().for_each(|timer| timer.start(self));
        let result: R = work();
        timers.iter_mut().for_each(|timer| timer.stop(self, 1));
        result
    }
}

impl<M: Model, P: Parts<M>> Parallel<M, P> {
    /// The worker, and the extensions up to the last that is awake.
    #[inline(always)]
    pub(super) fn with_awake(&mut self) -> (&mut TimeWarp<M, P>, &mut Extensions<M, P>) {
        (&mut self.core, &mut self.extensions[..self.awake])
    }

    pub(super) fn wake(&mut self) {
        self.awake = self.extensions.iter().rposition(|one| one.is_awake()).map_or(0, |last: usize| last + 1);
    }
}
