//! What one event did, as values and as text.

use std::any::Any;
use std::fmt::{Debug, Write};

use warpline_core::{Envelope, Key, LpId, Model, Stream};
use warpline_engine::{Item, Output, Trace};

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
pub(crate) struct Step<M: Model> {
    pub key: Key,
    pub lp: LpId,
    pub records: Vec<M::Record>,
    pub trace: Box<Trace<M>>,
}

/// Turns a sink of steps into one of outputs, in which an event's records come before its trace.
pub(crate) fn steps<M: Model>(mut sink: impl FnMut(Step<M>)) -> impl FnMut(Output<M>) {
    let mut records: Vec<M::Record> = Vec::new();
    move |Output { key, lp, item, .. }: Output<M>| match item {
        Item::Record(record) => records.push(record),
        Item::Trace(trace) => sink(Step { key, lp, records: std::mem::take(&mut records), trace }),
        _ => {}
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
    pub fn read<M: Inspectable>(&mut self, step: &mut Step<M>) {
        self.state = step.trace.description.take().unwrap_or_default();
        self.stream = Some(step.trace.stream.clone());
        self.sends.clear();
        self.records.clear();
        // Only a faulty `Debug` can fail, and it then does so in both runs.
        let _ = step.trace.sent.iter().try_for_each(|sent: &Envelope<M::Event>| {
            let separator: &str = if self.sends.is_empty() { "" } else { "; " };
            write!(self.sends, "{separator}{:?} to LP {} at time {}", sent.event(), sent.lp(), sent.time())?;
            match sent.key().priority() {
                0 => Ok(()),
                priority => write!(self.sends, " with priority {priority}"),
            }
        });
        let _ = write!(self.records, "{:?}", step.records);
    }

    /// The first part that differs, with its text here and in `other`.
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
    pub fn left(&self, state: &str) -> bool {
        contrast(&self.state, state).is_none()
    }

    /// All parts in one text, in which equal effects are equal.
    pub fn whole(&self) -> String {
        let [state, sends, records] =
            [&self.state, &self.sends, &self.records].map(|part| text::canonical(part));
        format!("{state}\n{sends}\n{records}\n{}", self.position())
    }

    /// The next random number, which stands for the position of the stream.
    fn position(&self) -> String {
        format!(
            "{:016x}",
            self.stream.clone().map_or(0, |mut stream: Stream| rand::Rng::next_u64(&mut stream))
        )
    }
}

/// The stretches of two `Debug` texts that differ, if any do.
pub fn contrast(one: &str, other: &str) -> Option<[String; 2]> {
    if one == other {
        return None;
    }
    let texts: [String; 2] = [one, other]
        .map(|text: &str| if text.is_empty() { "nothing".to_owned() } else { text::canonical(text) });
    (texts[0] != texts[1]).then(|| text::excerpts([&texts[0], &texts[1]]))
}
