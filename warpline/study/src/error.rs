//! Why a study did not do all that it was asked to.

use std::fmt;

use warpline_core::Error;

use crate::results::Results;

/// A message names at most so many failed runs.
const NAMED_FAILURES: usize = 20;

/// Why a study was refused, or is not whole.
#[derive(Clone, PartialEq)]
#[non_exhaustive]
pub enum StudyError {
    /// Nothing has run, because of the settings, the journal or the other ranks.
    Refused(Error),
    /// A run failed, or the study was stopped. These are the results of all the other runs.
    Incomplete(Box<Results>),
}

impl fmt::Display for StudyError {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            StudyError::Refused(error) => write!(f, "{error}"),
            StudyError::Incomplete(results) => f.write_str(&shortcomings(results).join("\n")),
        }
    }
}

/// An error that leaves `main` is printed by `Debug`, and all results would bury the message.
impl fmt::Debug for StudyError {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for StudyError {}

impl From<Error> for StudyError {
    #[inline]
    fn from(error: Error) -> StudyError {
        StudyError::Refused(error)
    }
}

/// A line for each thing that `results` lack.
#[inline]
pub(crate) fn shortcomings(results: &Results) -> Vec<String> {
    let mut lines: Vec<String> =
        results.failures.iter().take(NAMED_FAILURES).map(ToString::to_string).collect();
    if let more @ 1.. = results.failures.len() - lines.len() {
        lines.push(format!("{more} more failed, which the JSON lists"));
    }
    lines.extend(results.problems.iter().cloned());
    lines.extend(results.stopped.then(|| "the study was stopped before all its runs were done".to_owned()));
    lines
}
