//! Where the effects of a handler call are collected for the kernel, and the rules that they must keep.

use std::cell::Cell;
use std::num::NonZeroU32;
use std::panic::Location;
use std::sync::Arc;

use crate::internal::{LinkTable, Pressure, Pulse};
use crate::{Cause, Envelope, Key, LpId, Model, growth};

/// If memory runs out, a handler call that has produced this number of sends, cancellations or records is
/// taken to be the cause, and fails.
const BURST: usize = 8;

/// Writes a state, of whatever model, as text.
pub type Describe = fn(&dyn std::any::Any) -> String;

/// Chooses the events to trace, by time and LP.
#[derive(Clone)]
pub struct Selection(pub Arc<dyn Fn(f64, LpId) -> bool + Send + Sync>);

impl std::fmt::Debug for Selection {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Selection")
    }
}

/// What a send is checked against.
#[derive(Clone, Debug)]
pub struct Rules {
    /// The number of LPs in the model.
    pub lps: u32,
    /// A send with this delay may go to any LP, and one with less only along a link.
    pub lookahead: f64,
    /// The least delays between pairs of LPs, if the model declares links.
    pub links: Option<Arc<LinkTable>>,
    /// The longest chain of zero-delay events that is allowed.
    pub max_depth: u32,
    /// The most events, or records, that one handler call may produce.
    pub room: usize,
    /// Whether events are traced. If so, [`Outbox::unusual`] is always set.
    pub trace: bool,
    /// The events to trace, or `None` for all.
    pub traced: Option<Selection>,
    /// Writes the state after a traced event, if the trace shows states.
    pub describe: Option<Describe>,
}

/// Everything that one handler call did outside its state. The kernel empties it after each call.
pub struct Outbox<M: Model> {
    /// What each send is checked against.
    pub rules: Rules,
    /// The flags of the watchdog, which tell whether memory has run out.
    pub pulse: Arc<Pulse>,
    /// The [`Label::incarnation`](crate::internal::Label::incarnation) of each event sent. It changes with every rollback.
    pub incarnation: NonZeroU32,
    /// The events sent. The first of a call is missing until it is [adopted](Self::adopt).
    pub sent: Vec<Envelope<M::Event>>,
    /// Whether the call did anything but send. After an ordinary event the kernel tests this flag alone, and
    /// none of the fields below.
    pub unusual: Cell<bool>,
    /// The output that the call has emitted.
    pub records: Vec<M::Record>,
    /// The keys of the events that the model has retracted in this call, by
    /// [`Context::cancel`](crate::Context::cancel).
    pub retracted: Vec<Key>,
    /// The number of sends whose delay rounding has lost, or changed by more than the share `MATERIAL`.
    pub absorbed: u64,
    /// The number of other sends whose delay was short enough to be at risk, and was changed by less.
    pub rounded: u64,
    /// Whether the handler has marked its event as [stale](crate::Context::mark_stale).
    pub(super) stale: Cell<bool>,
    /// Whether the handler has called [`Context::stop`](crate::Context::stop).
    pub stop: bool,
    /// The first thing that went wrong in the call.
    pub failure: Option<Cause>,
    /// The first LP whose state the handler asked for and did not get. The kernel then discards the whole
    /// call, with any failure that followed, and runs it again once it has the state.
    pub wanted: Option<LpId>,
    /// For each bit of `Context::unpolled`, the part that has changed and the call that changed it.
    pub(crate) notes: Box<[Cell<(&'static str, &'static Location<'static>)>; u64::BITS as usize]>,
}

impl<M: Model> Outbox<M> {
    /// An empty outbox.
    pub fn new(rules: Rules) -> Self {
        Outbox {
            unusual: Cell::new(rules.trace),
            rules,
            pulse: Arc::default(),
            incarnation: NonZeroU32::MIN,
            sent: Vec::new(),
            records: Vec::new(),
            retracted: Vec::new(),
            absorbed: 0,
            rounded: 0,
            stale: Cell::new(false),
            stop: false,
            failure: None,
            wanted: None,
            notes: Box::new(std::array::from_fn(|_| Cell::new(("", Location::caller())))),
        }
    }

    /// Fails the call, unless it has failed already or has been suspended for want of a state.
    #[cold]
    pub fn fail(&mut self, cause: Cause) {
        self.unusual.set(true);
        if self.wanted.is_none() {
            self.failure.get_or_insert(cause);
        }
    }

    #[inline]
    pub(super) fn emit(&mut self, record: M::Record) {
        self.unusual.set(true);
        if self.has_room(self.records.len()) && growth::try_reserve(&mut self.records, 1) {
            self.records.push(record);
        } else {
            self.flood(self.records.len());
        }
    }

    /// Whether a call may add to a list of sends, cancellations or records whose length is `items`.
    #[inline]
    pub(super) fn has_room(&self, items: usize) -> bool {
        items < self.rules.room && (items < BURST || self.pulse.pressure() < Pressure::Exhausted)
    }

    #[inline]
    pub(crate) fn retract(&mut self, key: Key) {
        self.unusual.set(true);
        if self.has_room(self.retracted.len()) && growth::try_reserve(&mut self.retracted, 1) {
            self.retracted.push(key);
        } else {
            self.flood(self.retracted.len());
        }
    }

    /// Fails a call that has produced more than there is room for, and unwinds out of the handler, which may
    /// be in an endless loop.
    #[cold]
    pub(super) fn flood(&mut self, items: usize) {
        self.fail(Cause::Flood(items));
        if cfg!(panic = "unwind") && !std::thread::panicking() {
            std::panic::resume_unwind(Box::new(()));
        }
    }

    /// Whether the call has marked its event as stale, and has had no effect. Call [`adopt`](Self::adopt)
    /// before this, or the first send is overlooked.
    pub fn is_stale(&self) -> bool {
        self.stale.get()
            && self.sent.is_empty()
            && self.records.is_empty()
            && self.retracted.is_empty()
            && !self.stop
            && self.failure.is_none()
    }

    /// Puts the first event that a call sent, which the [`Context`](crate::Context) holds apart, at the front of `sent`.
    #[inline]
    pub fn adopt(&mut self, first: Option<Envelope<M::Event>>) {
        if let Some(first) = first {
            self.sent.insert(0, first);
        }
    }

    /// Clears the effects of the call, except for `sent` and `retracted`.
    pub fn reset(&mut self) {
        self.unusual.set(self.rules.trace);
        self.records.clear();
        (self.absorbed, self.rounded, self.stale) = (0, 0, Cell::new(false));
        (self.stop, self.failure, self.wanted) = (false, None, None);
    }

    /// Forgets all that the call did.
    pub fn discard(&mut self) {
        self.sent.clear();
        self.retracted.clear();
        self.reset();
    }
}
