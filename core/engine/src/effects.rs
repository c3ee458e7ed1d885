//! What events do to the world outside the model, held back until they commit.

use warpline_core::internal::{Lp, Outbox, lp};
use warpline_core::{Cause, Envelope, Key, LpId, Model, Stream, growth};

use crate::Totals;

/// One item of a run's committed output.
#[derive(serde::Serialize, serde::Deserialize)]
#[serde(bound = "M: warpline_core::Portable")]
#[non_exhaustive]
pub struct Output<M: Model> {
    /// The event that it came from.
    pub key: Key,
    /// The LP that ran the event.
    pub lp: LpId,
    /// The item.
    pub item: Item<M>,
}

/// A record or a trace.
#[derive(serde::Serialize, serde::Deserialize)]
#[serde(bound = "M: warpline_core::Portable")]
#[non_exhaustive]
pub enum Item<M: Model> {
    /// What the handler emitted.
    Record(M::Record),
    /// The event itself, after its records, if the kernel traces.
    Trace(Box<Trace<M>>),
    /// A rollback, if the kernel traces those. It comes as soon as it has happened.
    Rollback(Box<RollbackTrace>),
}

/// What one committed event, or one `init`, did.
#[derive(serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
#[serde(bound = "M: warpline_core::Portable")]
pub struct Trace<M: Model> {
    /// The event; `None` for `init`.
    pub event: Option<M::Event>,
    /// The LP's state afterwards.
    pub state: M::State,
    /// The state as text, in a run of `check`. It is
    /// written at once, so it is also true of what `state` shares with its clones.
    pub description: Option<String>,
    /// The LP's random stream afterwards.
    pub stream: Stream,
    /// What it sent.
    pub sent: Vec<Envelope<M::Event>>,
    /// The keys of the pending events that it [cancelled](warpline_core::Context::cancel).
    pub cancelled: Vec<Key>,
    /// How many records it emitted. They are the last that the sink of the records has had.
    pub emitted: usize,
}

/// One rollback of one LP.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct RollbackTrace {
    /// The wall time since the trace began.
    pub seconds: f64,
    /// The worker that rolled back.
    pub worker: usize,
    /// The LP that was rolled back.
    pub lp: LpId,
    /// The simulated time of the earliest event that was undone.
    pub from: f64,
    /// The simulated time of the latest.
    pub to: f64,
    /// How many events were undone.
    pub events: u64,
    /// The LP whose straggler or anti-message began the chain of rollbacks in this worker. It is `None` if the
    /// kernel rolled back for its own ends, such as a pause.
    pub culprit: Option<LpId>,
}

/// A stop or a failure.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Halt {
    /// The first key that must not commit.
    pub limit: Key,
    /// The event that halted, and its LP.
    pub key: Key,
    pub lp: LpId,
    /// `None` for a stop.
    pub failure: Option<Cause>,
}

enum Effect<M: Model> {
    Item(LpId, Item<M>),
    /// How many delays rounding has changed: see [`Totals::absorbed_delays`] and [`Totals::rounded_delays`].
    Rounded(u64, u64),
    Halt(Box<Halt>),
}

/// One worker's uncommitted effects.
pub(crate) struct Effects<M: Model> {
    /// Each effect with the number and the key of its event, in the order of numbers. A rollback names an
    /// event by that number.
    held: Vec<(u64, Key, Effect<M>)>,
    /// The least limit of any halt. The worker runs nothing from there on, so an LP that a panic
    /// left half-changed is never used.
    limit: Key,
    /// The first halt that has committed.
    pub halt: Option<Halt>,
    absorbed: u64,
    rounded: u64,
}

impl<M: Model> Effects<M> {
    pub(crate) fn new() -> Self {
        Effects { held: Vec::new(), limit: Key::NEVER, halt: None, absorbed: 0, rounded: 0 }
    }

    #[inline]
    pub fn limit(&self) -> Key {
        self.limit
    }

