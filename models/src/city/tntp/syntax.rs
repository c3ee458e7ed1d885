//! The words, numbers and comments of both kinds of TNTP file.

use crate::text::{self, InputError, Quoted, Remarks, Text};

pub(super) const COMMENT: u8 = b'~';
/// The largest node number. A float holds every whole number up to it.
const MAX_NODE_NUMBER: u64 = 1 << 53;

/// A line's number and text.
pub(super) type Row<'a> = (usize, &'a str);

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

/// A name without case, digits, spaces and punctuation.
pub(super) fn letters(name: &str) -> String {
    let is_letter = |c: &char| c.is_alphabetic() || *c == char::REPLACEMENT_CHARACTER;
    name.chars().filter(is_letter).map(|c| c.to_ascii_lowercase()).collect()
}

/// What the last digit of a `number` is worth: 0.01 in `2.50`, and 100 in `2.5e3`.
pub(super) fn last_digit(number: &str) -> f64 {
    let (digits, exponent) = number.split_once(['e', 'E']).unwrap_or((number, "0"));
    let decimals = digits.split_once('.').map_or(0, |(_, decimals)| decimals.len());
    10_f64.powf(exponent.parse::<f64>().unwrap_or(0.0) - decimals as f64)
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
    let words = data.split(ends_word).filter(|word| !word.is_empty());
    let are_numbers = Vec::from_iter(words.map(|word| word.parse::<f64>().is_ok()));
    !are_numbers.starts_with(&[true, true])
        && 2 * are_numbers.iter().filter(|is_number| **is_number).count() <= are_numbers.len()
}

/// The complaint about a `row` of words below the metadata or a heading, where no title can stand.
pub(super) fn stray_words(row: &str) -> String {
    format!(
        "{} is neither data nor a tag, and a title can only stand at the top; correct it, or start it with ~ \
         to make it a comment",
        Quoted(data(row))
    )
}

/// Refuses a `row` of metadata among the data.
pub(super) fn check_no_tag((line, row): Row<'_>, remarks: &Remarks<'_>) -> Result<(), InputError> {
    if data(row).starts_with('<') && !data(row).contains("</") {
        let tag = Quoted(data(row));
        return Err(remarks.error(
            line,
            format!("the tag {tag} is among the data, as if two files were joined; move or remove it"),
        ));
    }
    Ok(())
}

/// Refuses a file that stops within the last of its `rows` of data. That shows if the others end in
/// semicolons, and the last has neither that nor a line end.
pub(super) fn check_last_row(text: &Text, rows: &[Row<'_>], remarks: &Remarks<'_>) -> Result<(), InputError> {
    let is_closed = |row: &str| uncommented(row).trim_end().ends_with(';');
    match rows {
        [others @ .., (line, last)]
            if !others.is_empty()
                && text.unfinished_line().trim() == last.trim()
                && !is_closed(last)
                && others.iter().all(|(_, row)| is_closed(row)) =>
        {
            Err(remarks.error(
                *line,
                "the file seems to be cut off within this row; if it is whole, end the row with ;",
            ))
        }
        _ => Ok(()),
    }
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
