//! Shows what chosen events did.

use std::fmt::Debug;
use std::sync::Arc;

use warpline_core::internal::Selection;
use warpline_core::{Envelope, Key, LpId, Model, Outcome};
use warpline_engine::Trace;
use warpline_output::{Cell, Table};

use crate::simulation::Simulation;

impl<'a, M: Model> Simulation<'a, M> {
    /// From here on, passes to `sink` each committed event whose time and LP `select` is true of, with
    /// what it did. An LP's `init` counts as an event at time 0. It replaces any earlier trace.
    ///
    /// The trace is in event order and the same under every kernel, provided that `select` depends on
    /// its arguments alone. Workers call it, also for events that are later rolled back. An error from
    /// `sink` ends the run. Among ranks, all must make this call, and the lead ranks get the trace.
    pub fn trace(
        mut self,
        select: impl Fn(f64, LpId) -> bool + Send + Sync + 'static,
        mut sink: impl FnMut(Key, LpId, &Trace<M>) -> Outcome + 'a,
    ) -> Self {
        self.typed().engine.trace(Selection(Arc::new(select)));
        self.typed().traces = Some(Box::new(move |key, lp, trace| sink(key, lp, &trace)));
        self
    }

    /// Writes a [trace](Self::trace) to `table`, with events and states as `Debug` shows them. Open the
    /// table with [`Table::TRACE_COLUMNS`], and flush it after the run.
    pub fn trace_to(self, select: impl Fn(f64, LpId) -> bool + Send + Sync + 'static, table: &Table) -> Self
    where
        M: Model<State: Debug, Event: Debug>,
    {
        let table: Table = table.clone();
        self.trace(select, move |key, lp, trace| table.row(key.time(), lp, &cells(key, trace)))
    }
}

fn cells<M: Model<State: Debug, Event: Debug>>(key: Key, trace: &Trace<M>) -> [Cell<'static>; 4] {
    let event: String = trace.event.as_ref().map_or_else(|| "init".to_owned(), |event| format!("{event:?}"));
    let send =
        |sent: &Envelope<M::Event>| format!("{:?} to LP {} at {}", sent.event(), sent.lp(), sent.time());
    let sent: String = Vec::from_iter(trace.sent.iter().map(send)).join("; ");
    [key.sender().into(), event.into(), format!("{:?}", trace.state).into(), sent.into()]
}
