//! What a TNTP file states about itself.

use super::syntax::{Row, data, is_padding, last_digit, letters};
use crate::text::{self, InputError, Quoted, Remarks};

/// The most nodes, zones or links in one network.
pub(in crate::city) const MAX_COUNT: usize = 1 << 22;

/// A figure that a file states about itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Tag {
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

/// The figure after a tag.
#[derive(Clone, Copy)]
pub(super) struct Stated {
    tag: Tag,
    line: usize,
    pub value: f64,
    /// What its last digit is worth.
    pub precision: f64,
}

impl Stated {
    /// The error for a figure that is contradicted by `fact`, which ends in a remedy.
    pub fn but(&self, fact: impl std::fmt::Display, remarks: &Remarks<'_>) -> InputError {
        remarks.error(self.line, format_args!("{} is {}, but {fact}", TAGS[self.tag as usize].1, self.value))
    }

    /// Refuses rows that come to a figure further than `tolerance` from this one.
    pub fn check(&self, found: f64, tolerance: f64, remarks: &Remarks<'_>) -> Result<(), InputError> {
        if (self.value - found).abs() <= tolerance {
            return Ok(());
        }
        let cause = if found < self.value { "the file may be cut off" } else { "rows may be there twice" };
        let found = (found * 1e6).round() / 1e6;
        Err(self.but(format_args!("the rows have {found}, so {cause}; mend it, or correct the tag"), remarks))
    }
}

/// The tags of a file. No allocation is ever sized by them.
#[derive(Default)]
pub(super) struct Metadata<'a> {
    stated: [Option<Stated>; TAGS.len()],
    /// The tags that are none of [`TAGS`], yet have a figure as those do.
    unknown: Vec<(Row<'a>, f64)>,
    pub first_line: Option<usize>,
}

impl<'a> Metadata<'a> {
    /// Takes a `row` from above the data if it is metadata, and says whether it was.
    pub fn read(&mut self, line: usize, row: &'a str, remarks: &Remarks<'_>) -> Result<bool, InputError> {
        let fault = |message: String| remarks.error(line, message);
        let row = row.trim_matches(is_padding);
        if !row.starts_with('<') {
            return match named(data(row)) {
                Some((_, name)) => Err(fault(format!("{} is no tag; start it with {name}", Quoted(row)))),
                None => Ok(false),
            };
        }
        self.first_line.get_or_insert(line);
        let end = row
            .find('>')
            .ok_or_else(|| fault(format!("the tag {} is never closed; add its >", Quoted(row))))?;
        let (key, rest) = row.split_at(end + 1);
        let rest = data(rest).trim_start_matches([':', '=']).trim_matches(is_padding);
        // Words may follow the figure, but more digits would belong to it.
        let mut words = rest.split_whitespace();
        let first = words.next().unwrap_or_default().trim_matches(is_padding);
        let figure = if words.next().is_some_and(|word| word.parse::<f64>().is_ok()) { rest } else { first };
        let Some((tag, name)) = named(key) else {
            self.unknown.extend(text::number(figure, key).ok().map(|value| ((line, key), value)));
            return Ok(true);
        };
        let value = text::number(figure, name).map_err(fault)?;
        if tag != Tag::TotalFlow && value.fract() != 0.0 {
            return Err(fault(format!(
                "{name} is {figure}; give a whole number, with no thousands separator"
            )));
        }
        if matches!(tag, Tag::Zones | Tag::Nodes | Tag::Links) && value > MAX_COUNT as f64 {
            return Err(fault(format!(
                "{name} is {figure}, over the limit of {MAX_COUNT}; correct it, or use a smaller network"
            )));
        }
        match self.stated[tag as usize].replace(Stated { tag, line, value, precision: last_digit(figure) }) {
            Some(Stated { value: earlier, line: at, .. }) if earlier != value => {
                Err(fault(format!("{name} is {value} here, but {earlier} on line {at}; remove one")))
            }
            _ => Ok(true),
        }
    }

    /// Refuses an unknown tag that may be a misspelling of one of the `expected` that the file lacks.
    pub fn check_spelling(&self, expected: &[Tag], remarks: &Remarks<'_>) -> Result<(), InputError> {
        let lacks = |tag: Tag| expected.contains(&tag) && self.stated[tag as usize].is_none();
        for &((line, key), value) in &self.unknown {
            let lacking = TAGS.iter().filter(|(tag, _)| lacks(*tag)).map(|(_, name)| *name);
            // Without that tag, paths would pass through zones, so any figure that could be a node is suspect.
            let is_node = lacks(Tag::FirstThruNode) && value > 1.0 && value.fract() == 0.0;
            let hint = text::suggestion(key, lacking)
                .or_else(|| is_node.then(|| "correct it, or add <FIRST THRU NODE>, which is missing".into()));
            if let Some(hint) = hint {
                return Err(remarks.error(line, format!("{} is no known tag; {hint}", Quoted(key))));
            }
        }
        Ok(())
    }

    /// Some files state 0 or -1 for a count that they do not know.
    pub fn get(&self, tag: Tag) -> Option<Stated> {
        self.stated[tag as usize].filter(|stated| stated.value > 0.0 || tag == Tag::FirstThruNode)
    }
}

/// The tag that `key` spells, whatever its case, spaces and punctuation.
fn named(key: &str) -> Option<(Tag, &'static str)> {
    let spelled = letters(key).replace("through", "thru");
    TAGS.into_iter().find(|(_, name)| letters(name) == spelled)
}
