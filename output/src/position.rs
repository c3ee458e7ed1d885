//! How far a file had been written when a run was saved.
//!
//! A position is a length and a checksum of the bytes just before it, or is empty. A snapshot's note is
//! the position of its table, which the position of an export and the byte `E` may follow.

use std::path::Path;

use warpline_core::Error;

use crate::file;

const BYTES: usize = 12;
/// So many bytes before a position tell the output file from any other.
const TAIL_BYTES: u64 = 4096;

/// The position after `length` bytes. It is empty if the file does not have those.
pub(crate) fn mark(path: &Path, length: u64) -> Vec<u8> {
    let wanted: u64 = length.min(TAIL_BYTES);
    let tail: Vec<u8> = file::read_part(path, length - wanted, wanted);
    if file::is_stream(path) || tail.len() as u64 != wanted {
        return Vec::new();
    }
    [&length.to_le_bytes()[..], &crc32fast::hash(&tail).to_le_bytes()].concat()
}

/// The length in `position`, if it was taken of this file.
pub(crate) fn length(path: &Path, position: &[u8]) -> Result<u64, Error> {
    let length: Option<u64> = position.first_chunk().copied().map(u64::from_le_bytes);
    length.filter(|&length: &u64| mark(path, length) == position).ok_or_else(|| foreign(path))
}

pub(crate) fn foreign(path: &Path) -> Error {
    Error::Config(format!(
        "{} does not hold the output that the saved run had written; name the file that it wrote to, or a \
         new one for the rows from the snapshot on",
        path.display()
    ))
}

pub(crate) fn join(table: &[u8], export: &[u8]) -> Vec<u8> {
    if export.is_empty() { table.to_vec() } else { [table, export, b"E"].concat() }
}

/// The positions of the table and of the export.
pub(crate) fn split(note: &[u8]) -> (&[u8], &[u8]) {
    match note.strip_suffix(b"E").filter(|both: &&[u8]| [BYTES, 2 * BYTES].contains(&both.len())) {
        Some(both) => both.split_at(both.len() - BYTES),
        None => (note, &[]),
    }
}
