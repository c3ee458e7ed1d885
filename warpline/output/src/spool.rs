//! Lines on their way to a file that goes on after a snapshot.

use std::cell::RefCell;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use warpline_core::Error;

use crate::file::{self, GrowingFile};
use crate::position;

/// Lines are written once they fill this many bytes.
const BUFFER_BYTES: usize = 1 << 16;

/// Says why the file may no longer be written, if there is a reason.
pub type Guard = Box<dyn Fn() -> Result<(), Error>>;

/// A buffered [`GrowingFile`]. Clones share it, and dropping the last writes what is left.
#[derive(Clone)]
pub struct Spool(Rc<RefCell<Writer>>);

struct Writer {
    file: GrowingFile,
    buffer: Vec<u8>,
    has_lines: bool,
    continued: bool,
    guard: Option<Guard>,
    /// The first write that failed. The file has a gap from there on, so every later call fails too.
    failure: Option<String>,
}

impl Spool {
    /// Opens a file that begins with `header`, or goes on after the `kept` bytes of a saved run.
    #[inline]
    pub fn open(path: &Path, header: String, kept: Option<u64>) -> Result<Spool, Error> {
        let buffer = if kept.is_some() { Vec::new() } else { header.into_bytes() };
        let file = GrowingFile::open(path, kept)?;
        let writer =
            Writer { file, buffer, has_lines: false, continued: kept.is_some(), guard: None, failure: None };
        Ok(Spool(Rc::new(RefCell::new(writer))))
    }

    /// Asks `guard` before each write from now on. A write that is delayed after that cannot reach a later run's rows.
    #[inline]
    pub fn guard(&self, guard: Guard) {
        let writer = &mut *self.0.borrow_mut();
        writer.guard = Some(guard);
        writer.file.hold_open();
    }

    /// Adds the whole lines that `append` puts at the end of its argument.
    pub fn write(&self, append: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> Result<(), String> {
        let writer = &mut *self.0.borrow_mut();
        append(&mut writer.buffer).map_err(|error| error.to_string())?;
        writer.has_lines = true;
        if writer.buffer.len() >= BUFFER_BYTES { writer.drain() } else { Ok(()) }
    }

    /// Hands the lines so far to the system. The first such call empties a file that is not continued.
    #[inline]
    pub fn drain(&self) -> Result<(), Error> {
        self.0.borrow_mut().drain().map_err(Error::Output)
    }

    /// Puts the lines so far on the disk.
    #[inline]
    pub fn flush(&self) -> Result<(), Error> {
        self.drain()?;
        let writer = &mut *self.0.borrow_mut();
        writer.file.sync().inspect_err(|fault| writer.failure = Some(fault.clone())).map_err(Error::Output)
    }

    /// Flushes the file of a run that has reached its end, and removes a line that a crash has torn there.
    ///
    /// # Errors
    ///
    /// Also if whole lines follow, which a longer run from the same snapshot wrote. They are kept.
    #[inline]
    pub fn finish(&self) -> Result<(), Error> {
        self.flush()?;
        let writer = &mut *self.0.borrow_mut();
        let (path, length) = (writer.file.path(), writer.file.length());
        if file::length(path) <= length {
            return Ok(());
        }
        if file::has_line_from(path, length) {
            return Err(position::later_output(path));
        }
        writer.file.cut().map_err(Error::Output)
    }

    /// See [`GrowingFile::protect`].
    #[inline]
    pub fn protect(&self) {
        self.0.borrow_mut().file.protect();
    }

    /// See [`GrowingFile::has_refused`].
    #[inline]
    pub fn has_refused(&self) -> bool {
        self.0.borrow().file.has_refused()
    }

    /// Flushes the file, and returns how far it reaches. That is empty for a stream.
    #[inline]
    pub fn position(&self) -> Result<Vec<u8>, Error> {
        self.flush()?;
        let file = &self.0.borrow().file;
        Ok(position::mark(file.path(), file.length()))
    }

    /// The bytes of this run so far, if it goes on in the file of a saved run.
    #[inline]
    pub fn continued_length(&self) -> Option<u64> {
        let writer = self.0.borrow();
        writer.continued.then(|| writer.file.length())
    }

    /// The path that it was opened with.
    #[inline]
    pub fn path(&self) -> PathBuf {
        self.0.borrow().file.path().to_owned()
    }
}

impl Writer {
    #[inline]
    fn drain(&mut self) -> Result<(), String> {
        if self.failure.is_none() {
            let allowed =
                self.guard.as_ref().map_or(Ok(()), |guard| guard()).map_err(|error| error.to_string());
            self.failure = allowed.and_then(|()| self.file.write(&self.buffer)).err();
        }
        self.buffer.clear();
        self.failure.clone().map_or(Ok(()), Err)
    }
}

impl Drop for Writer {
    #[inline]
    fn drop(&mut self) {
        // A caller that has had no error yet has no other way to hear of this one.
        if self.has_lines
            && !self.buffer.is_empty()
            && self.failure.is_none()
            && let Err(error) = self.drain()
        {
            let _ = writeln!(std::io::stderr(), "error: the last rows were not written: {error}");
        }
    }
}
