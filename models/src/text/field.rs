//! Fields, numbers, and the words for what is wrong with them.

use std::borrow::Cow;
use std::fmt;

/// The most characters of a user's text that a message repeats.
const MAX_QUOTED: usize = 60;

/// Shows a user's text in quotes, cut short if it is long.
pub(crate) struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown: String =
            self.0.chars().take(MAX_QUOTED).map(|c: char| if c.is_control() { ' ' } else { c }).collect();
        let cut: &str = if self.0.chars().nth(MAX_QUOTED).is_some() { "..." } else { "" };
        write!(f, "\"{shown}{cut}\"")
    }
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || c == ',' || c == ';'
}

/// The fields of a row, up to its `comment`. Any run of white space, commas and semicolons
/// separates two fields, except within double quotes, where `""` is a quote.
pub(crate) fn fields(row: &str, comment: char) -> Result<Vec<Cow<'_, str>>, String> {
    let mut fields: Vec<Cow<'_, str>> = Vec::new();
    let mut rest: &str = row;
    loop {
        rest = rest.trim_start_matches(is_separator);
        // A spreadsheet puts quotes around a comment that holds a separator.
        if rest.is_empty() || rest.trim_start_matches('"').starts_with(comment) {
            return Ok(fields);
        }
        let Some(quoted) = rest.strip_prefix('"') else {
            let end: usize = rest.find(|c: char| is_separator(c) || c == comment).unwrap_or(rest.len());
            fields.push(rest[..end].into());
            rest = &rest[end..];
            continue;
        };
        let mut end: usize = 0;
        loop {
            end += quoted[end..].find('"').ok_or("a double quote is never closed; close or remove it")?;
            if !quoted[end..].starts_with("\"\"") {
                break;
            }
            end += 2;
        }
        let field: &str = quoted[..end].trim();
        if !field.is_empty() {
            fields.push(field.replace("\"\"", "\"").into());
        }
        rest = &quoted[end + 1..];
    }
}

/// The cells of a row of a table, empty ones too: what stands between `separator`s outside double quotes.
pub(crate) fn cells(row: &str, separator: char) -> impl Iterator<Item = &str> {
    split_unquoted(row, move |c| c == separator)
}

/// What stands between runs of white space, commas and semicolons outside double quotes.
pub(crate) fn words(row: &str) -> impl Iterator<Item = &str> {
    split_unquoted(row, is_separator).filter(|word| !word.is_empty())
}

fn split_unquoted(row: &str, separates: impl Fn(char) -> bool) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    row.split(move |c| {
        quoted ^= c == '"';
        !quoted && separates(c)
    })
}

/// The complaint about `text`, if it holds a comma between two digits.
pub(crate) fn decimal_comma(text: &str) -> Option<String> {
    // The last one, since numbers end a row and names that end in a digit come before them.
    let comma: usize = 1 + text.as_bytes().windows(3).rposition(|around: &[u8]| {
        around[0].is_ascii_digit() && around[1] == b',' && around[2].is_ascii_digit()
    })?;
    let is_digit = |c: char| -> bool { c.is_ascii_digit() || c == '.' };
    let start: usize = text[..comma].trim_end_matches(is_digit).len();
    let end: usize = text.len() - text[comma + 1..].trim_start_matches(is_digit).len();
    Some(format!(
        "{} may have a decimal comma or a thousands separator; write numbers like 1234.5",
        Quoted(&text[start..end])
    ))
}

/// The number in `field`, which a message calls `what`. It may be infinite, but is never NaN.
pub(crate) fn number(field: &str, what: &str) -> Result<f64, String> {
    // Word processors turn a hyphen into a minus sign or a dash, and East Asian keyboards type wide digits.
    let narrow = |c: char| -> char {
        match c {
            '\u{2212}' | '\u{2013}' => '-',
            '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(c) - 0xfee0) as u8),
            _ => c,
        }
    };
    let parsed: Option<f64> =
        field.parse().or_else(|_| field.chars().map(narrow).collect::<String>().parse()).ok();
    match parsed {
        // Adding zero turns -0 into 0.
        Some(value) if !value.is_nan() => Ok(value + 0.0),
        _ if field.is_empty() => Err(format!("{what} is missing; fill it in")),
        _ if field.contains(char::REPLACEMENT_CHARACTER) => {
            Err(format!("{what} is {}, which does not decode; {}", Quoted(field), super::NAME_THE_ENCODING))
        }
        _ if field.split_whitespace().all(|group| group.parse::<f64>().is_ok())
            && field.contains(char::is_whitespace) =>
        {
            Err(format!(
                "{what} is {}, which may have a thousands separator; write one number, like 1234.5",
                Quoted(field)
            ))
        }
        _ => Err(decimal_comma(field).unwrap_or_else(|| {
            format!("{what} is {}, which is not a number; write it like 12.5, with no unit", Quoted(field))
        })),
    }
}

/// `did you mean "x"?` for the candidate nearest to `wrong`, if one is near.
pub(crate) fn suggestion<'a>(wrong: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let wrong: String = wrong.to_lowercase();
    let reach: usize = wrong.len().div_ceil(3).min(4);
    let (_, nearest): (usize, &str) = candidates
        .into_iter()
        .filter(|name: &&str| name.len().abs_diff(wrong.len()) <= reach)
        // Bounds the work on a long name among a million others.
        .take(50_000_000 / (wrong.len() + 1).saturating_pow(2))
        .map(|name: &str| (strsim::osa_distance(&wrong, &name.to_lowercase()), name))
        .filter(|(distance, _): &(usize, &str)| *distance <= reach)
        .min()?;
    Some(format!("did you mean {}?", Quoted(nearest)))
}
