//! A file that a run will write. It is opened before the run, so that a bad path is refused at
//! once, but keeps its contents until the run has something to put in it.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::failure::Failure;

pub(crate) struct Target {
    path: PathBuf,
    file: File,
    /// Devices and pipes can be neither truncated nor synced.
    regular: bool,
    created: bool,
    /// The length to cut the file to before the first write, until that has been done.
    keep: Option<u64>,
}

impl Target {
    /// Opens `path` to write after its first `keep` bytes.
    pub fn open(path: &Path, keep: u64) -> Result<Target, Failure> {
        let refuse = |error: io::Error| Failure::Refused(format!("cannot write {}: {error}", path.display()));
        let created: bool = fs::symlink_metadata(path).is_err();
        let file: File =
            OpenOptions::new().write(true).create(true).truncate(false).open(path).map_err(refuse)?;
        let metadata: fs::Metadata = file.metadata().map_err(refuse)?;
        let target: Target =
            Target { path: path.to_owned(), file, regular: metadata.is_file(), created, keep: Some(keep) };
        if target.regular && metadata.len() < keep {
            return Err(Failure::Refused(format!(
                "{} has {} bytes, but the run had written {keep}; name the file that it wrote to",
                path.display(),
                metadata.len()
            )));
        }
        Ok(target)
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<(), String> {
        self.truncate()
            .and_then(|()| self.file.write_all(bytes))
            .map_err(|error: io::Error| self.explain(&error))
    }

    /// Waits until the disk has all that was written. Some file systems report a full disk only here.
    pub fn sync(&mut self) -> Result<(), String> {
        let synced: io::Result<()> = if self.regular { self.file.sync_data() } else { Ok(()) };
        synced.map_err(|error: io::Error| self.explain(&error))
    }

    fn truncate(&mut self) -> io::Result<()> {
        if let Some(keep) = self.keep.take().filter(|_| self.regular) {
            self.file.set_len(keep)?;
            self.file.seek(SeekFrom::Start(keep))?;
        }
        Ok(())
    }

    fn explain(&self, error: &io::Error) -> String {
        format!("{}: {error}; the file is incomplete", self.path.display())
    }
}

impl Drop for Target {
    fn drop(&mut self) {
        if self.created && self.keep.is_some() {
            // At worst an empty file stays behind.
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// Whether both paths lead to one regular file.
pub(crate) fn same_file(one: &Path, other: &Path) -> bool {
    one.is_file() && fs::canonicalize(one).is_ok_and(|one: PathBuf| fs::canonicalize(other).ok() == Some(one))
}
