//! The container: a signature, a version, and frames under a running checksum.

use std::io::{self, ErrorKind, Read, Write};

use crc32fast::Hasher;
use warpline_output::file::Rereadable;

const SIGNATURE: [u8; 8] = *b"WARPSNAP";
const VERSION: u32 = 1;

/// What a frame holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Header = 1,
    Lps = 2,
    Events = 3,
    End = 4,
}

/// Writes frames. Each checksum covers the file so far, so frames cannot be swapped or left out.
pub(crate) struct Framer<W> {
    sink: W,
    hasher: Hasher,
}

impl<W: Write> Framer<W> {
    pub fn start(sink: W) -> io::Result<Self> {
        let mut framer: Framer<W> = Framer { sink, hasher: Hasher::new() };
        framer.put(&[&SIGNATURE, &VERSION.to_le_bytes()])?;
        Ok(framer)
    }

    pub fn frame(&mut self, kind: Kind, payload: &[u8]) -> io::Result<()> {
        self.put(&[&[kind as u8], &(payload.len() as u64).to_le_bytes()])?;
        self.put(&[payload])
    }

    fn put(&mut self, parts: &[&[u8]]) -> io::Result<()> {
        for part in parts {
            self.hasher.update(part);
            self.sink.write_all(part)?;
        }
        self.sink.write_all(&self.hasher.clone().finalize().to_le_bytes())
    }
}

/// Reads frames. It believes no length before its checksum, and allocates only for bytes that came.
pub(crate) struct Frames {
    source: Rereadable,
    hasher: Hasher,
    position: u64,
    buffer: Vec<u8>,
}

impl Frames {
    #[inline]
    pub fn open(source: Rereadable) -> Result<Frames, String> {
        let mut frames: Frames = Frames { source, hasher: Hasher::new(), position: 0, buffer: Vec::new() };
        frames.read_opening().map(|()| frames)
    }

    /// Goes back to the first frame.
    #[inline]
    pub fn rewind(&mut self) -> Result<(), String> {
        self.source.rewind().map_err(|error| error.to_string())?;
        (self.hasher, self.position) = (Hasher::new(), 0);
        self.read_opening()
    }

    #[inline]
    fn read_opening(&mut self) -> Result<(), String> {
        let opening: Result<(), String> = self.checked(12);
        if !self.buffer.iter().zip(SIGNATURE).all(|(&found, expected): (&u8, u8)| found == expected) {
            return Err("it is not a Warpline snapshot".to_owned());
        }
        opening?;
        match u32::from_le_bytes(self.buffer[8..].try_into().expect("twelve bytes were read")) {
            VERSION => Ok(()),
            version => Err(format!(
                "it has format version {version}, and this build reads version {VERSION}; use a newer build"
            )),
        }
    }

    #[inline]
    pub fn next(&mut self) -> Result<(Kind, &[u8]), String> {
        self.checked(9)?;
        let code: u8 = self.buffer[0];
        let kind: Kind = [Kind::Header, Kind::Lps, Kind::Events, Kind::End]
            .into_iter()
            .find(|&kind: &Kind| kind as u8 == code)
            .ok_or_else(|| format!("it is corrupt: no frame has the kind {code}; use another snapshot"))?;
        self.checked(u64::from_le_bytes(self.buffer[1..].try_into().expect("nine bytes were read")))?;
        Ok((kind, &self.buffer))
    }

    /// Checks that nothing follows, and returns the checksum of all.
    #[inline]
    pub fn finish(&mut self) -> Result<u32, String> {
        let more = self.source.read_exact(&mut [0]);
        self.source.close();
        self.buffer = Vec::new();
        match more {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(self.hasher.clone().finalize()),
            Err(error) => Err(error.to_string()),
            Ok(()) => {
                Err(format!("it is corrupt: it should end at byte {}; use another snapshot", self.position))
            }
        }
    }

    /// Fills the buffer with `length` bytes, and checks the checksum after them.
    #[inline]
    fn checked(&mut self, length: u64) -> Result<(), String> {
        let (start, whole): (u64, u64) = (self.position, length.saturating_add(4));
        self.buffer.clear();
        let read: io::Result<usize> = self.source.by_ref().take(whole).read_to_end(&mut self.buffer);
        self.position += read.map_err(|error: io::Error| error.to_string())? as u64;
        if self.position - start < whole {
            return Err(format!("it is truncated after {} bytes; use a whole copy", self.position));
        }
        let stored: Vec<u8> = self.buffer.split_off(length as usize);
        self.hasher.update(&self.buffer);
        if stored != self.hasher.clone().finalize().to_le_bytes() {
            let end: u64 = self.position;
            return Err(format!(
                "it is corrupt: bytes {start} to {end} fail their checksum; use another snapshot"
            ));
        }
        Ok(())
    }
}
