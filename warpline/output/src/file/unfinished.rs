//! Tells a script that a file of rows is not whole, which the rows themselves do not show.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use super::{beside, is_stream, read_part};

const TEXT: &[u8] = b"The run that writes the file of this name has not reached its end.\n";

/// The file `NAME.unfinished` beside `NAME`. It stays until a run that writes `NAME` has reached its end.
pub struct Unfinished {
    path: PathBuf,
    is_new: bool,
}

impl Unfinished {
    /// Marks the file at `path`, unless it is a stream.
    #[inline]
    pub fn mark(path: &Path) -> Option<Unfinished> {
        let path = (!is_stream(path)).then(|| beside(path, "", ".unfinished"))?;
        // A folder that takes no new file is no reason to refuse the run.
        let is_new = File::create_new(&path).map(|mut file| file.write_all(TEXT)).is_ok();
        Some(Unfinished { path, is_new })
    }

    /// Whether the file had no mark before, and so holds no unfinished run.
    #[inline]
    pub fn is_new(&self) -> bool {
        self.is_new
    }

    /// Removes the mark, since the run has reached its end.
    #[inline]
    pub fn clear(&self) {
        if TEXT.starts_with(&read_part(&self.path, 0, TEXT.len() as u64 + 1)) {
            let _ = fs::remove_file(&self.path);
        }
    }

    /// Removes the mark if this run made it, since the run was refused and the file is as it was.
    #[inline]
    pub fn withdraw(&self) {
        if self.is_new {
            self.clear();
        }
    }
}
