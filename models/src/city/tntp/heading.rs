//! The names that a row above the links gives to their columns.

use std::cmp::Reverse;

use super::cells::Cells;
use super::syntax::{COMMENT, data, letters};
use crate::text::Quoted;

/// Where the two nodes, the capacity and the free-flow time stand in a row.
pub(super) type Columns = [usize; 4];

pub(super) const USUAL_COLUMNS: Columns = [0, 1, 2, 4];
pub(super) const USUAL_NAMES: [&str; 4] = ["init_node", "term_node", "capacity", "free_flow_time"];

// The names below are without case, digits and punctuation, and the first that is found counts. The
// nodes' names go in pairs, since `b` is a node only beside `a`. `node` and `id` may follow them.
const NODES: [[&str; 2]; 7] = [
    ["init", "term"],
    ["tail", "head"],
    ["from", "to"],
    ["source", "target"],
    ["origin", "destination"],
    ["start", "end"],
    ["a", "b"],
];
const NODE_ENDINGS: [&str; 6] = ["", "node", "nodeid", "nodeno", "nodenumber", "id"];
const CAPACITY: Quantity = Quantity {
    names: &["capacity", "totalcapacity", "cap"],
    units: &["h", "perhour", "vph", "vehh", "vehhr", "vehhour", "vehperhour", "vehiclesperhour", "pcuh"],
    usual_name: USUAL_NAMES[2],
    unit: "vehicles per hour",
};
const TIME: Quantity = Quantity {
    names: &[
        "freeflowtime",
        "freeflowtraveltime",
        "fftime",
        "fftt",
        "fft",
        "ftime",
        "traveltime",
        "time",
        "minutes",
    ],
    units: &["min", "mins", "minute", "minutes", "inminutes"],
    usual_name: USUAL_NAMES[3],
    unit: "minutes",
};
/// How the names of columns start that say which ways a link can be driven.
const DIRECTIONS: [&str; 8] =
    ["direct", "dirflag", "bidirect", "undirect", "oneway", "twoway", "reverse", "backward"];

/// The names under which a column of figures goes, and the spellings of its unit that may follow them.
struct Quantity {
    names: &'static [&'static str],
    units: &'static [&'static str],
    usual_name: &'static str,
    unit: &'static str,
}

impl Quantity {
    /// The columns that go by its best name, each with whether it is in the right unit.
    fn find(&self, names: &[String]) -> Vec<(usize, bool)> {
        let under = |stem: &&str| {
            let column = |(index, name): (usize, &String)| {
                let letters = letters(name);
                let unit = letters.strip_prefix(stem)?;
                // A digit makes another unit of it, as in `veh/24h`.
                Some((
                    index,
                    unit.is_empty() || self.units.contains(&unit) && !name.contains(char::is_numeric),
                ))
            };
            Vec::from_iter(names.iter().enumerate().filter_map(column))
        };
        self.names.iter().map(under).find(|found| !found.is_empty()).unwrap_or_default()
    }

    fn column(&self, names: &[String]) -> Result<Option<usize>, String> {
        let Quantity { usual_name, unit, .. } = self;
        let found = self.find(names);
        let mut usable = found.iter().filter(|(_, is_usable)| *is_usable).map(|(column, _)| *column);
        match (usable.next(), usable.next(), found.first()) {
            (Some(first), Some(second), _) => Err(two_columns(&names[first], &names[second], usual_name)),
            (None, _, Some(&(column, _))) => Err(format!(
                "the column {} may not be in {unit}; convert it if it is not, and name it {usual_name}",
                Quoted(&names[column])
            )),
            (column, ..) => Ok(column),
        }
    }
}

/// A row above the links, read as a name for each column.
pub(super) struct Heading {
    names: Vec<String>,
    /// Whether it is a comment, as the format itself writes its headings.
    pub is_comment: bool,
    /// Whether it has only spaces between its names, as a sentence does.
    is_prose: bool,
}

