//! Text for a terminal.

/// `text` with its control characters spelled out, so that a name from a file cannot steer a terminal.
#[inline]
pub fn printable(text: &str) -> String {
    let mut shown: String = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() && !matches!(character, '\n' | '\t') {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// Lines of cells, each column as wide as its widest cell. The columns in `right` align right.
#[inline]
pub fn columns(rows: &[Vec<String>], right: &[usize]) -> String {
    let width = |column: usize| -> usize {
        let cells = rows.iter().filter_map(|row: &Vec<String>| row.get(column));
        cells.map(|cell: &String| cell.chars().count()).max().unwrap_or(0)
    };
    let widths = Vec::from_iter((0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width));
    let mut text: String = String::new();
    for row in rows {
        let mut line: String = String::new();
        for (column, cell) in row.iter().enumerate() {
            let padding: String = " ".repeat(widths[column] - cell.chars().count());
            let parts: [&str; 2] = if right.contains(&column) { [&padding, cell] } else { [cell, &padding] };
            line.push_str("  ");
            line.extend(parts);
        }
        text.push_str(&printable(line.trim_end()));
        text.push('\n');
    }
    text
}
