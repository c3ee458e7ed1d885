//! Committed records as a file of CSV or JSON Lines.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use warpline_core::{Error, LpId, Outcome};

use crate::cell::Cell;
use crate::position::{self, Positions};
use crate::spool::Spool;
use crate::{csv, file, json};

/// The last row of a file is looked for in this many bytes at its end.
const TAIL_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Csv,
    JsonLines,
}

impl Format {
    #[inline]
    fn of(path: &Path) -> Result<Format, Error> {
        match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
            // Devices and named pipes have no extension.
            Some("csv") | None => Ok(Format::Csv),
            Some("jsonl" | "ndjson") => Ok(Format::JsonLines),
            Some(other) => Err(Error::Config(format!(
                "{}: the extension .{other} names no format; use .csv for CSV or .jsonl for JSON Lines",
                path.display()
            ))),
        }
    }

    /// What every file of this format starts with.
    #[inline]
    fn opening(self) -> &'static [u8] {
        if self == Format::Csv { b"time,lp" } else { b"{\"time\":" }
    }

    #[inline]
    fn write(self, line: &mut Vec<u8>, cell: &Cell<'_>) -> io::Result<()> {
        match (cell, self) {
            (Cell::Integer(value), _) => write!(line, "{value}"),
            (Cell::Real(value), Format::Csv) => write!(line, "{value}"),
            (Cell::Real(value), Format::JsonLines) => Ok(serde_json::to_writer(line, &json::real(*value))?),
            (Cell::Text(text), Format::Csv) => line.write_all(csv::field(text).as_bytes()),
            (Cell::Text(text), Format::JsonLines) => Ok(serde_json::to_writer(line, text)?),
        }
    }
}

/// A file of rows, each with a time, an LP and the model's own columns.
///
/// The extension chooses the format: `.csv` or none for CSV, and `.jsonl` or `.ndjson` for JSON Lines.
/// Clones share the file, so a simulation can write to a table while its caller asks for the
/// [`position`](Self::position). Call [`flush`](Self::flush) at the end: dropping the last clone also
/// writes the remaining rows, but can only print an error to standard error.
///
/// ```
/// # use warpline_output::Table;
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("waits.csv");
/// let table = Table::create(&path, &["customer", "wait"])?;
/// table.row(1.5, 7, &["Ada".into(), 0.25.into()])?;
/// table.flush()?;
/// assert_eq!(std::fs::read_to_string(&path)?, "time,lp,customer,wait\n1.5,7,Ada,0.25\n");
/// # Ok::<(), Box<dyn std::error::Error + Send + Sync>>(())
/// ```
#[derive(Clone)]
pub struct Table {
    spool: Spool,
    format: Format,
    /// What stands before each cell of a row, those for the time and the LP included.
    prefixes: Rc<[String]>,
    columns: Rc<[String]>,
}

impl Table {
    /// The columns of a trace: who sent the event, the event, the state after it, and what it sent, cancelled
    /// and emitted.
    pub const TRACE_COLUMNS: &[&str] = &["sender", "event", "state", "sent", "cancelled", "emitted"];

    /// Opens `path` for rows with these `columns`. An existing file keeps its contents until rows
    /// are written or the table is flushed. A pipe, a device or a name such as `/dev/stdout` is
    /// appended to, and `-` is standard output. A file that another process is writing is refused.
    pub fn create(path: impl AsRef<Path>, columns: &[&str]) -> Result<Table, Error> {
        Table::open(path.as_ref(), columns, None)
    }

    /// Opens `path` to go on from a [`position`](Self::position), which is usually a snapshot's note.
    ///
    /// Rows after the position are compared with the new ones, so none is doubled. They are cut off only
    /// from the first that differs. A new or empty file gets the rows from here on.
    ///
    /// # Errors
    ///
    /// If the file holds anything but the rows up to the position, or holds them in the other format.
    pub fn resume(path: impl AsRef<Path>, columns: &[&str], position: &[u8]) -> Result<Table, Error> {
        let path: &Path = path.as_ref();
        if file::length(path) == 0 {
            return Table::create(path, columns);
        }
        let name = path.display();
        let foreign = || position::foreign(path);
        let length: u64 = position::length(path, Positions::read(position).table)?;
        let holds = |format: &Format| {
            format.opening().starts_with(&file::read_part(path, 0, format.opening().len() as u64))
        };
        let held: Format = [Format::Csv, Format::JsonLines].into_iter().find(holds).ok_or_else(foreign)?;
        let (kind, extension): (&str, &str) = match (held, Format::of(path)?) {
            // The position in a CSV file is after its header.
            (Format::Csv, _) if length == 0 => return Err(foreign()),
            (Format::Csv, Format::JsonLines) => ("CSV", "csv"),
            (Format::JsonLines, Format::Csv) => ("JSON Lines", "jsonl"),
            _ => return Table::open(path, columns, Some(length)),
        };
        Err(Error::Config(format!(
            "{name} holds {kind}, but its name asks for another format; give it the extension .{extension}"
        )))
    }

