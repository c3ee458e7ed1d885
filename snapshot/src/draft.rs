//! A file that replaces another whole or not at all.

use std::ffi::OsString;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// Grows beside its target, under a fixed name, so that crashes leave at most one behind.
pub(crate) struct Draft {
    target: PathBuf,
    /// `None` once it has become the target.
    path: Option<PathBuf>,
    file: BufWriter<File>,
}

impl Draft {
    /// Ranks that replace the same target each have their own draft.
    pub fn create(target: &Path, rank: usize) -> io::Result<Draft> {
        // Through a link, it is the linked file that is replaced.
        let target: PathBuf = fs::canonicalize(target).unwrap_or_else(|_| target.to_owned());
        let existing: Option<fs::Metadata> = fs::metadata(&target).ok();
        if existing.as_ref().is_some_and(|metadata: &fs::Metadata| !metadata.is_file()) {
            return Err(io::Error::other("it is not a regular file"));
        }
        let mut path: OsString = target.clone().into();
        path.push(format!(".{rank}.partial"));
        let file: File = OpenOptions::new().write(true).create(true).truncate(false).open(&path)?;
        // Some network file systems have no locks, which is no reason not to save.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(io::Error::other("another run is saving to it"));
        }
        let draft: Draft = Draft { target, path: Some(path.into()), file: BufWriter::new(file) };
        draft.file.get_ref().set_len(0)?;
        if let Some(metadata) = existing {
            draft.file.get_ref().set_permissions(metadata.permissions())?;
        }
        Ok(draft)
    }

    /// Puts the contents on the disk, then the name.
    pub fn publish(mut self) -> io::Result<()> {
        self.file.flush()?;
        self.file.get_ref().sync_all()?;
        fs::rename(self.path.as_ref().expect("a draft is published once"), &self.target)?;
        self.path = None;
        if cfg!(unix) {
            let folder: Option<&Path> =
                self.target.parent().filter(|folder: &&Path| *folder != Path::new(""));
            File::open(folder.unwrap_or(Path::new(".")))?.sync_all()?;
        }
        Ok(())
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(path) = &self.path {
            // If it stays, the next save overwrites it.
            let _ = fs::remove_file(path);
        }
    }
}
