//! A file in a format of the model's own.

use std::any::Any;

use warpline_core::LpId;

/// Writes records of the type `R` as the text of a file that is no table, such as waveforms.
/// [`Application::export`](crate::Application::export) makes one.
pub trait Export<R> {
    /// Shows the `state` of `lp` in the snapshot of this `time` from which the run goes on. It is the model's
    /// [`State`](crate::Model::State), which `downcast_ref` gives back. A resumed run calls this for each LP, before
    /// any other method, so that the file can continue as if the run had never stopped.
    fn resume(&mut self, time: f64, lp: LpId, state: &dyn Any) {
        let _ = (time, lp, state);
    }

    /// The time of the record that wrote this `line` of the file, if the line tells it. With this, a resumed run
    /// whose file reaches beyond its end is refused before it starts, and not only when it is over.
    fn time_of(&self, line: &str) -> Option<f64> {
        let _ = line;
        None
    }

    /// The start of a new file. If the run is `resumed`, the file gets only the records from there on.
    fn header(&self, resumed: bool) -> String;

    /// Adds to `text` what the file holds of `record`. Records come in event order. Returns whether
    /// the record is also a row of the table.
    fn write(&mut self, text: &mut String, time: f64, lp: LpId, record: &R) -> bool;
}
