//! Every file that Warpline writes goes through here, so that none loses data.
//!
//! A [`Claim`] keeps two runs off one file. A [`GrowingFile`] gets rows as a run goes on, and never cuts
//! what a resumed run would write again. A [`WholeFile`] is replaced by renaming, or not at all.

mod claim;
mod draft;
mod folder;
mod growing;
mod id;
mod reread;
mod unfinished;
mod whole;

use std::fs::{self, File, OpenOptions};
use std::hash::Hasher;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

pub use claim::{Claim, Sharing};
pub use draft::{Draft, drafts_of};
use fnv::FnvHasher;
pub use folder::{hash_of_inputs, inputs_in};
pub use growing::GrowingFile;
pub use id::FileId;
pub use reread::Rereadable;
pub use unfinished::Unfinished;
use warpline_core::Error;
pub use whole::WholeFile;

/// The first bytes of every snapshot.
pub const SNAPSHOT_SIGNATURE: &[u8] = b"WARPSNAP";
/// The first bytes of every journal of a study.
pub const JOURNAL_SIGNATURE: &[u8] = b"{\"warpline-study\":";

/// Linux follows no longer chain of symbolic links.
const MAX_LINKS: usize = 40;

/// Whether `path` is `-`, which stands for standard output.
#[inline]
pub fn is_standard_output(path: &Path) -> bool {
    path == Path::new("-")
}

/// Whether `path` is standard output, a pipe, a device, or a descriptor that this process was given,
/// such as `/dev/fd/3`. Whoever opened that has decided whether to empty the file behind it.
#[inline]
pub fn is_stream(path: &Path) -> bool {
    let is_descriptor = |link: PathBuf| {
        let folder = link.parent().and_then(|folder| fs::canonicalize(folder).ok());
        folder.is_some_and(|folder| {
            folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd"))
        })
    };
    is_standard_output(path)
        || path.metadata().is_ok_and(|metadata| !metadata.is_file())
        || links(path).any(is_descriptor)
}

/// The bytes in the regular file at `path`, or 0 if there is none.
#[inline]
pub fn length(path: &Path) -> u64 {
    if is_stream(path) { 0 } else { path.metadata().map_or(0, |metadata| metadata.len()) }
}

/// Up to `length` bytes from `start` on. There are none unless `path` is a readable, regular file.
#[inline]
pub fn read_part(path: &Path, start: u64, length: u64) -> Vec<u8> {
    let read = || -> io::Result<Vec<u8>> {
        let (mut file, mut bytes) = (File::open(path)?, Vec::new());
        file.seek(SeekFrom::Start(start))?;
        file.take(length).read_to_end(&mut bytes)?;
        Ok(bytes)
    };
    // Opening a named pipe would wait for a writer.
    if path.is_file() && !is_standard_output(path) { read().unwrap_or_default() } else { Vec::new() }
}

/// Whether `path` is a regular file that begins with `signature`.
#[inline]
pub fn starts_with(path: &Path, signature: &[u8]) -> bool {
    read_part(path, 0, signature.len() as u64) == signature
}

/// Whether a line ends in the file at `path` at the offset `start` or later. One that cannot be read may have one.
#[inline]
pub fn has_line_from(path: &Path, start: u64) -> bool {
    let search = || -> io::Result<bool> {
        let (mut rest, mut line) = (io::BufReader::new(File::open(path)?), Vec::new());
        rest.seek(SeekFrom::Start(start))?;
        io::BufRead::read_until(&mut rest, b'\n', &mut line)?;
        Ok(line.ends_with(b"\n"))
    };
    search().unwrap_or(true)
}

/// The 64-bit FNV-1a hash of all that `source` gives. Snapshots and journals hold it.
pub fn hash(mut source: impl Read) -> io::Result<u64> {
    struct Sink(FnvHasher);

    impl Write for Sink {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.write(bytes);
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let mut sink = Sink(FnvHasher::default());
    io::copy(&mut source, &mut sink).map(|_| sink.0.finish())
}

/// The name of a companion of the file at `path`, in the folder where that file really lies.
#[inline]
pub fn beside(path: &Path, prefix: &str, suffix: &str) -> PathBuf {
    let place = place(path);
    let mut name = std::ffi::OsString::from(prefix);
    name.extend([place.file_name().unwrap_or_default(), suffix.as_ref()]);
    place.with_file_name(name)
}

/// `path`, and each symbolic link that it leads to.
#[inline]
fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    std::iter::successors(std::path::absolute(path).ok(), follow).take(MAX_LINKS)
}

/// Where the file that `path` names lies, or would lie: the same for every spelling and symbolic link.
#[inline]
fn place(path: &Path) -> PathBuf {
    let last = links(path).last().unwrap_or_else(|| path.to_owned());
    let resolve = || Some(fs::canonicalize(last.parent()?).ok()?.join(last.file_name()?));
    resolve().unwrap_or(last)
}

/// Opens a path that [`is_stream`], to add to its end.
#[inline]
fn open_stream(path: &Path) -> io::Result<Box<dyn Write>> {
    Ok(match is_standard_output(path) {
        true => Box::new(io::stdout()),
        false => Box::new(OpenOptions::new().append(true).open(path)?),
    })
}

fn refusal(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Config(format!("cannot write {}: {cause}", path.display()))
}
