//! Tells whether two paths name one file.

use std::fs::Metadata;
use std::path::{Path, PathBuf};

/// What all names of one regular file have in common, whether or not it exists yet.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum FileId {
    /// The device and the inode, which hard links share too.
    Node(u64, u64),
    /// The place of a file that does not exist, or of any file on a system with no inodes.
    Place(PathBuf),
}

impl FileId {
    /// That of the regular file to which `path` leads, or which writing to `path` would make.
    #[inline]
    pub fn of(path: &Path) -> Option<FileId> {
        let place = || FileId::Place(super::place(path));
        match path.metadata() {
            _ if super::is_standard_output(path) => None,
            Ok(metadata) => metadata.is_file().then(|| node(&metadata).unwrap_or_else(place)),
            Err(_) => Some(place()),
        }
    }

    /// That, and the one that the file had before it was made.
    #[inline]
    pub fn all(path: &Path) -> impl Iterator<Item = FileId> + use<> {
        FileId::of(path).map(|id| [id, FileId::Place(super::place(path))]).into_iter().flatten()
    }

    /// Those behind standard input, output and error.
    #[cfg(unix)]
    #[inline]
    pub fn of_standard_streams() -> [Option<FileId>; 3] {
        use std::io;
        use std::os::fd::AsFd;

        [io::stdin().as_fd(), io::stdout().as_fd(), io::stderr().as_fd()]
            .map(|stream| node(&std::fs::File::from(stream.try_clone_to_owned().ok()?).metadata().ok()?))
    }

    /// Only on Unix does the standard library tell the files behind streams.
    #[cfg(not(unix))]
    #[inline]
    pub fn of_standard_streams() -> [Option<FileId>; 3] {
        [None, None, None]
    }
}

#[cfg(unix)]
#[inline]
pub(super) fn node(metadata: &Metadata) -> Option<FileId> {
    use std::os::unix::fs::MetadataExt;

    metadata.is_file().then(|| FileId::Node(metadata.dev(), metadata.ino()))
}

#[cfg(not(unix))]
#[inline]
pub(super) fn node(_: &Metadata) -> Option<FileId> {
    None
}

#[cfg(unix)]
#[inline]
pub(super) fn has_hard_links(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| std::os::unix::fs::MetadataExt::nlink(&metadata) > 1)
}

#[cfg(not(unix))]
#[inline]
pub(super) fn has_hard_links(_: &Path) -> bool {
    false
}
