//! A text file that goes on after a snapshot, as a table does.

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;

use warpline_core::{Error, Outcome};

use crate::file::{self, OutputFile};
use crate::position;

/// Text is written once it fills this many bytes.
const BUFFER_BYTES: usize = 1 << 16;

/// Clones share the file.
#[derive(Clone)]
pub struct ExportFile(Rc<RefCell<Writer>>);

struct Writer {
    file: OutputFile,
    buffer: String,
    written: u64,
    /// Whether the file of a saved run has had nothing added, and so is to be left as it is.
    untouched: bool,
}

impl ExportFile {
    /// Opens a new file that begins with `header`, or goes on from the position in a snapshot's `note`.
    pub fn open(path: &Path, header: String, note: Option<&[u8]>) -> Result<ExportFile, Error> {
        let has_text: bool =
            !file::is_stream(path) && path.metadata().is_ok_and(|metadata| metadata.len() > 0);
        let length: Option<u64> = match note.filter(|_| has_text) {
            None => None,
            Some(note) => Some(position::length(path, position::split(note).1)?),
        };
        Ok(ExportFile(Rc::new(RefCell::new(Writer {
            file: OutputFile::open(path, length.unwrap_or(0))?,
            buffer: if length.is_some() { String::new() } else { header },
            written: length.unwrap_or(0),
            untouched: length.is_some(),
        }))))
    }

    pub fn write(&self, text: &str) -> Outcome {
        let writer: &mut Writer = &mut self.0.borrow_mut();
        writer.buffer.push_str(text);
        writer.untouched &= text.is_empty();
        Ok(if writer.buffer.len() >= BUFFER_BYTES { writer.drain() } else { Ok(()) }?)
    }

    /// Puts all text so far on the disk.
    pub fn flush(&self) -> Result<(), Error> {
        let writer: &mut Writer = &mut self.0.borrow_mut();
        if writer.untouched {
            return Ok(());
        }
        writer.drain().and_then(|()| writer.file.sync()).map_err(Error::Output)
    }

    /// Flushes the file, and returns a snapshot's note with its position after that of a `table`.
    pub fn note(&self, table: &[u8]) -> Result<Vec<u8>, Error> {
        self.flush()?;
        let writer: &Writer = &self.0.borrow();
        Ok(position::join(table, &position::mark(writer.file.path(), writer.written)))
    }

    /// Cuts the file back now, by when no other replica has written more.
    pub fn cut_back(&self) -> Result<(), Error> {
        self.0.borrow_mut().drain().map_err(Error::Output)
    }
}

impl Writer {
    fn drain(&mut self) -> Result<(), String> {
        let outcome: Result<(), String> = self.file.write(self.buffer.as_bytes());
        self.written += self.buffer.len() as u64;
        self.buffer.clear();
        outcome
    }
}
