//! The values in one row of a file of vectors.

use super::COMMENT;
use crate::text::{Quoted, cells};

/// What stands between the cells of a table. A row with none of these has white space there.
const SEPARATORS: [char; 4] = ['\t', ';', '|', ','];
/// Words that other programs write for a value. A row that holds one is no title.
const VALUE_WORDS: [&str; 8] = ["true", "false", "yes", "no", "on", "off", "high", "low"];

/// The data of a row, and its comment. A `#` within a quoted cell starts none, unless it opens the row.
pub(super) fn split_comment(row: &str) -> (&str, &str) {
    let mark = char::from(COMMENT);
    if words(row).next().is_some_and(is_error_cell) {
        return (row, "");
    }
    if let Some(comment) = row.trim_start_matches('"').strip_prefix(mark) {
        return ("", comment);
    }
    let data = cells(row, mark).next().unwrap_or_default();
    (data, row.get(data.len() + 1..).unwrap_or_default())
}

/// Whether `cell` is what a spreadsheet writes for a formula that failed, such as `#N/A` or `#DIV/0!`.
fn is_error_cell(cell: &str) -> bool {
    let is_shouted = cell.contains(char::is_uppercase) && !cell.contains(char::is_lowercase);
    matches!(cell, "#N/A" | "#N/D" | "#NV")
        || (cell.starts_with('#') && cell.ends_with(['!', '?']) && is_shouted)
}

fn is_gap(c: char) -> bool {
    c.is_whitespace() || SEPARATORS.contains(&c) || matches!(c, '"' | '\'')
}

pub(super) fn words(row: &str) -> impl Iterator<Item = &str> {
    row.split(is_gap).filter(|word| !word.is_empty())
}

/// Whether a row is empty, or is the rule below the heading of a Markdown table.
pub(super) fn is_blank(row: &str) -> bool {
    words(row).all(|word| word.contains("---") && word.chars().all(|c| matches!(c, '-' | ':')))
}

pub(super) fn separator(row: &str) -> Option<char> {
    SEPARATORS.into_iter().find(|&separator| cells(row, separator).nth(1).is_some())
}

/// The cells of a row, empty ones too, without their quotes.
pub(super) fn split(row: &str, separator: Option<char>) -> Vec<&str> {
    match separator {
        Some(separator) => cells(row, separator).map(|cell| cell.trim_matches(is_gap)).collect(),
        None => words(row).collect(),
    }
}

fn digit(c: char) -> Option<bool> {
    matches!(c, '0' | '1' | '０' | '１').then_some(matches!(c, '1' | '１'))
}

/// The value of a cell that holds just one, such as `1`, `1.0`, `1e+00` or `TRUE`.
pub(super) fn value(cell: &str) -> Option<bool> {
    let mut chars = cell.chars();
    match (digit(chars.next()?), chars.next()) {
        (Some(value), None) => Some(value),
        (Some(value), Some('.' | 'e' | 'E')) => (cell.parse() == Ok(f64::from(value))).then_some(value),
        _ => {
            ["false", "true"].iter().position(|word| word.eq_ignore_ascii_case(cell)).map(|place| place == 1)
        }
    }
}

/// The values of a row that has `width` of them and nothing else, with or without separators.
pub(super) fn vector(row: &str, width: usize) -> Result<Vec<bool>, String> {
    let (mut values, shown) = (Vec::with_capacity(width), Quoted(row.trim()));
    for word in words(row) {
        if let Some(value) = value(word) {
            values.push(value);
            continue;
        }
        for c in word.chars().filter(|&c| c != '_') {
            values
                .push(digit(c).ok_or_else(|| format!("the vector {shown} holds {c:?}; write only 0 and 1"))?);
        }
    }
    let found = values.len();
    if found == width && width > 0 {
        return Ok(values);
    }
    let digits = if found == 1 { "digit" } else { "digits" };
    let inputs = if width == 1 { "input" } else { "inputs" };
    let hint = if found < width { ", with leading zeros" } else { "" };
    Err(format!(
        "the vector {shown} has {found} {digits}, but the circuit has {width} {inputs}; give one for each{hint}"
    ))
}

/// Whether a row above the heading and the vectors is prose, and so is no mistyped vector of this `width`.
pub(super) fn is_title(row: &str, width: usize) -> bool {
    let words = Vec::from_iter(words(row));
    let is_value_word = |word: &str| VALUE_WORDS.iter().any(|known| known.eq_ignore_ascii_case(word));
    let is_digits = |word: &str| word.chars().all(|c| c == '_' || digit(c).is_some());
    // These letters stand for values in other simulators, or look like 0 and 1.
    let is_prose = |word: &str| {
        let letters = word.chars().filter(|&c| c.is_alphabetic() && !"xXzZuUoOlLIHTF".contains(c));
        !is_value_word(word) && !word.starts_with(|c: char| c.is_ascii_digit()) && letters.count() > 1
    };
    let values: usize = words
        .iter()
        .map(|word| if is_digits(word) { word.chars().count() } else { is_value_word(word).into() })
        .sum();
    let starts_with_values = words.first().is_some_and(|word| is_digits(word) || is_value_word(word));
    let has_error = words.iter().any(|word| is_error_cell(word));
    // A vector with a label or a remark beside it still has a value for each input.
    words.iter().any(|word| is_prose(word)) && !has_error && !starts_with_values && values != width
}
