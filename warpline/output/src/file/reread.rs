//! An input that can be read a second time, without staying in memory.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::Path;

use tempfile::SpooledTempFile;

/// The copy of a stream moves from memory to a temporary file beyond this size.
const MEMORY_BYTES: usize = 1 << 20;

/// Reads a file or a stream, and can go back to its start.
pub struct Rereadable(Source);

enum Source {
    /// It stays the same file when its name is removed, or given to another.
    File(BufReader<File>),
    /// The stream until it is rewound, and a copy of what it has given, or why there is none.
    Stream(Option<Box<dyn Read>>, io::Result<SpooledTempFile>),
}

impl Rereadable {
    /// Opens the file or pipe at `path`.
    #[inline]
    pub fn open(path: &Path) -> io::Result<Rereadable> {
        let file = File::open(path)?;
        // Other systems do not let a file be replaced while it is open.
        let stays_open = cfg!(unix) && file.metadata()?.is_file();
        let reader = BufReader::new(file);
        Ok(if stays_open { Rereadable(Source::File(reader)) } else { Rereadable::new(Box::new(reader)) })
    }

    /// Reads `stream`, and keeps a copy of what it gives.
    #[inline]
    pub fn new(stream: Box<dyn Read>) -> Rereadable {
        Rereadable(Source::Stream(Some(stream), Ok(SpooledTempFile::new(MEMORY_BYTES))))
    }

    /// Lets go of a stream that has been read to its end.
    #[inline]
    pub fn close(&mut self) {
        if let Source::Stream(stream, _) = &mut self.0 {
            *stream = None;
        }
    }

    /// Goes back to the start, to give the bytes so far again.
    #[inline]
    pub fn rewind(&mut self) -> io::Result<()> {
        self.close();
        match &mut self.0 {
            Source::File(file) => file.rewind(),
            Source::Stream(_, Ok(copy)) => copy.rewind(),
            Source::Stream(_, Err(error)) => Err(io::Error::other(format!("no copy could be kept: {error}"))),
        }
    }
}

impl Read for Rereadable {
    #[inline]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.0 {
            Source::File(file) => file.read(buffer),
            Source::Stream(None, copy) => copy.as_mut().map_or(Ok(0), |copy| copy.read(buffer)),
            Source::Stream(Some(stream), copy) => {
                let length = stream.read(buffer)?;
                // Most runs never need the copy, so a failure here is reported only by `rewind`.
                if let Ok(Err(error)) = copy.as_mut().map(|copy| copy.write_all(&buffer[..length])) {
                    *copy = Err(error);
                }
                Ok(length)
            }
        }
    }
}
