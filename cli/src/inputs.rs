//! Gives every build of a model the same input, although the model opens its files by itself.
//!
//! The bytes of each input are put aside when it is first read. A later build gets the file's own name for
//! as long as the file is unchanged. For a file that has changed, and for a pipe, it gets the name of a copy.
//! A folder is too large to put aside, so a build fails if a file in it has changed.

use std::collections::HashMap;
use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use tempfile::{SpooledTempFile, TempDir};
use warpline_output::file::{self, FileId};

use crate::failure::Failure;

/// The kept bytes move from memory to a temporary file beyond this size.
const MEMORY_BYTES: usize = 1 << 20;
/// A pipe may never end.
const MAX_PIPE_BYTES: u64 = 1 << 30;
/// A file that changes during this many builds in a row is one that the model writes, and so no input.
const ATTEMPTS: usize = 3;

/// What a command needs of its input files.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Need {
    /// Nothing: it builds the model once.
    Nothing,
    /// Their hashes: it builds the model once, and saves or compares its identity.
    Hashes,
    /// Their bytes: it builds the model many times.
    Bytes,
}

/// The inputs that have been read so far. Clones share them.
#[derive(Clone)]
pub(crate) struct Inputs {
    need: Need,
    store: Arc<Mutex<Store>>,
}

struct Store {
    bytes: SpooledTempFile,
    files: HashMap<PathBuf, Kept>,
    folders: HashMap<PathBuf, Folder>,
    /// What the command writes, which is no input even in a folder of inputs.
    outputs: Vec<FileId>,
}

struct Folder {
    hash: u64,
    files: Vec<(PathBuf, Option<Stamp>)>,
    /// Whether its contents are a part of the identity of a run.
    is_watched: bool,
}

#[derive(Clone, Copy)]
struct Kept {
    /// `None` for a pipe.
    stamp: Option<Stamp>,
    hash: u64,
    /// Where its bytes are in the store.
    start: u64,
    length: u64,
}

/// What changes whenever a regular file is written or replaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Stamp {
    length: u64,
    modified: Option<SystemTime>,
    /// The time of the inode's last change, which no program can set back.
    changed: (i64, i64),
}

/// The copies that stand in for inputs during one build.
#[derive(Default)]
pub(crate) struct Copies(Vec<(PathBuf, PathBuf, TempDir)>);

impl Copies {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The copy that stands in for `path`, if there is one.
    pub fn of(&self, path: &Path) -> Option<&Path> {
        self.0.iter().find(|(original, ..)| original == path).map(|(_, copy, _)| copy.as_path())
    }

    /// `text` from the model, with the user's name for each input.
    pub fn restore_names(&self, text: &str) -> String {
        self.0.iter().fold(text.to_owned(), |text, (original, copy, _)| {
            text.replace(&*copy.to_string_lossy(), &original.to_string_lossy())
        })
    }
}

