//! The splitter of a row of links, and of the heading above them.

use super::syntax::{is_padding, uncommented};
use crate::text;

/// The separators between which a cell can be empty. The first that splits a row counts.
const SEPARATORS: [char; 3] = ['\t', ';', ','];
/// The two nodes, the capacity and the free-flow time.
const LEAST_CELLS: usize = 4;

/// The cells of a row, without their padding and quotes.
pub(super) struct Cells<'a> {
    cells: Vec<&'a str>,
    separator: Option<char>,
}

impl<'a> Cells<'a> {
    /// Splits `row` at tabs, semicolons or commas, or else at runs of any of these and spaces. If it
    /// `may_be_indented`, its first cell is the first that is not empty.
    pub fn split(row: &'a str, may_be_indented: bool) -> Cells<'a> {
        let row = uncommented(row);
        let inner = row.trim_matches(|c| is_padding(c) && c != '"');
        let separator =
            SEPARATORS.into_iter().find(|&c| text::cells(inner, c).nth(LEAST_CELLS - 1).is_some());
        let mut cells: Vec<&str> = match separator {
            Some(separator) => text::cells(unterminated(row, separator), separator).collect(),
            None => text::words(row).filter(|cell| !cell.chars().all(is_padding)).collect(),
        };
        cells.iter_mut().for_each(|cell| *cell = cell.trim_matches(is_padding));
        if may_be_indented {
            cells.drain(..cells.iter().take_while(|cell| cell.is_empty()).count());
        }
        Cells { cells, separator }
    }

    pub fn all(&self) -> &[&'a str] {
        &self.cells
    }

    /// The cells up to the last that is not empty.
    pub fn filled(&self) -> &[&'a str] {
        &self.cells[..self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)]
    }

    /// Whether one kind of separator stands between the cells, and not runs of spaces.
    pub fn are_separated(&self) -> bool {
        self.separator.is_some()
    }

    /// The numbers of a row that has nothing else, in which tabs may only line the columns up: two
    /// tabs need not be an empty cell, and a space may stand for one.
    pub fn aligned_numbers(&self) -> Option<Vec<&'a str>> {
        let is_even = |cell: &&str| !cell.is_empty() && !cell.contains(char::is_whitespace);
        if self.separator != Some('\t') || self.filled().iter().all(is_even) {
            return None;
        }
        let words = self.cells.iter().flat_map(|cell| cell.split_whitespace());
        words.map(|word| word.parse::<f64>().is_ok().then_some(word)).collect()
    }
}

/// `row` without the semicolon that ends a link, which may have a cell of its own.
fn unterminated(row: &str, separator: char) -> &str {
    match row.trim_end().strip_suffix(';').map(|row| row.trim_end_matches(' ')) {
        Some(row) if separator != ';' => row.strip_suffix(separator).unwrap_or(row),
        _ => row,
    }
}
