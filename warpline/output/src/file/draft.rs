//! The next contents of a file, until they replace it.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::{beside, is_stream, place};

/// A draft of `NAME` is named `.NAME.`, this many random characters, and the suffix.
const RANDOM_CHARACTERS: usize = 6;
const SUFFIX: &str = ".partial";

/// The next contents of a file. They grow in a hidden file beside it, which is removed unless it is published.
pub struct Draft {
    target: PathBuf,
    file: BufWriter<NamedTempFile>,
}

impl Draft {
    /// Starts new contents for `target`. Through a link, it is the linked file that is replaced.
    #[inline]
    pub fn create(target: &Path) -> io::Result<Draft> {
        if is_stream(target) {
            return Err(io::Error::other("it is not a regular file"));
        }
        let stem = beside(target, ".", ".");
        remove_abandoned_drafts(target);
        let file = tempfile::Builder::new()
            .prefix(stem.file_name().unwrap_or_default())
            .rand_bytes(RANDOM_CHARACTERS)
            .suffix(SUFFIX)
            .make_in(stem.parent().unwrap_or(Path::new(".")), |path| File::create_new(path))?;
        // The lock tells this draft from one that a crash has left.
        let _ = file.as_file().try_lock();
        if let Ok(existing) = target.metadata() {
            // Renaming would replace a file that its owner has protected.
            OpenOptions::new().write(true).open(target)?;
            file.as_file().set_permissions(existing.permissions())?;
        }
        Ok(Draft { target: place(target), file: BufWriter::new(file) })
    }

    /// Puts the contents on the disk, which can take long.
    #[inline]
    pub fn sync(&mut self) -> io::Result<()> {
        self.file.flush()?;
        self.file.get_ref().as_file().sync_all()
    }

    /// Puts the contents on the disk if that is still to do, and then the name.
    #[inline]
    pub fn publish(mut self) -> io::Result<()> {
        self.sync()?;
        let file = self.file.into_inner().map_err(io::IntoInnerError::into_error)?;
        let _ = file.persist(&self.target)?.unlock();
        match self.target.parent() {
            Some(folder) if cfg!(unix) => File::open(folder)?.sync_all(),
            _ => Ok(()),
        }
    }
}

impl Write for Draft {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    #[inline]
    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// The drafts that lie beside `target`, whoever owns them.
#[inline]
pub fn drafts_of(target: &Path) -> Vec<PathBuf> {
    let stem = beside(target, ".", ".");
    let (Some(folder), Some(prefix)) = (stem.parent(), stem.file_name()) else { return Vec::new() };
    let is_draft = |entry: &fs::DirEntry| {
        (entry.file_name().as_encoded_bytes().strip_prefix(prefix.as_encoded_bytes()))
            .and_then(|rest| rest.strip_suffix(SUFFIX.as_bytes()))
            .is_some_and(|random| random.len() == RANDOM_CHARACTERS)
    };
    fs::read_dir(folder).into_iter().flatten().flatten().filter(is_draft).map(|entry| entry.path()).collect()
}

/// Removes the drafts of `target` that crashed runs have left.
#[inline]
fn remove_abandoned_drafts(target: &Path) {
    for draft in drafts_of(target) {
        // An empty draft may be one that is about to be locked.
        if super::length(&draft) > 0 && File::open(&draft).is_ok_and(|file| file.try_lock().is_ok()) {
            let _ = fs::remove_file(draft);
        }
    }
}