impl Inputs {
    pub fn new<'a>(need: Need, outputs: impl IntoIterator<Item = &'a Path>) -> Inputs {
        let streams = FileId::of_standard_streams().into_iter().skip(1).flatten();
        let store = Store {
            bytes: SpooledTempFile::new(MEMORY_BYTES),
            files: HashMap::new(),
            folders: HashMap::new(),
            outputs: outputs.into_iter().flat_map(FileId::all).chain(streams).collect(),
        };
        Inputs { need, store: Arc::new(Mutex::new(store)) }
    }

    /// The hash of the file that a build has read at `path`, or of the inputs in the folder there.
    pub fn hash(&self, path: &Path) -> Option<u64> {
        let store = &mut *self.lock();
        let known =
            store.files.get(path).map(|kept| kept.hash).or(store.folders.get(path).map(|one| one.hash));
        if known.is_some() || self.need == Need::Nothing {
            return known;
        }
        let inputs = file::inputs_in(path, &store.outputs)?;
        let files = Vec::from_iter(inputs.iter().map(|input| (input.clone(), Stamp::of(input))));
        let hash = file::hash_of_inputs(path, &inputs)?;
        store.folders.insert(path.to_owned(), Folder { hash, files, is_watched: false });
        Some(hash)
    }

    /// If `path` is a folder that has been hashed, fails each later build for which a file in it has changed.
    pub fn watch(&self, path: &Path) {
        self.lock().folders.get_mut(path).into_iter().for_each(|folder| folder.is_watched = true);
    }

    fn check_folders(&self, paths: &[PathBuf]) -> Result<(), Failure> {
        let store = self.lock();
        let watched =
            paths.iter().filter_map(|path| store.folders.get(path)).filter(|folder| folder.is_watched);
        match watched.flat_map(|folder| &folder.files).find(|(path, stamp)| Stamp::of(path) != *stamp) {
            Some((path, _)) => Err(Failure::Refused(format!(
                "{} has changed since this command began; leave the inputs alone while it runs",
                path.display()
            ))),
            None => Ok(()),
        }
    }

    /// Calls `build`, which may read any of `paths` or its copy, so that it finds what the first build found.
    pub fn read<T>(
        &self,
        paths: &[PathBuf],
        build: impl Fn(&Copies) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        if self.need == Need::Nothing {
            return build(&Copies::default());
        }
        let mut attempts = 1..=ATTEMPTS;
        loop {
            let stamps = Vec::from_iter(paths.iter().map(|path| Stamp::of(path)));
            let mut copies = Copies::default();
            for (path, &stamp) in paths.iter().zip(&stamps) {
                let copy = self.lock().copy_if_needed(path, stamp).map_err(|error| refusal(path, &error))?;
                copies.0.extend(copy.map(|(copy, folder)| (path.clone(), copy, folder)));
            }
            let built = build(&copies);
            self.check_folders(paths)?;
            let mut steady = true;
            for (path, &stamp) in paths.iter().zip(&stamps).filter(|(path, _)| copies.of(path).is_none()) {
                // Only what the model has accepted is put aside, so a huge wrong file is refused quickly.
                if built.is_ok() && stamp.is_some() {
                    self.lock().keep(path, stamp, self.need).map_err(|error| refusal(path, &error))?;
                }
                steady &= stamp.is_none() || Stamp::of(path) == stamp;
            }
            if steady || attempts.next() == Some(ATTEMPTS) {
                return built;
            }
        }
    }

    fn lock(&self) -> MutexGuard<'_, Store> {
        self.store.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Store {
    /// Reads `path` for the first time, unless it has lost its `stamp` by the end of that.
    fn keep(&mut self, path: &Path, stamp: Option<Stamp>, need: Need) -> io::Result<()> {
        if self.files.contains_key(path) {
            return Ok(());
        }
        // The model says better why a file cannot be opened, or does not need it.
        let Ok(source) = File::open(path) else { return Ok(()) };
        let start = self.bytes.seek(SeekFrom::End(0))?;
        let (length, hash) = if stamp.is_some() && need == Need::Hashes {
            (0, file::hash(source)?)
        } else {
            let most = stamp.map_or(MAX_PIPE_BYTES, |stamp| stamp.length);
            let length = io::copy(&mut source.take(most + 1), &mut self.bytes)?;
            if stamp.is_none() && length > most {
                return Err(io::Error::other("a pipe may give at most 1 GiB; name a file"));
            }
            self.bytes.seek(SeekFrom::Start(start))?;
            (length, file::hash(&mut self.bytes)?)
        };
        if Stamp::of(path) == stamp {
            self.files.insert(path.to_owned(), Kept { stamp, hash, start, length });
        }
        Ok(())
    }

    /// A copy of what `path` first held, under the same file name, if `path` itself would give something else.
    fn copy_if_needed(
        &mut self,
        path: &Path,
        stamp: Option<Stamp>,
    ) -> io::Result<Option<(PathBuf, TempDir)>> {
        if path.metadata().is_ok_and(|metadata| is_pipe(&metadata)) {
            self.keep(path, None, Need::Bytes)?;
        }
        let Some(&kept) = self.files.get(path).filter(|kept| kept.stamp.is_none() || kept.stamp != stamp)
        else {
            return Ok(None);
        };
        let folder = tempfile::tempdir()?;
        let copy = folder.path().join(path.file_name().unwrap_or("input".as_ref()));
        self.bytes.seek(SeekFrom::Start(kept.start))?;
        io::copy(&mut (&mut self.bytes).take(kept.length), &mut File::create_new(&copy)?)?;
        Ok(Some((copy, folder)))
    }
}

impl Stamp {
    fn of(path: &Path) -> Option<Stamp> {
        let metadata = path.metadata().ok().filter(Metadata::is_file)?;
        #[cfg(unix)]
        let changed = {
            use std::os::unix::fs::MetadataExt;
            (metadata.ctime(), metadata.ctime_nsec())
        };
        #[cfg(not(unix))]
        let changed = (0, 0);
        Some(Stamp { length: metadata.len(), modified: metadata.modified().ok(), changed })
    }
}

#[cfg(unix)]
fn is_pipe(metadata: &Metadata) -> bool {
    std::os::unix::fs::FileTypeExt::is_fifo(&metadata.file_type())
}

#[cfg(not(unix))]
fn is_pipe(_: &Metadata) -> bool {
    false
}

fn refusal(path: &Path, error: &io::Error) -> Failure {
    Failure::Refused(format!("cannot keep the contents of {} for this command: {error}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_build_fails_once_a_file_in_a_folder_that_counts_has_changed() {
        let folder = tempfile::tempdir().unwrap();
        let (paths, inputs) = ([folder.path().to_owned()], Inputs::new(Need::Bytes, []));
        let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
        let build = || inputs.read(&paths, |_| Ok(())).map_err(|failure| failure.to_string());
        write("rates", "1");
        assert!(inputs.hash(folder.path()).is_some());
        write("rates", "22");
        assert_eq!(build(), Ok(()));
        inputs.watch(folder.path());
        assert!(build().unwrap_err().contains("rates has changed"));
    }
}
