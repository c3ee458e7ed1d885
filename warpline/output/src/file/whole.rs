//! A file that is replaced whole or not at all.

use std::io::Write;
use std::path::{Path, PathBuf};

use warpline_core::Error;

use super::{Claim, Draft, Sharing, is_stream, open_stream, refusal};

/// A file that is claimed before a run, so that a bad path is refused at once, and written after it.
pub struct WholeFile {
    path: PathBuf,
    stream: Option<Box<dyn Write>>,
    _claim: Claim,
}

impl WholeFile {
    /// Claims `path` and checks that it can be replaced. It changes nothing there.
    #[inline]
    pub fn open(path: &Path) -> Result<WholeFile, Error> {
        let claim = Claim::take(path, Sharing::Process)?;
        let stream = match is_stream(path) {
            true => open_stream(path).map(Some),
            false => Draft::create(path).map(|_| None),
        };
        Ok(WholeFile {
            path: path.to_owned(),
            stream: stream.map_err(|error| refusal(path, error))?,
            _claim: claim,
        })
    }

    /// The path that it was opened with.
    #[inline]
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Makes `bytes` the contents of the file, or adds them to the stream.
    #[inline]
    pub fn replace(&mut self, bytes: &[u8]) -> Result<(), String> {
        let name = self.path.display();
        match &mut self.stream {
            Some(stream) => stream
                .write_all(bytes)
                .and_then(|()| stream.flush())
                .map_err(|error| format!("{name}: {error}; the file is incomplete")),
            None => Draft::create(&self.path)
                .and_then(|mut draft| draft.write_all(bytes).and_then(|()| draft.publish()))
                .map_err(|error| format!("{name}: {error}; any earlier file is as it was")),
        }
    }
}