    /// `totals`, with the counts of rounded delays that have committed.
    pub(crate) fn add_to(&self, totals: Totals) -> Totals {
        Totals { absorbed_delays: self.absorbed, rounded_delays: self.rounded, ..totals }
    }

    /// Runs the `init` of LP `id` and holds its effects. Its sends stay in `outbox`. `None` means that it
    /// failed.
    #[inline(never)]
    pub fn init(&mut self, model: &M, seed: u64, id: LpId, outbox: &mut Outbox<M>) -> Option<Lp<M::State>> {
        let built = lp::init(model, seed, id, outbox);
        if outbox.unusual.get() {
            self.hold(0, (lp::init_key(id), id), None, built.as_ref(), outbox);
        }
        built
    }

    /// Takes over the records, the trace and the stop or failure that the event with this `number` left in
    /// `outbox`. A call that failed has no other effect. `after` is the LP as the call left it.
    #[inline(never)]
    pub fn hold(
        &mut self,
        number: u64,
        (key, lp): (Key, LpId),
        event: Option<&M::Event>,
        after: Option<&Lp<M::State>>,
        outbox: &mut Outbox<M>,
    ) {
        let failure = outbox.failure.take();
        let failed = failure.is_some();
        if failed {
            outbox.discard();
        }
        let mut push = |effect: Effect<M>| growth::push(&mut self.held, (number, key, effect));
        let emitted = outbox.records.len();
        for record in outbox.records.drain(..) {
            push(Effect::Item(lp, Item::Record(record)));
        }
        let is_selected = || outbox.rules.traced.as_ref().is_none_or(|selection| selection.0(key.time(), lp));
        if let Some(after) = after.filter(|_| outbox.rules.trace && !failed && is_selected()) {
            let trace = Trace {
                event: event.cloned(),
                state: after.state.clone(),
                description: outbox.rules.describe.map(|describe| describe(&after.state)),
                stream: after.stream().clone(),
                sent: outbox.sent.clone(),
                cancelled: outbox.retracted.clone(),
                emitted,
            };
            push(Effect::Item(lp, Item::Trace(Box::new(trace))));
        }
        if outbox.absorbed + outbox.rounded > 0 {
            push(Effect::Rounded(outbox.absorbed, outbox.rounded));
        }
        if failed || outbox.stop {
            // A stop in `init` lets the other LPs be built first.
            let limit = if failed { key.successor() } else { key.successor().max(Key::START) };
            push(Effect::Halt(Box::new(Halt { limit, key, lp, failure })));
            self.limit = self.limit.min(limit);
        }
        outbox.reset();
    }

    /// Drops the effects of the event with this `number`.
    pub fn undo(&mut self, number: u64) {
        if self.held.last().is_none_or(|last| last.0 < number) {
            return;
        }
        let start = self.held.partition_point(|held| held.0 < number);
        let end = start + self.held[start..].iter().take_while(|held| held.0 == number).count();
        if self.held.drain(start..end).any(|held| matches!(held.2, Effect::Halt(_))) {
            self.limit = Key::NEVER;
            for (_, _, effect) in &self.held {
                if let Effect::Halt(halt) = effect {
                    self.limit = self.limit.min(halt.limit);
                }
            }
        }
    }

    /// Commits the effects of events before `gvt`, and returns their output.
    pub fn commit(&mut self, gvt: Key) -> Vec<Output<M>> {
        let mut outputs: Vec<Output<M>> = Vec::new();
        for (_, key, effect) in self.held.extract_if(.., |held| held.1 < gvt) {
            match effect {
                Effect::Item(lp, item) => growth::push(&mut outputs, Output { key, lp, item }),
                Effect::Rounded(materially, slightly) => {
                    self.absorbed += materially;
                    self.rounded += slightly;
                }
                Effect::Halt(halt) => {
                    if self.halt.as_ref().is_none_or(|first| halt.limit < first.limit) {
                        self.halt = Some(*halt);
                    }
                }
            }
        }
        outputs
    }
}
