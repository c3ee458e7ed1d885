//! `--output`: committed records as CSV or JSON Lines.

use std::ffi::OsStr;
use std::io::{self, Write};
use std::path::Path;

use warpline::{Cell, Error, LpId, Outcome};

use crate::failure::Failure;
use crate::target::Target;

/// Rows are written once they fill this many bytes.
const BUFFER_BYTES: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Csv,
    JsonLines,
}

impl Format {
    fn of(path: &Path) -> Result<Format, Failure> {
        match path.extension().map(|extension: &OsStr| extension.to_string_lossy().to_lowercase()).as_deref()
        {
            // Devices and named pipes have no extension.
            Some("csv") | None => Ok(Format::Csv),
            Some("jsonl" | "ndjson") => Ok(Format::JsonLines),
            Some(other) => Err(Failure::Refused(format!(
                "--output {}: the extension .{other} names no format; use .csv for CSV or .jsonl for JSON Lines",
                path.display()
            ))),
        }
    }

    fn write(self, line: &mut Vec<u8>, cell: &Cell<'_>) -> io::Result<()> {
        match (cell, self) {
            (Cell::Integer(value), _) => write!(line, "{value}"),
            (Cell::Real(value), Format::Csv) => write!(line, "{value}"),
            (Cell::Real(value), Format::JsonLines) => {
                Ok(serde_json::to_writer(line, &crate::json::real(*value))?)
            }
            (Cell::Text(text), Format::Csv) => write_csv_text(line, text),
            (Cell::Text(text), Format::JsonLines) => Ok(serde_json::to_writer(line, text)?),
            _ => Err(io::Error::other(format!("no format is known for the cell {cell:?}"))),
        }
    }
}

/// A spreadsheet runs a cell that starts like a formula, quoted or not, unless an apostrophe is first.
fn write_csv_text(line: &mut Vec<u8>, text: &str) -> io::Result<()> {
    let formula: bool = text.starts_with(['\t', '\r'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if formula || text.contains([',', ';', '"', '\t', '\n', '\r']) {
        write!(line, "\"{}{}\"", if formula { "'" } else { "" }, text.replace('"', "\"\""))
    } else {
        line.write_all(text.as_bytes())
    }
}

/// The output file of a run.
pub(crate) struct Table {
    target: Target,
    format: Format,
    /// What stands before each cell of a row, those for the time and the LP included.
    prefixes: Vec<String>,
    buffer: Vec<u8>,
    /// The length of the file without the buffer.
    written: u64,
}

impl Table {
    /// Opens `path` to go on from byte `position`, which is 0 or one that [`flush`](Self::flush)
    /// returned. All after it is cut off, but not before the first rows are written.
    pub fn open(path: &Path, columns: &[&str], position: u64) -> Result<Table, Failure> {
        let format: Format = Format::of(path)?;
        let mut buffer: Vec<u8> = Vec::new();
        let mut prefixes: Vec<String> = Vec::new();
        for name in ["time", "lp"].iter().chain(columns) {
            let first: bool = prefixes.is_empty();
            prefixes.push(match format {
                Format::Csv => if first { "" } else { "," }.to_owned(),
                Format::JsonLines => {
                    format!("{}{}:", if first { '{' } else { ',' }, serde_json::Value::from(*name))
                }
            });
            if format == Format::Csv && position == 0 {
                write_csv_text(&mut buffer, name)
                    .map_err(|error: io::Error| Failure::Failed(error.to_string()))?;
                buffer.push(if prefixes.len() == columns.len() + 2 { b'\n' } else { b',' });
            }
        }
        Ok(Table { target: Target::open(path, position)?, format, prefixes, buffer, written: position })
    }

    pub fn row(&mut self, time: f64, lp: LpId, cells: &[Cell<'_>]) -> Outcome {
        let columns: usize = self.prefixes.len() - 2;
        if cells.len() != columns {
            return Err(format!(
                "the model's `row` gave {} cells at time {time}, but its `COLUMNS` names {columns}",
                cells.len()
            )
            .into());
        }
        for (prefix, cell) in self.prefixes.iter().zip([time.into(), lp.into()].iter().chain(cells)) {
            self.buffer.extend_from_slice(prefix.as_bytes());
            self.format.write(&mut self.buffer, cell)?;
        }
        self.buffer.extend_from_slice(if self.format == Format::Csv { b"\n" } else { b"}\n" });
        if self.buffer.len() >= BUFFER_BYTES {
            self.drain()?;
        }
        Ok(())
    }

    /// Puts all rows so far on the disk, and returns the length of the file.
    pub fn flush(&mut self) -> Result<u64, Error> {
        self.drain().and_then(|()| self.target.sync()).map_err(Error::Output)?;
        Ok(self.written)
    }

    fn drain(&mut self) -> Result<(), String> {
        let outcome: Result<(), String> = self.target.write(&self.buffer);
        self.written += self.buffer.len() as u64;
        // Also after an error: a part of it may be in the file, and must not be written twice.
        self.buffer.clear();
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(name: &str, cells: &[Cell<'_>]) -> String {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        let mut table = Table::open(&path, &["a", "b", "c"], 0).unwrap();
        table.row(1.5, 7, cells).unwrap();
        table.flush().unwrap();
        std::fs::read_to_string(path).unwrap()
    }

    #[test]
    fn text_stays_text_in_a_spreadsheet_and_numbers_stay_numbers() {
        let csv = written("out.CSV", &["=1+1".into(), "a,\"b\"".into(), (-2).into()]);
        assert_eq!(csv, "time,lp,a,b,c\n1.5,7,\"'=1+1\",\"a,\"\"b\"\"\",-2\n");
        let csv = written("out.csv", &[" @x".into(), "-1".into(), "Forlì".into()]);
        assert_eq!(csv, "time,lp,a,b,c\n1.5,7,\"' @x\",\"'-1\",Forlì\n");
    }

    #[test]
    fn json_lines_keep_text_as_it_is() {
        let line = written("out.jsonl", &["=\"x\"\n".into(), f64::INFINITY.into(), 3.into()]);
        assert_eq!(line, "{\"time\":1.5,\"lp\":7,\"a\":\"=\\\"x\\\"\\n\",\"b\":\"inf\",\"c\":3}\n");
    }

    #[test]
    fn a_table_goes_on_from_a_position_and_drops_what_came_after() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.csv");
        let mut table = Table::open(&path, &[], 0).unwrap();
        table.row(1.0, 0, &[]).unwrap();
        let position = table.flush().unwrap();
        table.row(2.0, 1234, &[]).unwrap();
        table.flush().unwrap();
        let mut table = Table::open(&path, &[], position).unwrap();
        table.row(3.0, 0, &[]).unwrap();
        assert!(table.row(4.0, 0, &[1.into()]).unwrap_err().to_string().contains("COLUMNS"));
        table.flush().unwrap();
        assert_eq!(std::fs::read_to_string(&path).unwrap(), "time,lp\n1,0\n3,0\n");
        assert!(Table::open(&path, &[], 1000).is_err());
    }
}
