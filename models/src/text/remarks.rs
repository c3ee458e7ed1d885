//! The errors and warnings about an input file.

use std::fmt;

use super::field::Quoted;

/// Warnings about one file beyond this many are only counted.
const MAX_WARNINGS: usize = 20;

/// What is wrong with an input file, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputError {
    file: String,
    line: Option<usize>,
    message: String,
}

impl InputError {
    pub(crate) fn new(file: &str, line: Option<usize>, message: impl fmt::Display) -> InputError {
        InputError { file: file.to_owned(), line, message: message.to_string() }
    }

    /// The line at fault, counted from 1, unless the fault is with the whole file.
    pub fn line(&self) -> Option<usize> {
        self.line
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}:{line}: {}", self.file, self.message),
            None => write!(f, "{}: {}", self.file, self.message),
        }
    }
}

impl std::error::Error for InputError {}

/// Words the errors and gathers the warnings about one file.
pub(crate) struct Remarks<'a> {
    file: &'a str,
    warnings: Vec<String>,
    unlisted: usize,
}

impl<'a> Remarks<'a> {
    pub fn new(file: &'a str) -> Remarks<'a> {
        Remarks { file, warnings: Vec::new(), unlisted: 0 }
    }

    pub fn error(&self, line: impl Into<Option<usize>>, message: impl fmt::Display) -> InputError {
        InputError::new(self.file, line.into(), message)
    }

    pub fn warn(&mut self, line: impl Into<Option<usize>>, message: impl fmt::Display) {
        if self.warnings.len() < MAX_WARNINGS {
            self.warnings.push(self.error(line, message).to_string());
        } else {
            self.unlisted += 1;
        }
    }

    /// Notes that `row` was taken for a title, in a format in which `comment` starts a comment.
    pub fn skip_title(&mut self, line: usize, row: &str, comment: u8) {
        let (row, comment): (Quoted<'_>, char) = (Quoted(row), comment.into());
        self.warn(
            line,
            format_args!("skipped {row} as a title; start it with {comment} to make it a comment"),
        );
    }

    pub fn into_warnings(mut self) -> Vec<String> {
        if self.unlisted > 0 {
            self.warnings.push(format!("{}: and {} more warnings", self.file, self.unlisted));
        }
        self.warnings
    }
}
