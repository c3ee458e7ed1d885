//! A file that a run adds to as it goes.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use warpline_core::Error;

use super::{Claim, Sharing, is_stream, open_stream, place, refusal};

/// A file that is opened before a run, so that a bad path is refused at once, but keeps its
/// contents until the first write. If it is new and stays empty, it is removed again.
///
/// A resumed run finds bytes that an earlier run wrote after the snapshot. It writes the same ones, so
/// they stay. They are cut off only from a point at which the two runs differ.
pub struct GrowingFile {
    path: PathBuf,
    sink: Sink,
    /// The bytes that belong to this run.
    length: u64,
    /// Whether the bytes of an earlier run are refused, and not cut off, where this run's differ.
    is_protected: bool,
    has_refused: bool,
    _claim: Claim,
    /// Present on a rank, which may outlive its claim.
    _held: Option<File>,
}

enum Sink {
    Stream(Box<dyn Write>),
    File { file: File, rest: Rest },
}

/// What the file holds after the bytes of this run.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Rest {
    /// Nothing, because opening it made it.
    Created,
    /// Another run's output, which the first write replaces.
    Unrelated,
    /// What an earlier run wrote from the same snapshot, up to this offset.
    Ahead(u64),
    /// The same, but it has turned out to differ from what this run writes.
    Stale,
    /// Nothing that matters.
    None,
}

impl GrowingFile {
    /// Opens `path` to write from its start, or to go on after `kept` bytes. A stream is added to.
    #[inline]
    pub fn open(path: &Path, kept: Option<u64>) -> Result<GrowingFile, Error> {
        let claim = Claim::take(path, Sharing::Process)?;
        let open_file = || -> io::Result<Sink> {
            let rest = match kept {
                Some(_) => Rest::Ahead(super::length(path)),
                None if super::length(path) > 0 => Rest::Unrelated,
                None if path.exists() => Rest::None,
                None => Rest::Created,
            };
            let mut options = OpenOptions::new();
            Ok(Sink::File { file: options.read(kept.is_some()).write(true).create(true).open(path)?, rest })
        };
        let sink = if is_stream(path) { open_stream(path).map(Sink::Stream) } else { open_file() };
        let sink = sink.map_err(|error| refusal(path, error))?;
        Ok(GrowingFile {
            path: path.to_owned(),
            sink,
            length: kept.unwrap_or(0),
            is_protected: false,
            has_refused: false,
            _claim: claim,
            _held: None,
        })
    }

    /// The path that it was opened with.
    #[inline]
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The bytes that this run, and the run that it resumes, have written.
    #[inline]
    pub fn length(&self) -> u64 {
        self.length
    }

    /// Lets a later run see that this process has the file open, even once it has lost its claim.
    #[inline]
    pub fn hold_open(&mut self) {
        self._held = super::claim::hold_open(&self.path);
    }

    /// Makes a write fail that would replace whole lines of an earlier run with other ones.
    #[inline]
    pub fn protect(&mut self) {
        self.is_protected = true;
    }

    /// Whether a write has failed for that reason.
    #[inline]
    pub fn has_refused(&self) -> bool {
        self.has_refused
    }

    /// Adds `bytes`.
    #[inline]
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), String> {
        let start = self.length;
        if self.is_protected && matches!(self.sink, Sink::File { rest: Rest::Ahead(end), .. } if start < end)
        {
            let found = super::read_part(&self.path, start, bytes.len() as u64);
            let differs = found.iter().zip(bytes).position(|(old, new)| old != new);
            if differs.is_some_and(|offset| super::has_line_from(&self.path, start + offset as u64)) {
                self.has_refused = true;
                return Err(format!(
                    "{} holds other output from after the snapshot, which is kept; give the options of the run that \
                     wrote it, or name a new file",
                    self.path.display()
                ));
            }
        }
        self.length += bytes.len() as u64;
        let written = match &mut self.sink {
            Sink::Stream(stream) => stream.write_all(bytes).and_then(|()| stream.flush()),
            Sink::File { file, rest } => write_at(file, rest, start, bytes),
        };
        written.map_err(|error| self.explain(&error))
    }

    /// Waits until the disk has all that was written. Some file systems report a full disk only here.
    #[inline]
    pub fn sync(&mut self) -> Result<(), String> {
        if matches!(self.sink, Sink::File { rest: Rest::Stale, .. }) {
            self.cut()?;
        }
        let Sink::File { file, .. } = &self.sink else { return Ok(()) };
        file.sync_data().map_err(|error| self.explain(&error))
    }

    /// Removes whatever follows the bytes of this run.
    #[inline]
    pub fn cut(&mut self) -> Result<(), String> {
        let Sink::File { file, rest } = &mut self.sink else { return Ok(()) };
        *rest = Rest::None;
        file.set_len(self.length).map_err(|error| self.explain(&error))
    }

    #[inline]
    fn explain(&self, error: &io::Error) -> String {
        format!("{}: {error}; the file is incomplete", self.path.display())
    }
}

#[inline]
fn write_at(file: &mut File, rest: &mut Rest, start: u64, bytes: &[u8]) -> io::Result<()> {
    match *rest {
        // A cut could only remove what other replicas have written.
        Rest::Created => *rest = Rest::None,
        Rest::Unrelated => {
            *rest = Rest::None;
            file.set_len(0)?;
        }
        Rest::Ahead(end) if start < end => {
            let (overlap, mut found) = ((end - start).min(bytes.len() as u64), Vec::new());
            file.seek(SeekFrom::Start(start))?;
            file.take(overlap).read_to_end(&mut found)?;
            if found == bytes {
                return Ok(());
            } else if !bytes.starts_with(&found) {
                // The cut waits for a sync. Replicas share the file, and only there is none ahead of another.
                *rest = Rest::Stale;
            }
        }
        _ => {}
    }
    file.seek(SeekFrom::Start(start))?;
    file.write_all(bytes)
}

impl Drop for GrowingFile {
    #[inline]
    fn drop(&mut self) {
        // Whoever wants to hear of an error calls `sync`.
        match self.sink {
            Sink::File { rest: Rest::Stale, .. } => drop(self.cut()),
            // Another replica may have filled the file. Through a link that led nowhere, it is the linked file that is new.
            Sink::File { rest: Rest::Created, .. } if super::length(&self.path) == 0 => {
                drop(fs::remove_file(place(&self.path)));
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_file_that_gets_no_write_is_removed_unless_another_replica_has_filled_it() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("rows");
        let left = ["", "rows of the replica\n"].map(|rows| {
            let sleeper = GrowingFile::open(&path, None).unwrap();
            fs::write(&path, rows).unwrap();
            drop(sleeper);
            fs::read_to_string(&path).ok()
        });
        assert_eq!(left, [None, Some("rows of the replica\n".to_owned())]);
    }

    #[test]
    fn a_late_first_write_to_a_file_that_was_new_or_empty_keeps_the_rows_of_other_replicas() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("empty"), "").unwrap();
        for path in ["new", "empty"].map(|name| folder.path().join(name)) {
            let mut sleeper = GrowingFile::open(&path, None).unwrap();
            fs::write(&path, "first\nsecond\n").unwrap();
            sleeper.write(b"first\n").unwrap();
            assert_eq!(fs::read_to_string(&path).unwrap(), "first\nsecond\n");
        }
    }
}
