//! One timed run, and whether it committed what the serial run did.

use std::cell::RefCell;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use serde_json::Value;
use warpline::{Cell, Ended, Error, Handle, LpId, Summary};

use crate::deadline;
use crate::model::AnySimulation;

/// What a run committed.
#[derive(Clone)]
pub(super) struct Committed {
    pub events: u64,
    pub digest: u64,
    results: Value,
    rows: RowHash,
    /// The time at which no event was left or the model stopped, if that came before the end time.
    pub ended_early: Option<f64>,
}

/// The rows that `--output` would get, in their order.
#[derive(Clone, Copy, Default, PartialEq)]
struct RowHash {
    count: u64,
    hash: u64,
}

impl RowHash {
    fn add(&mut self, time: f64, lp: LpId, cells: &[Cell<'_>]) {
        let mut hasher: DefaultHasher = DefaultHasher::new();
        (self.hash, time.to_bits(), lp).hash(&mut hasher);
        for cell in cells {
            match cell {
                Cell::Integer(value) => value.hash(&mut hasher),
                Cell::Real(value) => value.to_bits().hash(&mut hasher),
                Cell::Text(text) => text.hash(&mut hasher),
                other => format!("{other:?}").hash(&mut hasher),
            }
        }
        *self = RowHash { count: self.count + 1, hash: hasher.finish() };
    }
}

impl Committed {
    pub fn rows(&self) -> u64 {
        self.rows.count
    }

    /// How this differs from what the `serial` run committed, if it does.
    pub fn difference(&self, serial: &Committed) -> Option<String> {
        if (serial.events, serial.digest) != (self.events, self.digest) {
            Some(format!("its digest is {:016x}, not {:016x}", self.digest, serial.digest))
        } else if serial.rows != self.rows {
            Some("its rows of output are not the serial run's".to_owned())
        } else {
            (serial.results != self.results).then(|| "its results are not the serial run's".to_owned())
        }
    }
}

/// Runs `simulation` until it ends or `is_due` holds.
pub(super) fn finish(
    simulation: Box<dyn AnySimulation>,
    is_due: impl FnMut() -> bool + Send,
) -> Result<(Summary, Committed), Error> {
    let handle: Handle = simulation.handle();
    let rows: Rc<RefCell<RowHash>> = Rc::default();
    let sink: Rc<RefCell<RowHash>> = Rc::clone(&rows);
    let simulation: Box<dyn AnySimulation> = simulation.write_to(
        Some(Box::new(move |time, lp, cells| {
            sink.borrow_mut().add(time, lp, cells);
            Ok(())
        })),
        None,
    );
    let (summary, results) = deadline::stop_when(&handle, is_due, || simulation.finish(0.0))?;
    let (events, digest): (u64, u64) = (summary.totals.committed_events, summary.totals.digest);
    let ended_early: Option<f64> = (summary.ended != Ended::EndTime).then_some(summary.time);
    Ok((summary, Committed { events, digest, results, rows: rows.take(), ended_early }))
}