    #[inline]
    fn open(path: &Path, columns: &[&str], length: Option<u64>) -> Result<Table, Error> {
        let format: Format = Format::of(path)?;
        let names = || ["time", "lp"].iter().chain(columns);
        let prefix = |(index, name): (usize, &&str)| match format {
            Format::Csv => if index == 0 { "" } else { "," }.to_owned(),
            Format::JsonLines => {
                format!("{}{}:", if index == 0 { '{' } else { ',' }, serde_json::Value::from(*name))
            }
        };
        let header: String = match format {
            Format::Csv => Vec::from_iter(names().map(|name| csv::field(name))).join(",") + "\n",
            Format::JsonLines => String::new(),
        };
        let prefixes = names().enumerate().map(prefix).collect();
        let columns = columns.iter().map(|&name| name.to_owned()).collect();
        Ok(Table { spool: Spool::open(path, header, length)?, format, prefixes, columns })
    }

    /// The columns that it was opened with.
    #[inline]
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// Adds a row, with one of `cells` for each column.
    #[inline]
    pub fn row(&self, time: f64, lp: LpId, cells: &[Cell<'_>]) -> Outcome {
        let columns: usize = self.columns.len();
        if cells.len() != columns {
            return Err(format!(
                "the row at time {time} has {} cells, but the table has {columns} columns; give one cell \
                 for each name in `COLUMNS`",
                cells.len()
            )
            .into());
        }
        Ok(self.spool.write(|line| {
            for (prefix, cell) in self.prefixes.iter().zip([time.into(), lp.into()].iter().chain(cells)) {
                line.extend_from_slice(prefix.as_bytes());
                self.format.write(line, cell)?;
            }
            line.write_all(if self.format == Format::Csv { b"\n" } else { b"}\n" })
        })?)
    }

    /// Puts all rows so far on the disk.
    #[inline]
    pub fn flush(&self) -> Result<(), Error> {
        self.spool.flush()
    }

    /// Flushes the table, and returns what [`resume`](Self::resume) needs to go on from here. It is
    /// empty for a pipe or a device.
    #[inline]
    pub fn position(&self) -> Result<Vec<u8>, Error> {
        self.spool.position()
    }

    /// The path that it was opened with.
    #[inline]
    pub fn path(&self) -> PathBuf {
        self.spool.path()
    }
}

impl std::fmt::Debug for Table {
    #[inline]
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Table").field(&self.path()).finish()
    }
}

impl From<&Table> for Spool {
    #[inline]
    fn from(table: &Table) -> Spool {
        table.spool.clone()
    }
}

/// The time of the first row of the table at `path`.
#[inline]
pub fn first_time(path: &Path) -> Option<f64> {
    String::from_utf8_lossy(&file::read_part(path, 0, TAIL_BYTES)).lines().take(2).find_map(time_of)
}

/// The last time that `time_of` finds in the whole lines at the end of the file at `path`, from the offset `start` on.
#[inline]
pub fn last_time(path: &Path, start: u64, time_of: &dyn Fn(&str) -> Option<f64>) -> Option<f64> {
    let from = start.max(file::length(path).saturating_sub(TAIL_BYTES));
    let tail = file::read_part(path, from, TAIL_BYTES);
    let lines = Vec::from_iter(tail.split_inclusive(|&byte| byte == b'\n').skip(usize::from(from > start)));
    lines.into_iter().rev().find_map(|line| time_of(str::from_utf8(line.strip_suffix(b"\n")?).ok()?))
}

/// The time of a `row` of a table in either format.
#[inline]
pub fn time_of(row: &str) -> Option<f64> {
    row.strip_prefix("{\"time\":").unwrap_or(row).split_once(',')?.0.parse().ok()
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn written(name: &str, cells: &[Cell<'_>]) -> String {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        Table::create(&path, &["a", "b", "c"]).unwrap().row(1.5, 7, cells).unwrap();
        fs::read_to_string(path).unwrap()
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
    fn a_table_goes_on_from_a_position_and_drops_what_came_after_only_for_another_row() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.csv");
        let table = Table::create(&path, &[]).unwrap();
        table.row(1.0, 0, &[]).unwrap();
        let position = table.position().unwrap();
        table.row(2.0, 1234, &[]).unwrap();
        table.flush().unwrap();

        let table = Table::resume(&path, &[], &position).unwrap();
        assert_eq!(table.position().unwrap(), position);
        assert_eq!(fs::read_to_string(&path).unwrap(), "time,lp\n1,0\n2,1234\n");
        assert_eq!([first_time(&path), last_time(&path, 0, &time_of)], [Some(1.0), Some(2.0)]);
        table.row(3.0, 0, &[]).unwrap();
        assert!(table.row(4.0, 0, &[1.into()]).unwrap_err().to_string().contains("COLUMNS"));
        table.flush().unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "time,lp\n1,0\n3,0\n");
        fs::write(&path, "time,lp\n").unwrap();
        assert!(Table::resume(&path, &[], &position).is_err());
    }

    #[test]
    fn a_position_before_the_first_row_does_not_fit_every_file() {
        let folder = tempfile::tempdir().unwrap();
        let position = Table::create(folder.path().join("out.jsonl"), &[]).unwrap().position().unwrap();
        for (name, text, fits) in [
            ("out.jsonl", "{\"time\":1,\"lp\":0}\n", true),
            ("notes.jsonl", "{\"title\":1}\n", false),
            ("other.csv", "time,lp\n1,0\n", false),
        ] {
            let path = folder.path().join(name);
            fs::write(&path, text).unwrap();
            assert_eq!(Table::resume(&path, &[], &position).is_ok(), fits, "{name}");
        }
    }
}
