//! Puts an experiment's tables in the manual.

use std::fs;
use std::path::PathBuf;

use crate::harness::{Fallible, root};

/// The rows and columns that stay out of the manual, by experiment. They are baselines that the table of
/// `phold` has too, and the manual gives each figure once. A row is named by its first cell, and a column
/// by its heading.
const REPEATED: [(&str, &[&str]); 3] = [
    (
        "peers",
        &["Warpline, 2 threads", "Warpline, serial", "yardstick", "**2 threads, times the yardstick**"],
    ),
    ("limits", &["second"]),
    ("cluster", &["2 threads"]),
];

/// Replaces what stands between `<!-- benches NAME -->` and `<!-- end -->` in `docs/`.
pub fn write(name: &str, tables: &str) -> Fallible<()> {
    let opening: String = format!("<!-- benches {name} -->");
    let repeated = REPEATED.iter().find(|(experiment, _)| *experiment == name);
    let tables = repeated.map_or_else(|| tables.to_owned(), |(_, names)| without(tables, names));
    for entry in fs::read_dir(root().join("docs"))? {
        let path: PathBuf = entry?.path();
        if path.extension().is_some_and(|extension| extension == "md")
            && let Some((before, rest)) = fs::read_to_string(&path)?.split_once(&opening)
        {
            let (_, after) = rest
                .split_once("<!-- end -->")
                .ok_or_else(|| format!("{}: {opening} has no end", path.display()))?;
            return Ok(fs::write(
                &path,
                format!("{before}{opening}\n{}\n<!-- end -->{after}", tables.trim()),
            )?);
        }
    }
    Err(format!("no page of the manual has {opening}").into())
}

/// `tables`, with the rows and columns of these `names` left out of the first table.
fn without(tables: &str, names: &[&str]) -> String {
    let (first, rest) = tables.trim().split_once("\n\n").unwrap_or((tables.trim(), ""));
    let is_kept = |cell: &str| !names.contains(&cell.trim());
    let columns: Vec<bool> = first.lines().next().unwrap_or_default().split('|').map(is_kept).collect();
    let mut kept = String::new();
    for row in first.lines().filter(|row| row.split('|').nth(1).is_none_or(is_kept)) {
        let cells: Vec<&str> =
            row.split('|').zip(&columns).filter_map(|(cell, &keep)| keep.then_some(cell)).collect();
        kept += &(cells.join("|") + "\n");
    }
    format!("{kept}\n{rest}")
}

#[cfg(test)]
mod tests {
    use super::without;

    #[test]
    fn named_rows_and_columns_leave_only_the_first_table() {
        let table = "|  | a | b |\n| --- | --- | --- |\n| x | 1 | 2 |\n| y | 3 | 4 |";
        assert_eq!(
            without(&format!("{table}\n\n{table}"), &["a", "x"]),
            format!("|  | b |\n| --- | --- |\n| y | 4 |\n\n{table}")
        );
    }
}
