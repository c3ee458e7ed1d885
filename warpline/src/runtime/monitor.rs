//! Takes what the engine reports during an epoch.

use warpline_core::{Error, Key, LpId, Model, Outcome};
use warpline_engine::{GvtUpdate, Item, Observer, Output, Trace};

use crate::runtime::handle::Control;
use crate::runtime::timeline::Timeline;

type Sink<'a, M> = Box<dyn FnMut(Output<M>) -> Outcome + 'a>;
type Tracer<'a, M> = Box<dyn FnMut(Key, LpId, &Trace<M>) -> Outcome + 'a>;

/// Passes output to the sink and progress to the handles, and asks for a cut when one is due.
pub(crate) struct Monitor<'a, M: Model> {
    pub sink: Option<Sink<'a, M>>,
    /// Takes the traces in place of the sink.
    pub tracer: Option<Tracer<'a, M>>,
    pub control: Control,
    pub timeline: Timeline,
    /// The clock at which to ask for a cut.
    pub deadline: f64,
}

impl<M: Model> Monitor<'_, M> {
    pub fn new() -> Self {
        Monitor {
            sink: None,
            tracer: None,
            control: Control::default(),
            timeline: Timeline::default(),
            deadline: f64::INFINITY,
        }
    }
}

impl<M: Model> Observer<M> for Monitor<'_, M> {
    fn output(&mut self, output: Output<M>) -> Result<(), Error> {
        let outcome: Outcome = match (&output.item, &mut self.tracer) {
            (Item::Trace(trace), Some(tracer)) => tracer(output.key, output.lp, trace),
            _ => self.sink.as_mut().map_or(Ok(()), |sink| sink(output)),
        };
        outcome.map_err(|error| Error::Output(error.to_string()))
    }

    fn gvt_advanced(&mut self, update: &GvtUpdate, seconds: f64) -> bool {
        self.timeline.add(update, seconds);
        self.control.report(&self.timeline.latest);
        self.control.has_request() || seconds >= self.deadline
    }
}
