//! Shows what chosen events did.

use std::cell::RefCell;
use std::fmt::Debug;
use std::rc::Rc;
use std::sync::Arc;

use warpline_core::internal::Selection;
use warpline_core::{Envelope, Key, LpId, Model, Outcome};
use warpline_engine::{RollbackTrace, Trace};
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
        self.typed().extras.peek = None;
        self.typed().traces = Some(Box::new(move |key, lp, trace| sink(key, lp, &trace)));
        self
    }

    /// Writes a [trace](Self::trace) to `table`, with events, states and records as `Debug` shows them. Open
    /// the table with [`Table::TRACE_COLUMNS`], or with those of them that you want, and flush it after the run.
    pub fn trace_to(self, select: impl Fn(f64, LpId) -> bool + Send + Sync + 'static, table: &Table) -> Self
    where
        M: Model<State: Debug, Event: Debug, Record: Debug>,
    {
        let (table, select) = (table.clone(), Arc::new(select));
        let records: Rc<RefCell<Vec<String>>> = Rc::default();
        let (emitted, is_selected) = (Rc::clone(&records), Arc::clone(&select));
        let mut simulation = self.trace(
            move |time, lp| select(time, lp),
            move |key, lp, trace| {
                let records: Vec<String> = emitted.take();
                let cells = table.columns().iter().map(|column| cell(column, key, trace, &records));
                table.row(key.time(), lp, &cells.collect::<Result<Vec<Cell<'_>>, String>>()?)
            },
        );
        simulation.typed().extras.peek = Some(Box::new(move |key, lp, record| {
            if is_selected(key.time(), lp) {
                records.borrow_mut().push(format!("{record:?}"));
            }
        }));
        simulation
    }

    /// From here on, passes each rollback to `sink`, soon after it has happened. Unlike a
    /// [trace](Self::trace) of events, this differs from run to run. An error from `sink` ends the run. Among
    /// ranks, all must make this call, and the lead ranks get the rollbacks.
    pub fn trace_rollbacks(mut self, sink: impl FnMut(&RollbackTrace) -> Outcome + 'a) -> Self {
        self.typed().engine.trace_rollbacks();
        self.typed().extras.rollbacks = Some(Box::new(sink));
        self
    }
}

fn cell<M: Model<State: Debug, Event: Debug>>(
    column: &str,
    key: Key,
    trace: &Trace<M>,
    records: &[String],
) -> Result<Cell<'static>, String> {
    let send =
        |sent: &Envelope<M::Event>| format!("{:?} to LP {} at {}", sent.event(), sent.lp(), sent.time());
    let cancellation = |cancelled: &Key| format!("the event at {}", cancelled.time());
    Ok(match column {
        "sender" => key.sender().into(),
        "event" => {
            trace.event.as_ref().map_or_else(|| "init".to_owned(), |event| format!("{event:?}")).into()
        }
        "state" => format!("{:?}", trace.state).into(),
        "sent" => Vec::from_iter(trace.sent.iter().map(send)).join("; ").into(),
        "cancelled" => Vec::from_iter(trace.cancelled.iter().map(cancellation)).join("; ").into(),
        "emitted" => records.join("; ").into(),
        _ => {
            return Err(format!(
                "a trace has no column {column}; it has {}",
                Table::TRACE_COLUMNS.join(", ")
            ));
        }
    })
}
