//! What a model tells the standard command line about itself.

use std::borrow::Cow;

use serde::Serialize;
use warpline_core::{LpId, Model};

/// A model with options, results and a table of output: all that the standard command line needs.
pub trait Application: Model {
    /// The model's own options. The command line needs them to be `clap::Args` and `Serialize`.
    type Options;
    /// The model's own figures about a finished run, such as a struct of counts.
    type Results: Default + Serialize;

    /// The model's name, in lower case.
    const NAME: &'static str;
    /// The names of the cells in each [`row`](Self::row) of output, after `time` and `lp`.
    const COLUMNS: &'static [&'static str] = &[];

    /// Builds the model for a run with this `seed`, reading any input files.
    ///
    /// # Errors
    ///
    /// An error is bad input. It should name the cause, the place and the remedy.
    fn build(options: &Self::Options, seed: u64) -> Result<Self, Box<dyn std::error::Error + Send + Sync>>;

    /// Adds the final state of one LP to `results`. It is called for each LP, in the order of ids.
    fn tally(&self, results: &mut Self::Results, lp: LpId, state: &Self::State);

    /// Completes `results` after the last LP, for a run that reached simulated time `time`.
    fn conclude(&self, results: &mut Self::Results, time: f64) {
        let _ = (results, time);
    }

    /// The end time when the user gives none. The default runs until no event is left.
    fn default_end(&self) -> f64 {
        f64::INFINITY
    }

    /// The cells of one record, one for each of [`COLUMNS`](Self::COLUMNS).
    fn row<'a>(&'a self, record: &'a Self::Record) -> Vec<Cell<'a>> {
        let _ = record;
        Vec::new()
    }

    /// What was odd about the input, but no reason to refuse it.
    fn warnings(&self) -> &[String] {
        &[]
    }

    /// A name for `lp` in reports.
    fn lp_name(&self, lp: LpId) -> Option<String> {
        let _ = lp;
        None
    }

    /// A hash of what the model read from its input files, so that a snapshot is not resumed on
    /// other data. It must be the same in every release.
    fn fingerprint(&self) -> u64 {
        0
    }
}

/// One value in a row of output.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// A whole number.
    Integer(i128),
    /// Any other number.
    Real(f64),
    /// Text, which stays text in a spreadsheet.
    Text(Cow<'a, str>),
}

macro_rules! cell_from {
    ($variant:ident: $($source:ty),*) => {$(
        impl<'a> From<$source> for Cell<'a> {
            fn from(value: $source) -> Self {
                Cell::$variant(value.into())
            }
        }
    )*};
}

cell_from!(Integer: bool, u8, u16, u32, u64, i8, i16, i32, i64);
cell_from!(Real: f32, f64);
cell_from!(Text: &'a str, String);
