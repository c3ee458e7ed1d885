//! A file in a format of the model's own.

use warpline_core::LpId;

/// Writes records of the type `R` as the text of a file that is no table, such as waveforms.
/// [`Application::export`](crate::Application::export) makes one.
pub trait Export<R> {
    /// The start of a new file. If the run is `resumed`, the file gets only the records from there on.
    fn header(&self, resumed: bool) -> String;

    /// Adds to `text` what the file holds of `record`. Records come in event order. Returns whether
    /// the record is also a row of the table.
    fn write(&mut self, text: &mut String, time: f64, lp: LpId, record: &R) -> bool;
}
