//! Files that are written without losing data, however their paths are spelled or linked.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use warpline_core::Error;

/// Linux follows no longer chain of symbolic links.
const MAX_LINKS: usize = 40;

/// A file that is opened before a run, so that a bad path is refused at once, but keeps its
/// contents until the first write. If it is new and gets no write, it is removed again.
pub struct OutputFile {
    path: PathBuf,
    file: File,
    stream: bool,
    /// Where the file is, if opening it made it.
    created: Option<PathBuf>,
    /// The length to cut the file to before the first write, until that has been done.
    keep: Option<u64>,
}

impl OutputFile {
    /// Opens `path` to write after its first `keep` bytes, or at its end if it is a stream.
    pub fn open(path: &Path, keep: u64) -> Result<OutputFile, Error> {
        let (new, stream): (bool, bool) = (!path.exists(), is_stream(path));
        let file: File = OpenOptions::new()
            .write(true)
            .append(stream)
            .create(true)
            .truncate(false)
            .open(path)
            .map_err(|error| Error::Config(format!("cannot write {}: {error}", path.display())))?;
        // Through a link that led nowhere, it is the linked file that is new.
        let created: Option<PathBuf> = fs::canonicalize(path).ok().filter(|_| new);
        Ok(OutputFile { path: path.to_owned(), file, stream, created, keep: Some(keep) })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<(), String> {
        self.truncate().and_then(|()| self.file.write_all(bytes)).map_err(|error| self.explain(&error))
    }

    /// Waits until the disk has all that was written. Some file systems report a full disk only here.
    pub fn sync(&mut self) -> Result<(), String> {
        let synced: io::Result<()> = if self.stream { Ok(()) } else { self.file.sync_data() };
        synced.map_err(|error| self.explain(&error))
    }

    fn truncate(&mut self) -> io::Result<()> {
        if let Some(keep) = self.keep.take().filter(|_| !self.stream) {
            self.file.set_len(keep)?;
            self.file.seek(SeekFrom::Start(keep))?;
        }
        Ok(())
    }

    fn explain(&self, error: &io::Error) -> String {
        format!("{}: {error}; the file is incomplete", self.path.display())
    }
}

impl Drop for OutputFile {
    fn drop(&mut self) {
        if let Some(path) = self.created.as_ref().filter(|_| self.keep.is_some()) {
            // At worst an empty file stays behind.
            let _ = fs::remove_file(path);
        }
    }
}

/// Whether `path` is a pipe, a device, or a descriptor that this process was given, such as
/// `/dev/fd/3`. Whoever opened that has decided whether to empty the file behind it.
pub fn is_stream(path: &Path) -> bool {
    let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    let is_descriptor = |link: PathBuf| {
        let folder: Option<PathBuf> = link.parent().and_then(|folder| fs::canonicalize(folder).ok());
        folder.is_some_and(|folder| {
            folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd"))
        })
    };
    path.metadata().is_ok_and(|metadata| !metadata.is_file())
        || std::iter::successors(std::path::absolute(path).ok(), follow).take(MAX_LINKS).any(is_descriptor)
}

/// Up to `length` bytes from `start` on. There are none unless `path` is a readable, regular file.
pub fn read_part(path: &Path, start: u64, length: u64) -> Vec<u8> {
    let read = || -> io::Result<Vec<u8>> {
        let (mut file, mut bytes): (File, Vec<u8>) = (File::open(path)?, Vec::new());
        file.seek(SeekFrom::Start(start))?;
        file.take(length).read_to_end(&mut bytes)?;
        Ok(bytes)
    };
    // Opening a named pipe would wait for a writer.
    if path.is_file() { read().unwrap_or_default() } else { Vec::new() }
}

/// What all names of one regular file have in common.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileId(#[cfg(unix)] (u64, u64), #[cfg(not(unix))] PathBuf);

#[cfg(unix)]
impl FileId {
    /// That of the regular file to which `path` leads, if there is one.
    pub fn of(path: &Path) -> Option<FileId> {
        FileId::from_metadata(path.metadata().ok()?)
    }

    /// Those behind standard input, output and error.
    pub fn of_standard_streams() -> [Option<FileId>; 3] {
        use std::os::fd::AsFd;

        [io::stdin().as_fd(), io::stdout().as_fd(), io::stderr().as_fd()].map(|stream| {
            FileId::from_metadata(File::from(stream.try_clone_to_owned().ok()?).metadata().ok()?)
        })
    }

    fn from_metadata(metadata: Metadata) -> Option<FileId> {
        use std::os::unix::fs::MetadataExt;

        metadata.is_file().then(|| FileId((metadata.dev(), metadata.ino())))
    }
}

/// Elsewhere the standard library tells neither hard links nor the files behind streams.
#[cfg(not(unix))]
impl FileId {
    pub fn of(path: &Path) -> Option<FileId> {
        path.metadata().ok().filter(Metadata::is_file).and(fs::canonicalize(path).ok()).map(FileId)
    }

    pub fn of_standard_streams() -> [Option<FileId>; 3] {
        [None, None, None]
    }
}

/// Whether saving a snapshot as `snapshot` would write over the existing file `other`: by replacing
/// it, or because it has the name `SNAPSHOT.RANK.partial`, under which a snapshot grows.
pub fn snapshot_overwrites(snapshot: &Path, ranks: usize, other: &FileId) -> bool {
    let target: PathBuf = fs::canonicalize(snapshot).unwrap_or_else(|_| snapshot.to_owned());
    let drafts = (0..ranks).map(|rank| {
        let mut draft = target.clone().into_os_string();
        draft.push(format!(".{rank}.partial"));
        PathBuf::from(draft)
    });
    drafts.chain([target.clone()]).any(|path| FileId::of(&path).as_ref() == Some(other))
}
