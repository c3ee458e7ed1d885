//! Which value of a row of links is which, so that none is read from the wrong column.

use std::collections::{BTreeMap, BTreeSet};

use super::cells::Cells;
use super::heading::{Columns, Heading, USUAL_COLUMNS, USUAL_NAMES};
use super::syntax::{COMMENT, Row, data, stray_words};
use crate::text::{self, InputError, Quoted, Remarks};

pub(super) struct Layout {
    columns: Columns,
    /// The number of values in a link.
    width: usize,
    /// The number of cells in most rows, with the empty ones at their ends.
    cells: usize,
    /// False under a heading that is no comment, where an empty first cell is a column.
    may_be_indented: bool,
}

impl Layout {
    /// The layout of `links`, by the titles, comments and heading `above` them. `first_tag` is the line
    /// where the metadata starts.
    pub fn of(
        above: &[Row<'_>],
        first_tag: Option<usize>,
        links: &[Row<'_>],
        remarks: &mut Remarks<'_>,
    ) -> Result<Layout, InputError> {
        let plain =
            above.last().map(|row| Heading::new(row.1)).filter(|one| !one.is_comment && one.heads(None));
        let may_be_indented = plain.is_none();
        let (mut widths, mut cell_counts) = (BTreeMap::new(), BTreeMap::new());
        for (_, row) in links {
            let cells = Cells::split(row, may_be_indented);
            *cell_counts.entry(cells.all().len()).or_default() += 1;
            if cells.aligned_numbers().is_none() {
                *widths.entry(cells.filled().len()).or_default() += 1;
            }
        }
        let usual_width = commonest(&widths);
        let heading = heading(above, first_tag, usual_width, remarks)?;
        let (columns, width) = match &heading {
            Some((line, heading)) => {
                let columns = heading.columns().map_err(|fault| remarks.error(*line, fault))?;
                // The comments of some published networks leave the last columns unnamed.
                let unnamed = usual_width.filter(|_| heading.is_comment && columns == USUAL_COLUMNS);
                (columns, heading.width().max(unnamed.unwrap_or(0)))
            }
            None => (USUAL_COLUMNS, usual_width.ok_or_else(|| remarks.error(links[0].0, UNEVEN))?.max(5)),
        };
        if heading.is_none_or(|(_, heading)| heading.width() < width) && starts_with_ids(links) {
            return Err(remarks.error(
                links[0].0,
                format!(
                    "the first column seems to number the links, but would be read as a node; remove it, or \
                     put a name above each column, with {} among them",
                    USUAL_NAMES.join(", ")
                ),
            ));
        }
        Ok(Layout { columns, width, cells: commonest(&cell_counts).unwrap_or(width), may_be_indented })
    }

    /// The two nodes, the capacity and the free-flow time in `row`, any of which may be empty.
    pub fn pick<'a>(&self, row: &'a str) -> Result<[&'a str; 4], String> {
        let cells = Cells::split(row, self.may_be_indented);
        if let Some(numbers) = cells.aligned_numbers().filter(|numbers| numbers.len() == self.width) {
            return Ok(self.columns.map(|column| numbers[column]));
        }
        let (found, width) = (cells.filled().len(), self.width);
        let comma = || text::decimal_comma(data(row));
        // Between spaces, a comma within digits is no separator, even if the count comes out right.
        if !cells.are_separated()
            && data(row).contains(char::is_whitespace)
            && let Some(comma) = comma()
        {
            return Err(comma);
        }
        let ends_in_empty_cells = found < width && width <= self.cells && cells.all().len() == self.cells;
        if found == width || ends_in_empty_cells {
            return Ok(self.columns.map(|column| cells.all()[column]));
        }
        if !row.contains(char::is_numeric) {
            return Err(stray_words(row));
        }
        let remedy = if found < width {
            "fill in what is missing, or start the row with ~ to make it a comment"
        } else {
            "give one link a line, a name above each column, numbers like 1234.5, and ~ before a comment"
        };
        Err(format!(
            "the row {} has {found} fields, but a link here has {width}; {remedy}",
            Quoted(data(row))
        ))
    }
}

const UNEVEN: &str = "the tabs between the values are uneven, so a cell may be empty; leave one tab between \
                      two values, or put a name above each column";

/// The value with the highest count; of several, the largest.
fn commonest(counts: &BTreeMap<usize, usize>) -> Option<usize> {
    counts.keys().copied().max_by_key(|value| counts[value])
}

/// The heading among the rows `above` links of `width` values, with its line. The other rows must be
/// comments, or titles that come before both the metadata and the heading.
fn heading(
    above: &[Row<'_>],
    first_tag: Option<usize>,
    width: Option<usize>,
    remarks: &mut Remarks<'_>,
) -> Result<Option<(usize, Heading)>, InputError> {
    let candidates = || above.iter().rev().map(|&(line, row)| (line, Heading::new(row)));
    // Words in the place and of the width of a heading are one, though none of its names is known.
    let is_foreign = |(line, heading): &(usize, Heading)| {
        !heading.is_comment && Some(heading.width()) == width && first_tag.is_none_or(|tag| tag < *line)
    };
    let heading =
        candidates().find(|(_, heading)| heading.heads(width)).or_else(|| candidates().find(is_foreign));
    let heading_line = heading.as_ref().map(|(line, _)| *line);
    for &(line, row) in
        above.iter().filter(|(line, row)| Some(*line) != heading_line && !data(row).is_empty())
    {
        if [first_tag, heading_line].into_iter().flatten().any(|start| start < line) {
            return Err(remarks.error(line, stray_words(row)));
        }
        remarks.skip_title(line, row.trim_end(), COMMENT);
    }
    Ok(heading)
}

/// Whether the first value differs in every row, while the next two are drawn from the same numbers, as
/// the two nodes of links are and a node and a capacity are not.
fn starts_with_ids(links: &[Row<'_>]) -> bool {
    let mut columns: [BTreeSet<&str>; 3] = Default::default();
    for (count, (_, row)) in (1..).zip(links) {
        let cells = Cells::split(row, true);
        columns.iter_mut().zip(cells.filled()).for_each(|(column, cell)| _ = column.insert(*cell));
        if cells.filled().len() <= 1 + USUAL_COLUMNS[3] || columns[0].len() < count {
            return false;
        }
    }
    let [_, from, to] = &columns;
    to.len() > 1 && 2 * from.intersection(to).count() >= from.len().max(to.len())
}
