//! Reads text files as people really save them. Both network formats go through here.

mod decode;
mod field;
mod remarks;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

pub use decode::Encoding;
pub(crate) use field::{Quoted, cells, decimal_comma, fields, number, suggestion};
pub use remarks::InputError;
pub(crate) use remarks::Remarks;

/// The largest input file, in bytes.
pub const MAX_FILE_BYTES: u64 = 256 << 20;
/// The longest line, in bytes.
pub const MAX_LINE_BYTES: usize = 4 << 20;

/// The bytes of a file, a pipe or a device, with a bound on how many are read.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>, InputError> {
    let refuse = |message: String| -> InputError { InputError::new(&path.to_string_lossy(), None, message) };
    let unreadable = |error: io::Error| -> InputError {
        refuse(format!("cannot read it: {error}; give the path of a text file"))
    };
    let file: File = File::open(path).map_err(unreadable)?;
    if file.metadata().map_err(unreadable)?.len() > MAX_FILE_BYTES {
        return Err(refuse(too_large()));
    }
    // A device has no size, so look at its start before reading on.
    let mut bytes: Vec<u8> = Vec::new();
    (&file).take(4096).read_to_end(&mut bytes).map_err(unreadable)?;
    if let Some(fault) = decode::not_text(&bytes) {
        return Err(refuse(fault));
    }
    file.take(MAX_FILE_BYTES + 1 - bytes.len() as u64).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > MAX_FILE_BYTES { Err(refuse(too_large())) } else { Ok(bytes) }
}

fn too_large() -> String {
    format!("it is larger than the limit of {} MiB; check that it is the right file", MAX_FILE_BYTES >> 20)
}

/// A decoded file: composed Unicode, with `\n` between lines and no control character in its
/// data but tabs.
pub(crate) struct Text(String);

impl Text {
    /// Decodes a file in whose format `comment` starts a comment.
    pub fn decode(
        bytes: &[u8],
        encoding: Option<Encoding>,
        comment: u8,
        remarks: &mut Remarks<'_>,
    ) -> Result<Text, InputError> {
        if bytes.len() as u64 > MAX_FILE_BYTES {
            return Err(remarks.error(None, too_large()));
        }
        let text: Text = Text(decode::decode(bytes, encoding, comment, remarks)?);
        let plain: bool = decode::is_plain(&text.0);
        for (line, row) in text.lines() {
            if row.len() > MAX_LINE_BYTES {
                let limit: usize = MAX_LINE_BYTES >> 20;
                return Err(remarks.error(line, format!("the line is over {limit} MiB long; break it up")));
            }
            if !plain && let Some(control) = control_character(row, comment.into()) {
                let remedy: &str = if control.is_ascii() {
                    "save the file as plain text"
                } else {
                    "name the file's code page with --encoding"
                };
                let code: u32 = control.into();
                return Err(remarks
                    .error(line, format!("the line holds the control character U+{code:04X}; {remedy}")));
            }
        }
        Ok(text)
    }

    /// Each line, trimmed and with its number, that is neither blank nor the fence of a Markdown code block.
    pub fn lines(&self) -> impl Iterator<Item = (usize, &str)> {
        let is_fence =
            |row: &str| row.strip_prefix("```").is_some_and(|tag| tag.chars().all(char::is_alphanumeric));
        (1..).zip(self.0.split('\n').map(str::trim)).filter(move |(_, row)| !row.is_empty() && !is_fence(row))
    }
}

/// A comment may hold anything, such as text in an unknown code page, except for zeros: those are
/// what a damaged file has in place of whole rows.
fn control_character(row: &str, comment: char) -> Option<char> {
    let data: &str = row.split(comment).next().filter(|data: &&str| !data.contains('"')).unwrap_or(row);
    data.chars().find(|c: &char| c.is_control() && *c != '\t').or(row.contains('\0').then_some('\0'))
}
