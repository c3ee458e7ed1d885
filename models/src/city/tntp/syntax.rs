//! The words, numbers and comments of both kinds of TNTP file.

use crate::text::{self, Quoted};

pub(super) const COMMENT: u8 = b'~';
/// The largest node number. A float holds every whole number up to it.
const MAX_NODE_NUMBER: u64 = 1 << 53;

/// What editors and spreadsheets put around values.
pub(super) fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | ';' | '"')
}

/// The row without its comment and padding.
pub(super) fn data(row: &str) -> &str {
    uncommented(row).trim_matches(is_padding)
}

pub(super) fn uncommented(row: &str) -> &str {
    row.split_once(char::from(COMMENT)).map_or(row, |(data, _): (&str, &str)| data)
}

/// A heading without case, spaces and punctuation.
pub(super) fn letters(heading: &str) -> String {
    heading.chars().filter(char::is_ascii_alphabetic).map(|c: char| c.to_ascii_lowercase()).collect()
}

/// A node's number, also as a spreadsheet or a C program writes it: `7.0`, `1e+006`.
pub(super) fn node_number(field: &str, what: &str) -> Result<u64, String> {
    let number: Option<u64> = match field.parse() {
        Ok(number) => Some(number),
        Err(_) => Some(text::number(field, what)?)
            .filter(|number: &f64| *number >= 0.0 && number.fract() == 0.0)
            .map(|number: f64| number as u64),
    };
    number
        .filter(|number: &u64| *number <= MAX_NODE_NUMBER)
        .ok_or_else(|| format!("{what} is {}; it must be a whole number from 0 to 2^53", Quoted(field)))
}

/// Whether a row before the first data is words, such as a title, and not data with a slip in it.
pub(super) fn is_title(data: &str) -> bool {
    let words = || data.split(ends_word).filter(|word: &&str| !word.is_empty());
    2 * words().filter(|word: &&str| word.parse::<f64>().is_ok()).count() <= words().count()
}

pub(super) fn ends_word(c: char) -> bool {
    is_padding(c) || c == ':'
}

/// What follows the word `Origin`, if `data` starts with it.
pub(super) fn after_origin(data: &str) -> Option<&str> {
    let (word, rest): (&str, &str) = data.split_at_checked("origin".len())?;
    let rest: &str = rest.trim_start_matches(ends_word);
    (word.eq_ignore_ascii_case("origin") && !rest.starts_with(char::is_alphabetic)).then_some(rest)
}
