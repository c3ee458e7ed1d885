//! The inputs in a folder that a model is given.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use super::{FileId, JOURNAL_SIGNATURE, SNAPSHOT_SIGNATURE, hash, starts_with};

/// The most entries below a folder that are looked at. Links may lead in a circle.
const MOST_ENTRIES: usize = 100_000;
/// The extensions of files that grow beside a run: logs, as batch systems name them, and our own marks.
const BYSTANDERS: [&str; 4] = ["log", "out", "err", "unfinished"];

/// The files below `folder` that may be inputs, in a fixed order, or `None` if it is no folder. Hidden files, logs,
/// snapshots, journals and the `outputs` are left out.
#[inline]
pub fn inputs_in(folder: &Path, outputs: &[FileId]) -> Option<Vec<PathBuf>> {
    // The root is more likely a separator than an input.
    let mut open = folder.parent().filter(|_| folder.is_dir()).map(|_| vec![folder.to_owned()])?;
    let mut inputs = Vec::new();
    for _ in 0..MOST_ENTRIES {
        let Some(path) = open.pop() else { break };
        if let Ok(entries) = fs::read_dir(&path) {
            let first = open.len();
            let shown =
                entries.flatten().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
            open.extend(shown.map(|entry| entry.path()));
            open[first..].sort_unstable();
        } else if path.is_file()
            && !path.extension().is_some_and(|extension| BYSTANDERS.iter().any(|known| extension == *known))
            && !FileId::all(&path).any(|id| outputs.contains(&id))
            && ![SNAPSHOT_SIGNATURE, JOURNAL_SIGNATURE].iter().any(|signature| starts_with(&path, signature))
        {
            inputs.push(path);
        }
    }
    Some(inputs)
}

/// A hash of the bytes of the `files` below `folder`, and of their names within it.
#[inline]
pub fn hash_of_inputs(folder: &Path, files: &[PathBuf]) -> Option<u64> {
    let mut listing = Vec::new();
    for path in files {
        let name = Vec::from_iter(path.strip_prefix(folder).ok()?.iter().map(|part| part.to_string_lossy()));
        let contents = File::open(path).and_then(hash).unwrap_or(0);
        writeln!(listing, "{}\0{contents}", name.join("/")).ok()?;
    }
    hash(&listing[..]).ok()
}
