//! Which value of a row of links is which, so that none is read from the wrong column.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use super::heading::{Columns, Heading, USUAL_COLUMNS, USUAL_NAMES};
use super::syntax::{COMMENT, data, is_padding, letters, uncommented};
use crate::text::{self, InputError, Quoted, Remarks};

/// The separators between which a cell can be empty.
const CELL_BREAKS: [char; 3] = ['\t', ',', ';'];

/// A line's number and text.
pub(super) type Row<'a> = (usize, &'a str);

pub(super) struct Layout {
    columns: Columns,
    /// The number of values in most rows that have no empty cell, or else in the heading.
    width: Option<usize>,
    /// The one separator of a table in which every row has a cell under each name. Any other
    /// separator is then part of a cell.
    separator: Option<char>,
}

impl Layout {
    /// The layout of `links`, by the titles and comments `above` them.
    pub fn of(above: &[Row<'_>], links: &[Row<'_>], remarks: &mut Remarks<'_>) -> Result<Layout, InputError> {
        let width: Option<usize> = usual_width(links);
        let named = above.iter().rev().find_map(|&(line, row): &Row<'_>| {
            let (heading, separator): (Heading, Option<char>) = readings(row)
                .filter(|(heading, _)| heading.columns().is_some())
                .find(|(heading, separator)| fits(heading, *separator, links, width))?;
            Some((line, heading.columns()?, heading, separator))
        });
        for &(line, row) in above {
            if named.is_none() {
                check_unused(line, row, links, width, remarks)?;
            }
            if !data(row).is_empty() && named.as_ref().is_none_or(|named| named.0 != line) {
                remarks.skip_title(line, row, COMMENT);
            }
        }
        if let Some((line, columns, heading, separator)) = named {
            heading.doubt().into_iter().for_each(|doubt: String| remarks.warn(line, doubt));
            return Ok(Layout { columns, width: Some(heading.width()), separator });
        }
        if starts_with_ids(links) {
            return Err(remarks.error(
                links[0].0,
                format!(
                    "the first column seems to number the links, but would be read as a node; remove it, or \
                     put a name above each column, with {} among them",
                    USUAL_NAMES.join(", ")
                ),
            ));
        }
        Ok(Layout { columns: USUAL_COLUMNS, width, separator: None })
    }

    /// The two nodes, the capacity and the free-flow time in `row`, any of which may be empty.
    pub fn pick<'a>(
        &self,
        line: usize,
        row: &'a str,
        remarks: &mut Remarks<'_>,
    ) -> Result<[Cow<'a, str>; 4], String> {
        if let Some(separator) = self.separator {
            let cells: Vec<&str> = table_cells(row, separator).collect();
            return Ok(self.columns.map(|column: usize| cells[column].into()));
        }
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

fn table_cells(row: &str, separator: char) -> impl Iterator<Item = &str> {
    text::cells(uncommented(row), separator).map(|cell: &str| cell.trim_matches(is_padding))
}

fn usual_width(links: &[Row<'_>]) -> Option<usize> {
    let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
    for (_, row) in links.iter().filter(|(_, row): &&Row<'_>| !cells(row).any(str::is_empty)) {
        *counts.entry(text::fields(row, COMMENT.into()).unwrap_or_default().len()).or_default() += 1;
    }
    counts.keys().copied().max_by_key(|width: &usize| counts[width])
}

/// The ways to read `row` as a heading: that of a table with one separator, or with any separators.
fn readings(row: &str) -> impl Iterator<Item = (Heading, Option<char>)> {
    let is_name = |name: &&str| -> bool { !letters(name).is_empty() };
    let by_breaks: Heading = Heading::new(row.split(CELL_BREAKS).filter(is_name));
    let by_spaces: Heading = Heading::of_words(row.split(['\t', ',', ';', ' ']).filter(is_name));
    let tables = CELL_BREAKS.map(|separator| (Heading::new(table_cells(row, separator)), Some(separator)));
    tables
        .into_iter()
        .chain([(by_breaks, None), (by_spaces, None)])
        .filter(|(heading, _)| heading.width() >= USUAL_NAMES.len())
}

/// Whether `heading` has a name for each value of a link.
fn fits(heading: &Heading, separator: Option<char>, links: &[Row<'_>], width: Option<usize>) -> bool {
    match separator {
        Some(separator) => {
            links.iter().all(|(_, row)| table_cells(row, separator).count() == heading.width())
        }
        None => width.is_none_or(|width: usize| width == heading.width()),
    }
}

/// Refuses a `row` that is no usable heading, yet shows that the columns may not be in their usual order.
fn check_unused(
    line: usize,
    row: &str,
    links: &[Row<'_>],
    width: Option<usize>,
    remarks: &mut Remarks<'_>,
) -> Result<(), InputError> {
    let is_comment: bool = data(row).is_empty();
    if readings(row).any(|(heading, _)| heading.columns() == Some(USUAL_COLUMNS)) {
        return Ok(());
    }
    if readings(row).any(|(heading, _)| heading.columns().is_some()) {
        const CAUSE: &str = "these names are not one for each field";
        if !is_comment {
            return Err(remarks.error(line, format!("{CAUSE}; give every row a value under each name")));
        }
        remarks.warn(line, format_args!("{CAUSE}, so the columns are read in their usual order"));
        return Ok(());
    }
    for (heading, separator) in readings(row) {
        let missing: Vec<&str> = heading.missing();
        // A sentence can have as many words as a link has values, and "from" and "to" among them.
        let is_list: bool = row.split(CELL_BREAKS).count() >= heading.width() || missing.len() == 1;
        let is_doubtful: bool = if is_comment { heading.is_unusual() } else { !missing.is_empty() };
        if is_list && is_doubtful && fits(&heading, separator, links, width) {
            return Err(remarks.error(
                line,
                format!(
                    "the heading {} has no column {}; use these names, or remove it if the columns are the two \
                     nodes, capacity, length and free-flow time",
                    Quoted(row),
                    missing.join(" or ")
                ),
            ));
        }
    }
    Ok(())
}

/// Whether the first value differs in every row, while the next two are drawn from the same numbers, as
/// the two nodes of links are and a node and a capacity are not.
fn starts_with_ids(links: &[Row<'_>]) -> bool {
    let mut columns: [BTreeSet<Cow<'_, str>>; 3] = Default::default();
    for (count, (_, row)) in (1..).zip(links) {
        let fields: Vec<Cow<'_, str>> = text::fields(row, COMMENT.into()).unwrap_or_default();
        let has_room: bool = fields.len() > 1 + USUAL_COLUMNS[3];
        columns.iter_mut().zip(fields).for_each(|(column, field)| _ = column.insert(field));
        if !has_room || columns[0].len() < count {
            return false;
        }
    }
    let [_, from, to] = &columns;
    to.len() > 1 && 2 * from.intersection(to).count() >= from.len().max(to.len())
}
