//! The readers of the TNTP format: what its two kinds of file share.

mod layout;
mod links;
mod trips;

pub(super) use links::Street;
pub use links::Streets;
pub use trips::Demand;
pub(super) use trips::Flow;

use crate::text::{self, InputError, Quoted, Remarks};

const COMMENT: u8 = b'~';
/// The largest node number. A float holds every whole number up to it.
const MAX_NODE_NUMBER: u64 = 1 << 53;
/// The most nodes, zones or links in one network.
const MAX_COUNT: usize = 1 << 22;

/// A figure that a file states about itself.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Tag {
    Zones,
    Nodes,
    Links,
    FirstThruNode,
    TotalFlow,
}

const TAGS: [(Tag, &str); 5] = [
    (Tag::Zones, "<NUMBER OF ZONES>"),
    (Tag::Nodes, "<NUMBER OF NODES>"),
    (Tag::Links, "<NUMBER OF LINKS>"),
    (Tag::FirstThruNode, "<FIRST THRU NODE>"),
    (Tag::TotalFlow, "<TOTAL OD FLOW>"),
];

/// The value and line of each tag that a file gives. No allocation is ever sized by them.
#[derive(Default)]
struct Metadata([Option<(f64, usize)>; TAGS.len()]);

impl Metadata {
    /// Takes `row` if it is metadata, and says whether it was.
    fn read(&mut self, line: usize, row: &str, remarks: &mut Remarks<'_>) -> Result<bool, InputError> {
        let row: &str = row.trim_start_matches(is_padding);
        if !row.starts_with('<') {
            return Ok(false);
        }
        let Some((key, value)) = row.split_once('>') else {
            return Err(remarks.error(line, format!("the tag {} is never closed; add its >", Quoted(row))));
        };
        let spelled: String = letters(key).replace("through", "thru");
        let Some(&(tag, name)) = TAGS.iter().find(|(_, name): &&(Tag, &str)| letters(name) == spelled) else {
            let key: &str = &row[..=key.len()];
            if let Some(hint) = text::suggestion(key, TAGS.map(|(_, name): (Tag, &str)| name)) {
                remarks.warn(line, format_args!("skipped the unknown tag {}; {hint}", Quoted(key)));
            }
            return Ok(true);
        };
        let fault = |message: String| -> InputError { remarks.error(line, message) };
        let value: &str = data(value).trim_start_matches([':', '=']).trim_matches(is_padding);
        let mut words = value.split_whitespace();
        let Some(first) = words.next() else { return Ok(true) };
        // Words may follow the figure, but more digits would belong to it.
        let split: bool = words.next().is_some_and(|word: &str| word.parse::<f64>().is_ok());
        let value: f64 =
            text::number(if split { value } else { first.trim_matches(is_padding) }, name).map_err(fault)?;
        if matches!(tag, Tag::Zones | Tag::Nodes | Tag::Links) && value > MAX_COUNT as f64 {
            return Err(fault(format!(
                "{name} is {first}, over the limit of {MAX_COUNT}; correct it, or use a smaller network"
            )));
        }
        match self.0[tag as usize].replace((value, line)) {
            Some((earlier, at)) if earlier != value => {
                Err(fault(format!("{name} is {value} here, but {earlier} on line {at}; remove one")))
            }
            _ => Ok(true),
        }
    }

    fn get(&self, tag: Tag) -> Option<f64> {
        self.0[tag as usize].map(|(value, _): (f64, usize)| value)
    }

    /// Warns if the rows come to a figure that is further than `tolerance` from the stated one.
    fn compare(&self, tag: Tag, found: f64, tolerance: f64, remarks: &mut Remarks<'_>) {
        if let Some((stated, line)) = self.0[tag as usize]
            && stated >= 0.0
            && (stated - found).abs() > tolerance
        {
            let (name, found): (&str, f64) = (TAGS[tag as usize].1, (found * 100.0).round() / 100.0);
            remarks.warn(
                line,
                format_args!(
                    "{name} is {stated}, but the rows have {found} and are used; check that the file is whole"
                ),
            );
        }
    }
}

/// What editors and spreadsheets put around values.
fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | ';' | '"')
}

/// The row without its comment and padding.
fn data(row: &str) -> &str {
    row.split_once(char::from(COMMENT)).map_or(row, |(data, _): (&str, &str)| data).trim_matches(is_padding)
}

/// A heading without case, spaces and punctuation.
fn letters(heading: &str) -> String {
    heading.chars().filter(char::is_ascii_alphabetic).map(|c: char| c.to_ascii_lowercase()).collect()
}

/// A node's number, also as a spreadsheet or a C program writes it: `7.0`, `1e+006`.
fn node_number(field: &str, what: &str) -> Result<u64, String> {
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
fn is_title(data: &str) -> bool {
    let words = || data.split(ends_word).filter(|word: &&str| !word.is_empty());
    2 * words().filter(|word: &&str| word.parse::<f64>().is_ok()).count() <= words().count()
}

fn ends_word(c: char) -> bool {
    is_padding(c) || c == ':'
}

/// What follows the word `Origin`, if `data` starts with it.
fn after_origin(data: &str) -> Option<&str> {
    let (word, rest): (&str, &str) = data.split_at_checked("origin".len())?;
    let rest: &str = rest.trim_start_matches(ends_word);
    (word.eq_ignore_ascii_case("origin") && !rest.starts_with(char::is_alphabetic)).then_some(rest)
}
