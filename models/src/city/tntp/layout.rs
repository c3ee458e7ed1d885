//! Which value of a row of links is which, so that none is read from the wrong column.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::{COMMENT, data, letters};
use crate::text::{self, Quoted, Remarks};

/// Where the two nodes, the capacity and the free-flow time stand in a row.
type Columns = [usize; 4];

const USUAL_COLUMNS: Columns = [0, 1, 2, 4];
const COLUMN_NAMES: [&str; 4] = ["initnode", "termnode", "capacity", "freeflowtime"];
/// The separators between which a cell can be empty.
const CELL_BREAKS: [char; 3] = ['\t', ',', ';'];

/// A row, in a comment or not, that names each column that is needed.
pub(super) struct Heading {
    line: usize,
    columns: Columns,
    width: usize,
}

impl Heading {
    pub fn parse(line: usize, row: &str) -> Option<Heading> {
        let split = |separators: &[char]| -> Option<Heading> {
            let names: Vec<String> =
                row.split(separators).map(letters).filter(|name: &String| !name.is_empty()).collect();
            let [from, to, capacity, time]: [Option<usize>; 4] = COLUMN_NAMES
                .map(|wanted: &str| names.iter().position(|name: &String| name.starts_with(wanted)));
            Some(Heading { line, columns: [from?, to?, capacity?, time?], width: names.len() })
        };
        split(&CELL_BREAKS).or_else(|| split(&['\t', ',', ';', ' ']))
    }
}

pub(super) struct Layout {
    columns: Columns,
    /// The number of values in most rows that have no empty cell, or else in the heading.
    width: Option<usize>,
}

impl Layout {
    pub fn of<'a>(
        rows: impl Iterator<Item = &'a str>,
        heading: Option<Heading>,
        remarks: &mut Remarks<'_>,
    ) -> Layout {
        let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
        for row in rows.filter(|row: &&str| !cells(row).any(str::is_empty)) {
            *counts.entry(text::fields(row, COMMENT.into()).unwrap_or_default().len()).or_default() += 1;
        }
        let width: Option<usize> = counts.keys().copied().max_by_key(|width: &usize| counts[width]);
        match heading {
            Some(heading) if width.is_none_or(|width: usize| width == heading.width) => {
                return Layout { columns: heading.columns, width: Some(heading.width) };
            }
            Some(heading) if heading.columns != USUAL_COLUMNS => remarks.warn(
                heading.line,
                "these names are not one for each field, so the columns are read in their usual order",
            ),
            _ => {}
        }
        Layout { columns: USUAL_COLUMNS, width }
    }

    /// The two nodes, the capacity and the free-flow time in `row`, any of which may be empty.
    pub fn pick<'a>(
        &self,
        line: usize,
        row: &'a str,
        remarks: &mut Remarks<'_>,
    ) -> Result<[Cow<'a, str>; 4], String> {
        // Commas separate fields only in a row that has no other separator.
        if data(row).contains(|c: char| c.is_whitespace() || c == ';')
            && let Some(comma) = text::decimal_comma(data(row))
        {
            return Err(comma);
        }
        let needed: usize = 1 + self.columns.into_iter().fold(0, usize::max);
        let mut fields: Vec<Cow<'a, str>> = text::fields(row, COMMENT.into())?;
        // Two tabs are either an empty cell or a way to line up columns. The width tells which.
        if self.width != Some(fields.len()) && cells(row).any(str::is_empty) {
            if !row.contains('\t') || self.width == Some(cells(row).count()) {
                fields = cells(row).map(Cow::from).collect();
            } else if cells(row).take(needed).any(str::is_empty) {
                return Err(
                    "two separators in a row may be an empty cell; fill it in, or leave one separator".into(),
                );
            }
        }
        let (found, usual): (usize, usize) = (fields.len(), self.width.unwrap_or(fields.len()));
        if found < needed {
            return Err(format!(
                "the row {} has {found} fields, but a link needs {needed}, with its two nodes, capacity and \
                 free-flow time; fill it in, or start it with ~ to make it a comment",
                Quoted(data(row))
            ));
        }
        if found > usual {
            return Err(format!(
                "the row has {found} fields, where most have {usual}; give one link a line, no spaces within \
                 numbers, and ~ before a comment"
            ));
        }
        if found < usual {
            remarks.warn(
                line,
                format_args!(
                    "the row has {found} fields, where most have {usual}; the last are taken to be missing"
                ),
            );
        }
        Ok(self.columns.map(|column: usize| std::mem::take(&mut fields[column])))
    }
}

fn cells(row: &str) -> impl Iterator<Item = &str> {
    data(row).split(CELL_BREAKS).map(|cell: &str| cell.trim().trim_matches('"'))
}
