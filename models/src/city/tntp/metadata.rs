//! What a TNTP file states about itself.

use super::syntax::{data, is_padding, letters};
use crate::text::{self, InputError, Quoted, Remarks};

/// The most nodes, zones or links in one network.
pub(super) const MAX_COUNT: usize = 1 << 22;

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

/// The value and line of each tag that a file gives. No allocation is ever sized by them.
#[derive(Default)]
pub(super) struct Metadata([Option<(f64, usize)>; TAGS.len()]);

impl Metadata {
    /// Takes `row` if it is metadata, and says whether it was.
    pub fn read(&mut self, line: usize, row: &str, remarks: &mut Remarks<'_>) -> Result<bool, InputError> {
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

    pub fn get(&self, tag: Tag) -> Option<f64> {
        self.0[tag as usize].map(|(value, _): (f64, usize)| value)
    }

    /// The number of zones. Some files state 0 or -1 for an unknown one.
    pub fn zones(&self) -> Option<f64> {
        self.get(Tag::Zones).filter(|zones: &f64| *zones > 0.0)
    }

    /// Warns if the rows come to a figure that is further than `tolerance` from the stated one.
    pub fn compare(&self, tag: Tag, found: f64, tolerance: f64, remarks: &mut Remarks<'_>) {
        if let Some((stated, line)) = self.0[tag as usize]
            && stated >= 0.0
            && (stated - found).abs() > tolerance
        {
            let (name, found): (&str, f64) = (TAGS[tag as usize].1, (found * 100.0).round() / 100.0);
            let advice: &str = match (tag, found < stated) {
                // A file that is cut short shows in the number of links.
                (Tag::Nodes, true) => "the others have no link",
                (Tag::Nodes, false) => "check the numbers of the nodes",
                (_, true) => "check that the file is whole",
                (_, false) => "check that no row is there twice",
            };
            remarks.warn(
                line,
                format_args!("{name} is {stated}, but the rows have {found} and are used; {advice}"),
            );
        }
    }
}
