//! A file that a run will write. It is opened before the run, so that a bad path is refused at
//! once, but keeps its contents until the run has something to put in it.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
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

/// Refuses to let `option` replace a file of another kind: one whose extension does not start with
/// `extension`, and whose contents do not start with `signature`.
pub(crate) fn spare_other_kinds(
    option: &str,
    path: &Path,
    extension: &str,
    signature: &[u8],
) -> Result<(), Failure> {
    let named: bool =
        path.extension().is_some_and(|own| own.to_string_lossy().to_lowercase().starts_with(extension));
    let mut start: Vec<u8> = Vec::new();
    if !named && path.is_file() {
        // One that cannot be read is left to whoever writes it.
        let _ =
            File::open(path).and_then(|file: File| file.take(signature.len() as u64).read_to_end(&mut start));
    }
    if start.eq_ignore_ascii_case(&signature[..start.len()]) {
        return Ok(());
    }
    Err(Failure::Refused(format!(
        "{option} {} would overwrite a file of another kind; remove it, or name another",
        path.display()
    )))
}

/// Whether both paths lead to one regular file.
pub(crate) fn same_file(one: &Path, other: &Path) -> bool {
    one.is_file() && fs::canonicalize(one).is_ok_and(|one: PathBuf| fs::canonicalize(other).ok() == Some(one))
}
