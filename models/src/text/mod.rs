//! Reads text files as people really save them. Every input of the bundled models goes through here.

mod decode;
mod field;
mod remarks;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

pub use decode::Encoding;
pub(crate) use field::{Quoted, cells, decimal_comma, fields, number, suggestion, words};
pub use remarks::InputError;
pub(crate) use remarks::Remarks;

/// The largest input file, in bytes.
const MAX_FILE_BYTES: u64 = 256 << 20;
/// The longest line, in bytes.
const MAX_LINE_BYTES: usize = 4 << 20;
const NAME_THE_ENCODING: &str =
    "save the file as UTF-8, or name its code page, as in --encoding windows-1252";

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
pub(crate) struct Text {
    text: String,
    encoding: &'static str,
}

impl Text {
    /// Decodes a file in whose format `comment` starts a comment. All but the comments must decode.
    pub fn decode(
        bytes: &[u8],
        encoding: Option<Encoding>,
        comment: u8,
        remarks: &mut Remarks<'_>,
    ) -> Result<Text, InputError> {
        let text = Text::decode_lossy(bytes, encoding, comment, remarks)?;
        if text.text.contains(char::REPLACEMENT_CHARACTER)
            && let Some((line, row)) = text
                .lines()
                .find(|(_, row)| before_comment(row, comment).contains(char::REPLACEMENT_CHARACTER))
        {
            return Err(remarks.error(
                line,
                format!("{} is not valid {}; {NAME_THE_ENCODING}", Quoted(row), text.encoding),
            ));
        }
        Ok(text)
    }

    /// Like [`Text::decode`], for a format that has no names: bytes that do not decode become U+FFFD.
    pub fn decode_lossy(
        bytes: &[u8],
        encoding: Option<Encoding>,
        comment: u8,
        remarks: &Remarks<'_>,
    ) -> Result<Text, InputError> {
        if let Some(fault) = decode::not_text(bytes).or((bytes.len() as u64 > MAX_FILE_BYTES).then(too_large))
        {
            return Err(remarks.error(None, fault));
        }
        let (text, encoding) = decode::decode(bytes, encoding);
        let plain = decode::is_plain(&text);
        let text = Text { text, encoding };
        for (line, row) in text.padded_lines() {
            if row.len() > MAX_LINE_BYTES {
                let limit = MAX_LINE_BYTES >> 20;
                return Err(remarks.error(line, format!("the line is over {limit} MiB long; break it up")));
            }
            if !plain && let Some(control) = control_character(row, comment) {
                let remedy = match control {
                    '\0' => "save the file as plain text, or give --encoding utf-16le if it is in UTF-16",
                    _ if control.is_ascii() => "save the file as plain text",
                    _ => NAME_THE_ENCODING,
                };
                let code = u32::from(control);
                return Err(remarks
                    .error(line, format!("the line holds the control character U+{code:04X}; {remedy}")));
            }
        }
        Ok(text)
    }

    /// Each line, trimmed and with its number, that is neither blank nor the fence of a Markdown code block.
    pub fn lines(&self) -> impl Iterator<Item = (usize, &str)> {
        self.padded_lines().map(|(line, row)| (line, row.trim_end()))
    }

    /// Like [`Text::lines`], but with the white space at the end of each, where tabs may be empty cells.
    pub fn padded_lines(&self) -> impl Iterator<Item = (usize, &str)> {
        let is_fence = |row: &str| {
            row.strip_prefix("```").is_some_and(|tag| tag.trim_end().chars().all(char::is_alphanumeric))
        };
        let lines = (1..).zip(self.text.split('\n').map(str::trim_start));
        lines.filter(move |(_, row)| !row.is_empty() && !is_fence(row))
    }

    /// What follows the last line end.
    pub fn unfinished_line(&self) -> &str {
        self.text.rsplit('\n').next().unwrap_or_default()
    }
}

fn before_comment(row: &str, comment: u8) -> &str {
    // A spreadsheet puts quotes around a comment that holds a separator.
    if row.trim_start_matches('"').starts_with(char::from(comment)) {
        return "";
    }
    cells(row, comment.into()).next().unwrap_or(row)
}

/// A comment may hold anything, such as text in an unknown code page, except for zeros: those are
/// what a damaged file has in place of whole rows.
fn control_character(row: &str, comment: u8) -> Option<char> {
    let mut data = before_comment(row, comment).chars();
    data.find(|c| c.is_control() && *c != '\t').or(row.contains('\0').then_some('\0'))
}
