//! The names that a row above the links gives to their columns.

use super::syntax::letters;

/// Where the two nodes, the capacity and the free-flow time stand in a row.
pub(super) type Columns = [usize; 4];

pub(super) const USUAL_COLUMNS: Columns = [0, 1, 2, 4];
pub(super) const USUAL_NAMES: [&str; 4] = ["init_node", "term_node", "capacity", "free_flow_time"];

// The names below are without case, digits and punctuation, and the first that is found counts. A `*`
// stands for any ending, such as a unit. The nodes' names go in pairs, since `b` is a node only beside `a`.
const NODES: [[&str; 2]; 10] = [
    ["initnode*", "termnode*"],
    ["init", "term"],
    ["tail*", "head*"],
    ["fromnode*", "tonode*"],
    ["from", "to"],
    ["source", "target"],
    ["origin", "destination"],
    ["startnode*", "endnode*"],
    ["anode", "bnode"],
    ["a", "b"],
];
const CAPACITIES: [&str; 2] = ["capacity*", "cap"];
const TIMES: [&str; 6] = ["freeflowtime*", "freeflowtraveltime*", "fft*", "traveltime*", "time", "minutes"];
const OTHER_UNITS: [&str; 6] = ["timeh", "hr", "hrs", "hours", "sec", "seconds"];

/// A row of names, one for each column.
pub(super) struct Heading {
    names: Vec<String>,
    /// Like [`Columns`], for those that it names.
    found: [Option<usize>; 4],
}

impl Heading {
    pub fn new<'a>(cells: impl IntoIterator<Item = &'a str>) -> Heading {
        let names: Vec<String> = cells.into_iter().map(letters).collect();
        let find = |wanted: &str| -> Option<usize> {
            names.iter().position(|name: &String| {
                wanted.strip_suffix('*').map_or(name == wanted, |start: &str| name.starts_with(start))
            })
        };
        let (from, to): (Option<usize>, Option<usize>) =
            NODES.into_iter().find_map(|[from, to]| find(from).zip(find(to))).unzip();
        let found = [from, to, CAPACITIES.into_iter().find_map(find), TIMES.into_iter().find_map(find)];
        Heading { names, found }
    }

    /// From `words` between spaces, of which a name such as `Free Flow Time (min)` has several.
    pub fn of_words<'a>(words: impl Iterator<Item = &'a str>) -> Heading {
        let mut names: Vec<String> = Vec::new();
        for word in words {
            let own: String = letters(word);
            let goes_on = |name: &&mut String| -> bool {
                word.starts_with('(')
                    || matches!(&*own, "node" | "flow" | "limit")
                    || matches!(&*own, "travel" | "time")
                        && (name.ends_with("flow") || name.ends_with("travel"))
            };
            match names.last_mut().filter(goes_on) {
                Some(name) => name.push_str(&own),
                None => names.push(own),
            }
        }
        Heading::new(names.iter().map(String::as_str))
    }

    pub fn width(&self) -> usize {
        self.names.len()
    }

    /// The columns, if it names all four.
    pub fn columns(&self) -> Option<Columns> {
        let [from, to, capacity, time] = self.found;
        Some([from?, to?, capacity?, time?])
    }

    /// The usual names of the columns that it does not name.
    pub fn missing(&self) -> Vec<&'static str> {
        self.found
            .iter()
            .zip(USUAL_NAMES)
            .filter(|(found, _)| found.is_none())
            .map(|(_, name)| name)
            .collect()
    }

    /// Whether it names a column in another place than the usual one.
    pub fn is_unusual(&self) -> bool {
        self.found.iter().zip(USUAL_COLUMNS).any(|(found, usual)| found.is_some_and(|found| found != usual))
    }

    /// What in the names may mean something else than is read from their columns.
    pub fn doubt(&self) -> Option<String> {
        let columns: Columns = self.columns()?;
        let is_repeated = |column: usize| -> bool { self.names[column + 1..].contains(&self.names[column]) };
        // The second `b` of a heading is a coefficient of the link's delay.
        if let Some(index) = [0, 2, 3].into_iter().find(|&index| is_repeated(columns[index])) {
            let name: &str = USUAL_NAMES[index];
            return Some(format!("two columns could be the {name}, and the first is used; rename the other"));
        }
        OTHER_UNITS.iter().any(|unit: &&str| self.names[columns[3]].ends_with(unit)).then(|| {
            "the free-flow time seems to be in hours or seconds, but is read as minutes; convert it".into()
        })
    }
}