impl Heading {
    pub fn new(row: &str) -> Heading {
        let is_comment = data(row).is_empty();
        let row = if is_comment { row.replacen(char::from(COMMENT), "", 1) } else { row.to_owned() };
        let cells = Cells::split(&row, is_comment);
        let is_prose = !cells.are_separated();
        let mut names: Vec<String> = Vec::new();
        let mut previous = String::new();
        for &cell in cells.filled() {
            let word = letters(cell);
            // Between spaces, a name such as `Free Flow Time (min)` has several words.
            let goes_on = match (&*previous, &*word) {
                (_, "node" | "flow" | "limit") | ("link", "type") => true,
                (_, "travel" | "time") => previous.ends_with("flow") || previous.ends_with("travel"),
                _ => cell.starts_with(['(', '[']),
            };
            match names.last_mut().filter(|_| is_prose && goes_on) {
                Some(name) => *name += &format!(" {cell}"),
                // Tabs in a comment line its names up with the values below.
                None if is_comment && word.is_empty() => {}
                None => names.push(cell.to_owned()),
            }
            previous = word;
        }
        Heading { names, is_comment, is_prose }
    }

    pub fn width(&self) -> usize {
        self.names.len()
    }

    /// The columns that go by the name of a node that starts with `stem`.
    fn node_columns(&self, stem: &str) -> impl Iterator<Item = usize> {
        (0..self.width()).filter(move |&column| {
            letters(&self.names[column]).strip_prefix(stem).is_some_and(|end| NODE_ENDINGS.contains(&end))
        })
    }

    /// The stem of the first node's name, and the columns of both nodes.
    fn nodes(&self) -> Option<(&'static str, [usize; 2])> {
        NODES.into_iter().find_map(|[from, to]| {
            // A bare `b` is also a coefficient of the link's delay, so the longest name counts.
            let column =
                |stem| self.node_columns(stem).min_by_key(|&at| Reverse(letters(&self.names[at]).len()));
            let columns = [column(from)?, column(to)?];
            (!self.is_prose || columns[0].abs_diff(columns[1]) == 1).then_some((from, columns))
        })
    }

    /// How many of the four columns it names.
    pub fn known_names(&self) -> usize {
        let quantities = [CAPACITY, TIME].iter().filter(|one| !one.find(&self.names).is_empty()).count();
        quantities + 2 * usize::from(self.nodes().is_some())
    }

    /// Whether it is a heading above links of `width` values, and no title or remark.
    pub fn heads(&self, width: Option<usize>) -> bool {
        let known = self.known_names();
        known == 4 || width == Some(self.width()) && known >= if self.is_prose { 3 } else { 2 }
    }

    /// The columns, unless a name is missing or shows that the values mean something else than is read.
    pub fn columns(&self) -> Result<Columns, String> {
        if let Some(name) = self.names.iter().find(|name| is_direction(name)) {
            return Err(format!(
                "the column {} is about a link's two directions, but each row is read as one way; give each \
                 direction its own row, and remove the column",
                Quoted(name)
            ));
        }
        let (capacity, time) = (CAPACITY.column(&self.names)?, TIME.column(&self.names)?);
        let (from, to) = match self.nodes() {
            Some((stem, [from, to])) => {
                let is_twin = |&other: &usize| {
                    other != from && self.names[other].eq_ignore_ascii_case(&self.names[from])
                };
                if let Some(twin) = self.node_columns(stem).find(is_twin) {
                    return Err(two_columns(&self.names[from], &self.names[twin], USUAL_NAMES[0]));
                }
                (Some(from), Some(to))
            }
            // A comment that describes the usual columns may call the nodes what it likes.
            None if self.is_comment && [capacity, time] == [2, 4].map(Some) => return Ok(USUAL_COLUMNS),
            None => (None, None),
        };
        let found = [from, to, capacity, time];
        if let [Some(from), Some(to), Some(capacity), Some(time)] = found {
            return Ok([from, to, capacity, time]);
        }
        let missing = USUAL_NAMES.iter().zip(found).filter(|(_, column)| column.is_none());
        Err(format!(
            "the heading {} has no column {}; use these names, or remove it if the columns are the two nodes, \
             capacity, length and free-flow time",
            Quoted(&self.names.join(",")),
            Vec::from_iter(missing.map(|(name, _)| *name)).join(" or ")
        ))
    }
}

fn two_columns(first: &str, second: &str, usual_name: &str) -> String {
    format!("both {} and {} could be the {usual_name}; remove or rename one", Quoted(first), Quoted(second))
}

/// Whether `name` is that of a column such as `direction` or `capacity_ba`.
fn is_direction(name: &str) -> bool {
    name.split(|c: char| !c.is_alphabetic()).any(|word| matches!(&*letters(word), "ba" | "dir"))
        || DIRECTIONS.iter().any(|start| letters(name).trim_start_matches("is").starts_with(start))
}
