//! The row that says which column of a file of vectors holds which input.

use fnv::FnvHashMap;

use super::row;
use crate::logic::circuit::Circuit;
use crate::text::{InputError, Quoted, Remarks};

/// The names of a circuit's inputs.
pub(super) struct Inputs<'a> {
    circuit: &'a Circuit,
    /// The place of each input by its name, and by its name in lower case where that is no other's.
    places: FnvHashMap<String, usize>,
}

pub(super) struct Heading {
    line: usize,
    separator: Option<char>,
    /// The column of each input.
    columns: Vec<usize>,
    /// The number of columns, up to the last that has a name.
    width: usize,
    /// The columns that are named after no net and have held only 0 and 1, each with its name.
    like_inputs: Vec<(usize, String)>,
}

impl<'a> Inputs<'a> {
    pub fn of(circuit: &'a Circuit) -> Self {
        let names = || circuit.inputs.iter().map(|&net| circuit.name(net)).zip(0..);
        let lower = names().map(|(name, place)| (name.to_lowercase(), place));
        Inputs {
            circuit,
            places: lower.chain(names().map(|(name, place)| (name.into_owned(), place))).collect(),
        }
    }

    fn place(&self, name: &str) -> Option<usize> {
        self.places.get(name).or_else(|| self.places.get(&name.to_lowercase())).copied()
    }

    /// Whether `comment` lists all inputs and nothing else, in another order than the netlist.
    pub fn are_reordered_in(&self, comment: &str) -> bool {
        let places: Option<Vec<usize>> = row::words(comment).map(|word| self.place(word)).collect();
        places.is_some_and(|places| places.len() == self.circuit.inputs.len() && !places.is_sorted())
    }

    /// Reads a row that is no vector as a heading. A row that does not look like one gives `None`.
    pub fn heading(&self, line: usize, row: &str) -> Result<Option<Heading>, String> {
        // Names have no spaces, so a row of nothing but inputs may have any separators between them.
        let only_inputs = row::words(row).all(|word| self.place(word).is_some());
        let is_mixed =
            |separator| row::split(row, Some(separator)).iter().any(|cell| row::words(cell).count() > 1);
        let separator = row::separator(row).filter(|&separator| !(only_inputs && is_mixed(separator)));
        let cells = row::split(row, separator);
        let names = || cells.iter().zip(0..).filter(|(name, _)| !name.is_empty());
        let mut columns = vec![None; self.circuit.inputs.len()];
        let (mut repeated, mut others) = (None, Vec::new());
        for (&name, column) in names() {
            match self.place(name) {
                Some(place) => repeated = repeated.or(columns[place].replace(column).map(|_| name)),
                None => others.push((column, name)),
            }
        }
        let (found, all) = (columns.iter().flatten().count(), names().count());
        let is_name = |name: &str| row::words(name).count() == 1 && name.contains(char::is_alphabetic);
        let is_table = separator.is_some()
            && all > 1
            && (found > 0 || others.iter().all(|(_, name)| is_name(name) && row::value(name).is_none()));
        // A title may hold a word that is also an input's name, as "a" often is.
        let is_list = found > 0 && (2 * found >= all || (found == columns.len() && found > 1));
        if !is_table && !is_list {
            return Ok(None);
        }
        if let Some(place) = columns.iter().position(Option::is_none) {
            return Err(format!(
                "the heading {} has no column for the input {}; name the columns as the netlist does, or start \
                 the line with # if it is no heading",
                Quoted(row.trim()),
                Quoted(&self.circuit.name(self.circuit.inputs[place]))
            ));
        }
        if let Some(name) = repeated {
            return Err(format!("the heading has two columns for the input {}; remove one", Quoted(name)));
        }
        let width = names().last().map_or(0, |(_, column)| column + 1);
        let mut like_inputs: FnvHashMap<String, (usize, String)> = others
            .into_iter()
            .map(|(column, name)| (name.to_lowercase(), (column, name.to_owned())))
            .collect();
        for net in 0..self.circuit.nets() {
            like_inputs.remove(&self.circuit.name(net).to_lowercase());
        }
        let mut like_inputs = Vec::from_iter(like_inputs.into_values());
        like_inputs.sort_unstable();
        Ok(Some(Heading {
            line,
            separator,
            columns: columns.into_iter().flatten().collect(),
            width,
            like_inputs,
        }))
    }
}

impl Heading {
    /// The values of a `row`, in the order of the netlist's inputs.
    pub fn read(&mut self, row: &str) -> Result<Vec<bool>, String> {
        if self.width == self.columns.len() {
            let values = row::vector(row, self.width)?;
            return Ok(self.columns.iter().map(|&column| values[column]).collect());
        }
        let (cells, shown) = (row::split(row, self.separator), Quoted(row.trim()));
        if row.matches('"').count() % 2 == 1 {
            return Err(format!("a double quote in {shown} is never closed; keep each cell on one line"));
        }
        let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        // An empty cell between spaces, or before the first tab, leaves no trace and shifts all after it.
        let may_shift =
            self.separator.is_none_or(|separator| separator == '\t' && !self.columns.contains(&0));
        if filled > self.width || (may_shift && filled < self.width) {
            return Err(format!(
                "the vector {shown} has {filled} cells, but the heading on line {} has {}; give one for each column",
                self.line, self.width
            ));
        }
        let value = |column: usize| cells.get(column).and_then(|cell| row::value(cell));
        self.like_inputs.retain(|&(column, _)| value(column).is_some());
        let missing =
            |column: usize| format!("the vector {shown} has no 0 or 1 in column {}; write one", column + 1);
        self.columns.iter().map(|&column| value(column).ok_or_else(|| missing(column))).collect()
    }

    /// Refuses a file that seems to be for a circuit with more inputs.
    pub fn check_other_columns(&self, remarks: &Remarks<'_>) -> Result<(), InputError> {
        let Some((_, name)) = self.like_inputs.first() else { return Ok(()) };
        Err(remarks.error(
            self.line,
            format_args!(
                "the column {} holds only 0 and 1, but the circuit has no such net; give the netlist that these \
                 vectors are for, or remove the column",
                Quoted(name)
            ),
        ))
    }
}
