//! Markdown tables.

use std::fmt;

/// A table that prints as Markdown, with a blank line after it.
pub struct Table(Vec<Vec<String>>);

impl Table {
    pub fn new(headings: &[&str]) -> Table {
        Table(vec![
            headings.iter().map(ToString::to_string).collect(),
            vec!["---".to_owned(); headings.len()],
        ])
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.0.push(cells.into_iter().collect());
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|row: &Vec<String>| writeln!(f, "| {} |", row.join(" | ")))?;
        writeln!(f)
    }
}
