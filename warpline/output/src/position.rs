//! How far the files of a run had been written when it was saved.
//!
//! A position is a length and a checksum of the bytes just before it, or is empty.

use std::path::Path;

use warpline_core::Error;

use crate::file;

const BYTES: usize = 12;
const SAMPLES_TAG: &[u8] = b"SAMPLES";
/// This many bytes before a position tell the output file from any other.
const TAIL_BYTES: u64 = 4096;

/// The positions in a snapshot's note: the table's, then the export's and the byte `E`, then the
/// trace's and the byte `T`. Last come the samples, with their length and the word `SAMPLES`. Each may be missing.
#[derive(Clone, Copy, Default)]
pub struct Positions<'a> {
    /// That of the committed records.
    pub table: &'a [u8],
    /// That of the file in the model's own format.
    pub export: &'a [u8],
    /// That of the trace.
    pub trace: &'a [u8],
    /// No position, but the samples of the results themselves, whose file is written whole.
    pub samples: &'a [u8],
}

impl<'a> Positions<'a> {
    /// Takes a `note` apart.
    #[inline]
    pub fn read(note: &'a [u8]) -> Positions<'a> {
        let take = |bytes: &'a [u8], tag: &[u8]| match bytes.strip_suffix(tag) {
            Some(rest) if rest.len() >= BYTES => rest.split_at(rest.len() - BYTES),
            _ => (bytes, &[][..]),
        };
        let split = |(rest, length): (&'a [u8], &[u8; 8])| {
            rest.split_at_checked(rest.len().checked_sub(u64::from_le_bytes(*length).try_into().ok()?)?)
        };
        let tagged = note.strip_suffix(SAMPLES_TAG).and_then(<[u8]>::split_last_chunk);
        let (note, samples) = tagged.and_then(split).unwrap_or((note, &[]));
        let (rest, trace) = take(note, b"T");
        let (table, export) = take(rest, b"E");
        Positions { table, export, trace, samples }
    }

    /// The note that holds these.
    #[inline]
    pub fn note(self) -> Vec<u8> {
        let tag = |position: &[u8], tag: &'static [u8]| if position.is_empty() { &[] } else { tag };
        let mut note =
            [self.table, self.export, tag(self.export, b"E"), self.trace, tag(self.trace, b"T")].concat();
        if !self.samples.is_empty() {
            note.extend([self.samples, &(self.samples.len() as u64).to_le_bytes(), SAMPLES_TAG].concat());
        }
        note
    }
}

/// The position after `length` bytes. It is empty if the file does not have those.
#[inline]
pub(crate) fn mark(path: &Path, length: u64) -> Vec<u8> {
    let wanted: u64 = length.min(TAIL_BYTES);
    let tail: Vec<u8> = file::read_part(path, length - wanted, wanted);
    if file::is_stream(path) || tail.len() as u64 != wanted {
        return Vec::new();
    }
    [&length.to_le_bytes()[..], &crc32fast::hash(&tail).to_le_bytes()].concat()
}

/// The length in `position`, if it was taken of this file.
#[inline]
pub fn length(path: &Path, position: &[u8]) -> Result<u64, Error> {
    let length: Option<u64> = position.first_chunk().copied().map(u64::from_le_bytes);
    length.filter(|&length: &u64| mark(path, length) == position).ok_or_else(|| foreign(path))
}

#[inline]
pub(crate) fn foreign(path: &Path) -> Error {
    Error::Config(format!(
        "{} does not hold the output that the saved run had written; name the file that it wrote to, or a \
         new one for the rows from the snapshot on",
        path.display()
    ))
}

/// The refusal of a resumed run whose file at `path` reaches beyond its end.
#[inline]
pub fn later_output(path: &Path) -> Error {
    Error::Config(format!(
        "{} holds output from after the end of this run, which is kept; run to that later end, or name a new file",
        path.display()
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_of_the_positions_may_be_missing_from_a_note() {
        for present in 0..16 {
            // Each position ends like a tag.
            let [table, export, trace, samples] = [(1, b'T'), (2, b'T'), (4, b'E'), (8, b'T')]
                .map(|(bit, byte)| vec![byte; if present & bit == 0 { 0 } else { BYTES }]);
            let note = Positions { table: &table, export: &export, trace: &trace, samples: &samples }.note();
            let read = Positions::read(&note);
            assert_eq!([read.table, read.export, read.trace, read.samples], [table, export, trace, samples]);
        }
    }
}
