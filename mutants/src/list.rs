//! The mutants that cargo-mutants would make.

use std::ops::Range;
use std::path::Path;
use std::process::Command;

use serde::Deserialize;

use crate::{Fallible, output};

#[derive(Clone, Copy, Deserialize, PartialEq)]
pub enum Genre {
    FnValue,
    BinaryOperator,
    UnaryOperator,
    MatchArm,
    MatchArmGuard,
    StructField,
}

/// Lines and columns count from 1, and columns count characters.
#[derive(Deserialize)]
struct Place {
    line: usize,
    column: usize,
}

#[derive(Deserialize)]
struct Span {
    start: Place,
    end: Place,
}

#[derive(Deserialize)]
pub struct Function {
    pub function_name: String,
    pub return_type: String,
}

#[derive(Deserialize)]
pub struct Mutant {
    pub name: String,
    pub file: String,
    /// A mutant of a constant has none.
    pub function: Option<Function>,
    pub genre: Genre,
    pub replacement: String,
    span: Span,
}

impl Mutant {
    /// The bytes that it replaces in the `source` of its file.
    pub fn bytes(&self, source: &str) -> Range<usize> {
        let offset = |place: &Place| {
            let line: usize = source.split_inclusive('\n').take(place.line - 1).map(str::len).sum();
            line + source[line..].chars().take(place.column - 1).map(char::len_utf8).sum::<usize>()
        };
        offset(&self.span.start)..offset(&self.span.end)
    }

    /// Whether it replaces the body of a function that returns an `impl Iterator`.
    pub fn returns_an_iterator(&self) -> bool {
        self.genre == Genre::FnValue
            && self
                .function
                .as_ref()
                .is_some_and(|function| function.return_type.starts_with("-> impl Iterator"))
    }

    pub fn function_name(&self) -> &str {
        self.function.as_ref().map_or("", |function| &function.function_name)
    }
}

pub fn all(root: &Path) -> Fallible<Vec<Mutant>> {
    let arguments = "mutants --list --json --package warpline-engine --package warpline-strategies";
    Ok(serde_json::from_str(&output(Command::new("cargo").args(arguments.split(' ')).current_dir(root))?)?)
}
