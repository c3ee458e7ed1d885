//! What one event did, as values and as text.

use std::any::Any;
use std::fmt::{Debug, Write};

use warpline_core::{Key, LpId, Model, Stream};
use warpline_engine::Trace;

use crate::check::difference::Part;
use crate::check::text;

/// A model whose states, events and records `Debug` can show, which is how a check compares them.
pub trait Inspectable: Model<State: Debug, Event: Debug, Record: Debug> {}

impl<M: Model<State: Debug, Event: Debug, Record: Debug>> Inspectable for M {}

/// The `Debug` text of `state`, which is an `S`.
pub(crate) fn describe<S: Debug + 'static>(state: &dyn Any) -> String {
    format!("{:?}", state.downcast_ref::<S>().expect("the kernel passes the model's state"))
}

/// One committed event or `init`.
pub(crate) struct Step {
    pub key: Key,
    pub lp: LpId,
    pub values: Box<dyn AnyValues>,
}

/// An event of any model.
pub(crate) trait AnyEvent: Any + Debug {}

impl<E: Any + Debug> AnyEvent for E {}

/// The [`Values`] of any model.
pub(crate) trait AnyValues: Any {
    /// A copy of the event, or none for an `init`.
    fn event(&self) -> Option<Box<dyn AnyEvent>>;

    /// Writes the values as text.
    fn show(&mut self, effects: &mut Effects);
}

/// What one step did, in the model's own types.
pub(crate) struct Values<M: Model> {
    pub records: Vec<M::Record>,
    pub trace: Box<Trace<M>>,
}

impl Step {
    /// The trace of this step, which is one of the model `M`.
    pub fn trace<M: Model>(&self) -> &Trace<M> {
        let values: &dyn Any = &*self.values;
        &values.downcast_ref::<Values<M>>().expect("a check has one type of model").trace
    }

    /// Like [`trace`](Self::trace), by value.
    pub fn into_trace<M: Model>(self) -> Trace<M> {
        let values: Box<dyn Any> = self.values;
        *values.downcast::<Values<M>>().expect("a check has one type of model").trace
    }
}

impl<M: Inspectable> AnyValues for Values<M> {
    fn event(&self) -> Option<Box<dyn AnyEvent>> {
        Some(Box::new(self.trace.event.clone()?))
    }

    fn show(&mut self, effects: &mut Effects) {
        effects.state = self.trace.description.take().unwrap_or_default();
        effects.stream = Some(self.trace.stream.clone());
        self.trace.sent.iter().for_each(|sent| effects.add_send(sent.event(), sent.lp(), sent.key()));
        // Only a faulty `Debug` can fail, and it then does so in both runs.
        let _ = write!(effects.records, "{:?}", self.records);
    }
}

/// A step as text. One is reused for all steps of a run, to spare allocations.
#[derive(Default)]
pub(crate) struct Effects {
    state: String,
    sends: String,
    records: String,
    stream: Option<Stream>,
}

impl Effects {
    #[inline]
    pub fn read(&mut self, step: &mut Step) {
        self.sends.clear();
        self.records.clear();
        step.values.show(self);
    }

    #[inline]
    fn add_send(&mut self, event: &dyn Debug, lp: LpId, key: Key) {
        let separator = if self.sends.is_empty() { "" } else { "; " };
        let _ = write!(self.sends, "{separator}{event:?} to LP {lp} at time {}", key.time());
        if key.priority() != 0 {
            let _ = write!(self.sends, " with priority {}", key.priority());
        }
    }

    /// The first part that differs, with its text here and in `other`.
    #[inline]
    pub fn difference(&self, other: &Effects) -> Option<(Part, [String; 2])> {
        let parts: [(Part, &str, &str); 3] = [
            (Part::State, &self.state, &other.state),
            (Part::Sends, &self.sends, &other.sends),
            (Part::Records, &self.records, &other.records),
        ];
        let stream = |effects: &Effects| -> String { format!("leave the stream at {}", effects.position()) };
        parts
            .into_iter()
            .find_map(|(part, one, other): (Part, &str, &str)| Some((part, contrast(one, other)?)))
            .or_else(|| (self.stream != other.stream).then(|| (Part::Stream, [stream(self), stream(other)])))
    }

    /// Whether the event left a state that read as `state`.
    #[inline]
    pub fn left(&self, state: &str) -> bool {
        contrast(&self.state, state).is_none()
    }

    /// All parts in one text, in which equal effects are equal.
    #[inline]
    pub fn whole(&self) -> String {
        let [state, sends, records] =
            [&self.state, &self.sends, &self.records].map(|part| text::canonical(part));
        format!("{state}\n{sends}\n{records}\n{}", self.position())
    }

    /// The next random number, which stands for the position of the stream.
    #[inline]
    fn position(&self) -> String {
        format!(
            "{:016x}",
            self.stream.clone().map_or(0, |mut stream: Stream| rand::Rng::next_u64(&mut stream))
        )
    }
}

/// The stretches of two `Debug` texts that differ, if any do.
#[inline]
pub fn contrast(one: &str, other: &str) -> Option<[String; 2]> {
    if one == other {
        return None;
    }
    let texts: [String; 2] = [one, other]
        .map(|text: &str| if text.is_empty() { "nothing".to_owned() } else { text::canonical(text) });
    (texts[0] != texts[1]).then(|| text::excerpts([&texts[0], &texts[1]]))
}
